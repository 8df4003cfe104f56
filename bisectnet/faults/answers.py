"""Faults of a sensor: which answers they strike."""

from bisectnet.plan.draws import uniform
from bisectnet.plan.resolved import Fault

ANSWER_FAULTS = ("silent", "stuck", "lie")


def strikes_answer(k: int, fault: Fault, seed: int, agent: int, round: int) -> bool:
    """Whether the scenario's fault number `k` strikes the question that was asked in this round."""
    exposed = fault.kind in ANSWER_FAULTS and fault.active(round) and fault.covers(agent)
    return exposed and uniform(seed, "sensor", fault.stream(k), agent, round) < fault.probability
