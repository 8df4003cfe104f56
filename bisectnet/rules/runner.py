"""A rule at work on one subject."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from bisectnet.belief import mixture
from bisectnet.errors import BisectnetError
from bisectnet.inference.estimator import Estimator, Turn, Unsupported
from bisectnet.inference.findings import NO_FINDINGS, Hidden
from bisectnet.plan import plugins
from bisectnet.plan.clock import Clock
from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import Estimate
from bisectnet.rules.base import Observation, Rule, RuleContext
from bisectnet.rules.findings import as_data, stance
from bisectnet.rules.forgers import claim
from bisectnet.rules.registry import BUILT_IN, rule_class

T = TypeVar("T")


class RuleRunner:
    """Calls the rule in order, hands its belief to the estimator, and explains its failures."""

    def __init__(
        self, config: AgentConfig, estimator: Estimator[Any], subject: int, clock: Clock
    ) -> None:
        common, agent, space = config.common, config.agent, estimator.space
        self._config, self.estimator = config, estimator
        self._round = 1  # of the run, which the rule may count otherwise
        self.counts: Counter[str] = Counter()  # of injected faults; an agent puts its own here
        self._is_built_in = common.rule in BUILT_IN
        self.has_stepped = self.asleep = self._catching_up = False
        context = RuleContext(
            index=config.index,
            size=common.size,
            error=estimator.error,
            self_reliance=agent.self_reliance,
            weights=dict(zip(agent.hears, agent.weights, strict=True)),
            listeners=config.listeners,
            prior=estimator.hold(estimator.belief),
            space=space,
            confidence=estimator.confidence,
            seed=common.seed,
            axis=subject,
            drift=space.coordinate(common.search.drift) if common.search.drift else 0.0,
            reverse=agent.source.reverse,
            estimator=estimator,
            clock=clock,
            meetings=dict(config.meetings),
            options=dict(common.rule_options),
            audience=config.audience,
        )
        self.rule: Rule = self._call(rule_class(common), context)
        estimator.hold(self.rule.belief)
        # The default message is the belief from before the round's answer, so it need not wait.
        publish = getattr(self.rule.publish, "__func__", None)
        self.shares_early = self.rule.shares and publish is Rule.publish

    def reach(self, round: int, periods: int) -> None:
        """Go on to a later round of the run, which is so many periods later."""
        self._round = round
        if self.estimator.moves:
            self._adopt(self._call(self.rule.blur, periods))

    def query(self, turn: Turn) -> float:
        """If the rule asks nothing, it is `asleep`, and its median stands in for a question."""
        query = self._call(self.rule._choose_in_turn, turn)
        self.asleep = query is None
        return self.rule.belief.median() if query is None else query

    def publish(self, own: Observation) -> Any:
        """The rule's message, or None if there is nothing worth hearing."""
        payload = self._call(self.rule.publish, own)
        if self._catching_up and self._is_belief(payload):
            return None
        if target := claim(self._config.common, self._config.index, self._round):
            true, payload = payload, self.rule._forged(payload, target)
            self.counts.update(["injected.forge"] * (payload is not true))
        return self.estimator.message(payload)

    def update(self, own: Observation, heard: Mapping[int, Any]) -> None:
        heard = dict(sorted(heard.items()))  # sums must not depend on the order of arrival
        if self._catching_up and heard and all(map(self._is_belief, heard.values())):
            self._adopt(mixture(list(heard.values()), [1.0] * len(heard)))
        self._catching_up = False
        self._adopt(self._call(self.rule.update, own, heard))
        self.has_stepped = True
        self.rule._tell_estimator([own])

    def rejoin(self, past: Sequence[tuple[int, float, bool | None, bool, float | None]]) -> None:
        """Restart from the agent's own recorded (round, value, answer, untestable, number).

        Where beliefs are shared, the agent keeps its stale one to itself for a round and takes
        its neighbours' in its place: mixing it in would set the whole network back.
        """
        at = self.estimator.space.coordinate
        own = [Observation(t, at(x), y, skip).with_number(n) for t, x, y, skip, n in past]
        self._adopt(self._call(self.rule.rejoin, own))
        self._catching_up = True
        self.rule._tell_estimator(own)

    def report(self) -> tuple[Sequence[Estimate], dict[str, Any]]:
        """The box, and the findings of the estimator and of the rule."""
        own = self._call(self.rule.findings)
        if not isinstance(own, dict):
            raise self.failure(f"findings() returned {type(own).__name__}, not a dict")
        box, found = self._call(self.estimator.report)
        if found is NO_FINDINGS:
            return box, own
        if stance(own).unsure and isinstance(found.stop, Hidden):  # its belief is no result yet
            found = found._replace(stop=None)
        return box, as_data(found, self.rule.context) | own

    def failure(self, problem: str) -> BisectnetError:
        where = f"agent {self._config.agent.id}, round {self._round}"
        return BisectnetError(f'rule "{self._config.common.rule}" failed in {where}: {problem}')

    def _is_belief(self, payload: Any) -> bool:
        return isinstance(payload, type(self.estimator.belief))

    def _adopt(self, belief: Any) -> None:
        if not self._is_built_in:
            belief = self._call(self.estimator.checked, belief)
        self.rule.belief = self.estimator.hold(belief)

    def _call(self, method: Callable[..., T], *arguments: Any) -> T:
        try:
            return method(*arguments)
        except Unsupported as error:
            raise self.failure(str(error)) from error
        except Exception as error:
            raise self.failure(plugins.describe(error)) from error
