"""Sensor faults: what becomes of an answer after it has been measured."""

from collections import Counter
from collections.abc import Sequence

from bisectnet.faults.answers import strikes_answer
from bisectnet.plan.resolved import Fault
from bisectnet.protocol.messages import Answer


def distort(
    answer: Answer, faults: Sequence[Fault], seed: int, agent: int, round: int, counts: Counter[str]
) -> Answer:
    for k, fault in enumerate(faults):
        if strikes_answer(k, fault, seed, agent, round):
            counts[f"injected.{fault.kind}"] += 1
            if fault.kind == "silent":
                answer = Answer(None, untestable=False)
            elif fault.kind == "stuck":
                answer = Answer(fault.answer, untestable=False)
            elif answer.answer is not None:
                answer = Answer(not answer.answer, untestable=False)
    return answer
