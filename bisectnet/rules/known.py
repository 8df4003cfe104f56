"""Starting from results that the user already has.

Every agent gets all of them before the first round, and never passes them on. Pooling leaves a
factor that all beliefs share as it is, so each result counts once under every rule.
"""

import numpy as np

from bisectnet.belief import Belief
from bisectnet.plan.space import Space
from bisectnet.rules.base import Rule
from bisectnet.rules.relay.ledger import ANSWER, UNKNOWN
from bisectnet.rules.relay.rule import Relay


def informed(prior: Belief, space: Space) -> Belief:
    """The prior after the known results whose error rate is stated, and taken on trust."""
    rows = [row for row in space.search.known if row.answer is not None and row.error is not None]
    if not rows or space.search.checked:
        return prior
    return prior.observe_all(
        np.array([space.coordinate(row.value) for row in rows]),
        np.array([row.answer for row in rows]),
        np.array([row.error for row in rows]),
    )


def taught(rule: Rule) -> Belief:
    """A new rule's belief after the other known results, whose rates it must learn or check."""
    space = rule.context.space
    rows = [
        (k.agent, 0, space.coordinate(k.value), UNKNOWN if k.error is None else k.error, k.answer)
        for k in space.search.known
        if k.answer is not None and (k.error is None or space.search.checked)
    ]
    if not rows:
        return rule.belief
    assert isinstance(rule, Relay)
    return rule.learn(np.array(rows, ANSWER))
