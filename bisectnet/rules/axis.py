"""A rule at work along one axis."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from bisectnet.belief import Belief, mixture
from bisectnet.errors import BisectnetError
from bisectnet.inference.findings import Hidden
from bisectnet.inference.threshold.chooser import Turn
from bisectnet.inference.threshold.model import Model
from bisectnet.inference.threshold.survey import Asker
from bisectnet.plan import plugins
from bisectnet.plan.axes import axes_of, prior_along, side_confidence
from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import Estimate, space_of
from bisectnet.rules.base import Observation, Rule, RuleContext
from bisectnet.rules.findings import as_data, stance
from bisectnet.rules.registry import BUILT_IN, rule_class
from bisectnet.rules.relay import Relay, as_rows

T = TypeVar("T")


class AxisRule:
    """Calls the rule in order, keeps its belief within `max_cells`, and explains its failures.

    Relay is given the model. Under other rules it only follows the belief, to go round skips.
    """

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
        asker = Asker(
            origin=config.index,
            error=agent.error,
            confidence=self._confidence,
            real=agent.source.kind != "simulated",
            learns=common.learns,
            apart=common.search.rates == "per-agent" and common.size > 1,
            has_tolerance=common.has_tolerance,
            reverse=agent.source.reverse,
            checks=common.checks,
        )
        self._is_relay = common.rule == "relay"
        self._is_plain = not (asker.real or asker.learns)  # the belief is all there is to tell
        self.model = Model(self.space, self.space.prior(prior_along(agent.prior, axis)), asker)
        context = RuleContext(
            index=config.index,
            size=common.size,
            error=agent.error,
            self_reliance=agent.self_reliance,
            weights=dict(zip(agent.hears, agent.weights, strict=True)),
            listeners=config.listeners,
            prior=self.model.belief.merged(common.search.max_cells),
            space=self.space,
            confidence=self._confidence,
            seed=common.seed,
            axis=axis,
            drift=self.space.coordinate(common.search.drift) if common.search.drift else 0.0,
            reverse=agent.source.reverse,
        )
        self.rule: Rule = (
            Relay(context, self.model)
            if self._is_relay
            else self._call(rule_class(common), context)
        )
        self.model.hold(self.rule.belief)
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

    def query(self, round: int, beside: Turn | None = None) -> float:
        """With open questions, relay chooses `beside` the others'."""
        if beside and self._is_relay:
            return self._call(self.model.question, beside)
        query = self._call(lambda: float(self.rule.query(round)))
        if not self._low <= query <= self._high:
            raise self.failure(f"query() returned {query}, outside the search range")
        if self._is_relay:
            return query
        return self.model.question(Turn(round), self.space.askable(self.belief, query))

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
        self._note([own])

    def rejoin(self, past: Sequence[tuple[int, float, bool | None, bool, float | None]]) -> None:
        """Restart from the agent's own recorded (round, value, answer, untestable, number).

        Where beliefs are shared, the agent keeps its stale one to itself for a round and takes
        its neighbours' in its place: mixing it in would set the whole network back.
        """
        at = self.space.coordinate
        own = [Observation(t, at(x), y, skip).with_number(n) for t, x, y, skip, n in past]
        self._adopt(self._call(self.rule.rejoin, own))
        self._catching_up = True
        self._note(own)

    def estimate(self) -> Estimate:
        if self._is_plain:
            return self.space.estimate(self.belief, self._confidence)
        return self.model.survey.estimate

    def findings(self) -> dict[str, Any]:
        own = self._call(self.rule.findings)
        if not isinstance(own, dict):
            raise self.failure(f"findings() returned {type(own).__name__}, not a dict")
        if self._is_plain:
            return own
        found = self._call(self.model.findings)
        if stance(own).unsure and isinstance(found.stop, Hidden):  # its belief is no result yet
            found = found._replace(stop=None)
        return as_data(found, self.rule.context) | own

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
        self.model.hold(self.rule.belief)

    def _note(self, own: Sequence[Observation]) -> None:
        if not (self._is_relay or self._is_plain):
            self.model.note(as_rows(own, self.rule.context))

    def _call(self, method: Callable[..., T], *arguments: Any) -> T:
        try:
            return method(*arguments)
        except Exception as error:
            raise self.failure(plugins.describe(error)) from error
