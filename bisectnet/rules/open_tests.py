"""The interval that holds even if the tests that are still running go against it.

Those tests are no fair sample: where failures are slow, they are mostly failures. So the chances of
their answers count for nothing. Copies of the rule learn the answers that harm the result most.

- Answers that all contradict the estimate pull to both sides, and make the test look its noisiest.
  They are the one set tried against a single value.
- All yes drags a wider interval furthest down, and all no furthest up.
- Yes and no by turns make a step look gradual.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bisectnet.plan.space import Space
from bisectnet.rules.base import Observation
from bisectnet.rules.findings import AT_WORST
from bisectnet.rules.learner import Learner
from bisectnet.rules.relay.ledger import ANSWER, UNKNOWN
from bisectnet.rules.relay.rule import Relay
from bisectnet.rules.response.rule import Searcher
from bisectnet.rules.response.tally import Line

_CERTAIN = 1e-12


def at_worst(
    learner: Learner,
    own: Observation,
    in_flight: Sequence[tuple[int, int, float]],  # agent, round of asking, value
    found: dict[str, Any],
) -> dict[str, Any]:
    """To add to `found`, after a round that began with these questions and asked no other.

    It is empty if their answers could put the threshold itself in doubt. It takes the other agents
    to have this one's error rate.
    """
    (axis,), space = learner.axes, learner.space
    if not (isinstance(rule := axis.rule, Relay) and axis.is_built_in) or found.get("unsure"):
        return {}
    answered = set(rule.news["origin"][rule.news["round"] == own.round].tolist())
    if own.untestable or own.answer is not None:
        answered.add(rule.context.index)
    error = UNKNOWN if rule.context.error is None else rule.context.error
    rows = [(i, own.round, space.coordinate(x), error, 0) for i, _, x in in_flight]
    answers = np.array([row for row in rows if row[0] not in answered], ANSWER)
    if not (agents := answers["origin"].tolist()):
        return {}

    model = rule.posterior if isinstance(rule, Searcher) else None
    if error == 0 and not model:  # the rate is taken on trust, so what is certain cannot change
        answers = answers[[_CERTAIN < rule.belief.cdf(x) < 1 - _CERTAIN for x in answers["query"]]]
    line, belief = (model.line, model.belief) if model else (Line(), rule.belief)
    contrary = ~line.reaches(np.array([belief.median()]), answers["query"])[0]
    _, _, low, high = axis.estimate()
    within_zone = bool(found.get("within_zone"))
    sets = [contrary]
    if low < high:
        by_turns = answers["query"].argsort().argsort() % 2 == 0
        sets += [np.ones_like(contrary), np.zeros_like(contrary), by_turns]
    for verdicts in np.unique(sets, axis=0):
        answers["answer"] = verdicts
        other = axis.supposing(answers.copy())
        if (then := other.findings()).get("unsure") or "stop" in then:
            return {}
        _, _, lowest, highest = other.estimate()
        low, high = min(low, lowest), max(high, highest)
        within_zone &= bool(then.get("within_zone"))
    within_zone = within_zone and _within(space, low, high, found["zone"])
    return {AT_WORST: {"low": low, "high": high, "within_zone": within_zone, "agents": agents}}


def _within(space: Space, low: float, high: float, zone: Sequence[float]) -> bool:
    low, high, first, last = map(space.coordinate, (low, high, *zone))
    return high - low <= max((last - first) / 2, space.discrete)
