"""Who asked what, when, and what came of it: one table for answers, skips and known results."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import most

NO, YES, UNTESTABLE, NUMBER = range(4)  # the outcomes
BEFORE_THE_RUN = -math.inf  # the time of a known result


class Row(NamedTuple):
    """One piece of evidence. NaN stands for a value or an error rate that there is not."""

    origin: int  # the agent that asked
    sequence: int  # the round that took the answer; with the origin, it names the row
    time: float  # seconds since the run began, by `plan.clock.Clock`
    query: float
    outcome: int
    value: float = math.nan  # the reading or the measurement, if the outcome is NUMBER
    error: float = math.nan  # the stated chance that a YES or a NO is wrong
    subject: int = 0  # which of the agent's estimators it is for


Evidence = NDArray[np.void]  # shape (rows,), with the fields of Row
EVIDENCE = np.dtype(
    {"names": Row._fields, "formats": ["u4", "u4", "f8", "f8", "u1", "f8", "f8", "u2"]}
)
NO_EVIDENCE: Evidence = np.empty(0, EVIDENCE)


def table(rows: Sequence[Row]) -> Evidence:
    return np.array(rows, EVIDENCE)


def told(evidence: Evidence) -> Evidence:
    """The rows that are no skips."""
    if not len(evidence) or most(evidence["outcome"]) < UNTESTABLE:
        return evidence
    return evidence.compress(evidence["outcome"] != UNTESTABLE)


def stated(evidence: Evidence) -> Evidence:
    """The rows that are no skips, and came with an error rate."""
    if not len(evidence := told(evidence)) or not math.isnan(most(evidence["error"])):
        return evidence
    return evidence.compress(~np.isnan(evidence["error"]))


def in_run(evidence: Evidence) -> NDArray[np.bool_]:
    """Which rows are no known results."""
    return np.asarray(evidence["time"] > BEFORE_THE_RUN)


def asked_by(origin: int, evidence: Evidence) -> NDArray[np.bool_]:
    """Which rows that origin asked for itself, in this run."""
    return np.asarray((evidence["origin"] == origin) & in_run(evidence))
