"""A rule at work along one axis."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from bisectnet.belief import Belief, mixture
from bisectnet.errors import BisectnetError
from bisectnet.plan import plugins
from bisectnet.plan.axes import axes_of, prior_along, side_confidence
from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import Estimate, space_of
from bisectnet.rules.base import Observation, Rule, RuleContext
from bisectnet.rules.history.rule import CommitSearcher
from bisectnet.rules.history.skips import Skips
from bisectnet.rules.known import informed, taught
from bisectnet.rules.likeliest import likeliest
from bisectnet.rules.registry import BUILT_IN, rule_class
from bisectnet.rules.relay.ledger import Answers
from bisectnet.rules.relay.rule import Relay
from bisectnet.rules.skips.untestable import Untestable

T = TypeVar("T")


class Axis:
    """Calls the rule in order, keeps its belief within `max_cells`, and explains its failures."""

    def __init__(self, config: AgentConfig, axis: int) -> None:
        common, agent = config.common, config.agent
        self._config = config
        self.space = space_of(axes_of(common.search)[axis])
        self._confidence = side_confidence(common.confidence, common.search.dimensions)
        self._low, self._high = self.space.bounds()
        self._round = 1  # of the run, which the rule may count otherwise
        self.is_built_in = common.rule in BUILT_IN
        self.has_stepped = False
        self._catching_up = False
        self._real = agent.source.kind != "simulated"
        prior = informed(self.space.prior(prior_along(agent.prior, axis)), self.space)
        context = RuleContext(
            index=config.index,
            size=common.size,
            error=agent.error,
            self_reliance=agent.self_reliance,
            weights=dict(zip(agent.hears, agent.weights, strict=True)),
            listeners=config.listeners,
            prior=prior.merged(common.search.max_cells),
            space=self.space,
            confidence=self._confidence,
            seed=common.seed,
            axis=axis,
            drift=self.space.coordinate(common.search.drift) if common.search.drift else 0.0,
            reverse=agent.source.reverse,
        )
        self.rule = self._call(rule_class(common), context)
        if common.search.known:
            self._adopt(self._call(taught, self.rule))
        self._untestable: Untestable | Skips | None = Untestable(context) if self._real else None
        if isinstance(self.rule, CommitSearcher):
            self._untestable = self.rule.skips
        # The default message is the belief from before the round's answer, so it need not wait.
        publish = getattr(self.rule.publish, "__func__", None)
        self.shares_early = self.rule.shares and publish is Rule.publish

    @property
    def belief(self) -> Belief:
        return self.rule.belief

    def reach(self, round: int) -> None:
        """Go on to a later round of the run, by when the target may have moved."""
        elapsed, self._round = round - self._round, round
        if self._config.common.search.drift:
            self._adopt(self._call(self.rule.blur, elapsed))

    def query(self, round: int) -> float:
        query = self._call(lambda: float(self.rule.query(round)))
        if not self._low <= query <= self._high:
            raise self.failure(f"query() returned {query}, outside the search range")
        query = self.space.askable(self.belief, query)
        return self._untestable.around(query, self.belief, round) if self._untestable else query

    def publish(self, own: Observation) -> Any:
        """The rule's message, or None if there is nothing worth hearing."""
        payload = self._call(self.rule.publish, own)
        return None if self._catching_up and isinstance(payload, Belief) else payload

    def update(self, own: Observation, heard: Mapping[int, Any]) -> None:
        heard = dict(sorted(heard.items()))  # sums must not depend on the order of arrival
        if self._catching_up and heard and all(isinstance(m, Belief) for m in heard.values()):
            self._adopt(mixture(list(heard.values()), [1.0] * len(heard)))
        self._catching_up = False
        self._adopt(self._call(self.rule.update, own, heard))
        self.has_stepped = True
        if own.untestable and not self._untestable:
            self._untestable = Untestable(self.rule.context)
        if self._untestable:
            self._untestable.note(own, self.rule)

    def rejoin(self, past: Sequence[tuple[int, float, bool | None, bool]]) -> None:
        """Restart from the agent's own recorded (round, value, answer, untestable).

        Where beliefs are shared, the agent keeps its stale one to itself for a round and takes
        its neighbours' in its place: mixing it in would set the whole network back.
        """
        own = [Observation(t, self.space.coordinate(x), y, skip) for t, x, y, skip in past]
        self._adopt(self._call(self.rule.rejoin, own))
        self._catching_up = True
        if self._untestable:
            for observation in own:
                self._untestable.note(observation)

    def supposing(self, answers: Answers) -> "Axis":
        """A copy of a relay agent that has learnt these answers as well."""
        rule = self.rule
        assert isinstance(rule, Relay)
        shared = [self._config, self.space, rule.context, rule.ledger]  # learning leaves them be
        if isinstance(rule, CommitSearcher):
            shared.append(rule.line())
        other, rule = copy.deepcopy((self, rule), {id(part): part for part in shared})
        other._adopt(other._call(rule.learn, answers))
        return other

    def estimate(self) -> Estimate:
        estimate = self.space.estimate(self.belief, self._confidence)
        return self._untestable.fitted(estimate, self.belief) if self._untestable else estimate

    def findings(self) -> dict[str, Any]:
        found = self._call(self.rule.findings)
        if not isinstance(found, dict):
            raise self.failure(f"findings() returned {type(found).__name__}, not a dict")
        if self._real and self.space.discrete:
            found = {"likeliest": likeliest(self.belief)} | found
        return self._untestable.findings(self.belief, found) if self._untestable else found

    def failure(self, problem: str) -> BisectnetError:
        where = f"agent {self._config.agent.id}, round {self._round}"
        return BisectnetError(f'rule "{self._config.common.rule}" failed in {where}: {problem}')

    def _adopt(self, belief: Belief) -> None:
        if not self.is_built_in:
            if not isinstance(belief, Belief):
                raise self.failure(f"it returned {type(belief).__name__}, not a Belief")
            checked = self._call(Belief.from_cells, belief.edges, belief.mass)
            if tuple(belief.edges[[0, -1]]) != (self._low, self._high):
                raise self.failure("it returned a belief over another range")
            if not (math.isclose(belief.mass.sum(), 1) and belief.mass.min() > 0):
                belief = checked
        self.rule.belief = belief.merged(self._config.common.search.max_cells)

    def _call(self, method: Callable[..., T], *arguments: Any) -> T:
        try:
            return method(*arguments)
        except Exception as error:
            raise self.failure(plugins.describe(error)) from error
