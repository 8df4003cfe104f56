"""Out-of-sequence measurements, by filtering again from the time of the oldest.

An answer that is three periods late says where the target was three periods ago. It joins the
evidence of its own period, and the filter runs forward again from there. That is exact, for as far
back as the filter's states are kept; older evidence is not used.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, Self, TypeVar

import numpy as np

from bisectnet.inference.evidence import EVIDENCE, Evidence, told


class _Learning(Protocol):
    def after(self, evidence: Evidence, /) -> Self: ...


P = TypeVar("P", bound=_Learning)


@dataclass(slots=True)
class _Period(Generic[P]):
    predicted: P  # given the evidence of all earlier periods
    evidence: bytes = b""  # an array of EVIDENCE

    def filtered(self) -> P:
        rows = np.frombuffer(self.evidence, EVIDENCE)
        return self.predicted.after(rows) if len(rows) else self.predicted


class Timeline(Generic[P]):
    def __init__(self, start: P, predict: Callable[[P, int], P], period: float, kept: int) -> None:
        """`start` is the prior in the first period. `predict` takes a posterior so many on."""
        self._periods, self._now = deque([_Period(start)], maxlen=kept), 1
        self._predict, self._period, self._kept = predict, period, kept

    def advance(self, now: P, time: float, leap: bool = False) -> P:
        """To `leap` is to cross several periods in one step, and take no evidence from before."""
        if (periods := round(time / self._period) - self._now) <= 0:
            return now
        kept = 1 if leap else min(periods, self._kept)
        if periods > kept:
            self._periods.clear()
        for elapsed in (periods - kept + 1, *[1] * (kept - 1)):
            now = self._predict(now, elapsed)
            self._periods.append(_Period(now))
        self._now += periods
        return now

    def learn(self, now: P, evidence: Evidence) -> P:
        """A row from after the present counts as of the present."""
        periods, evidence = self._periods, told(evidence)
        ages = np.maximum(self._now - np.rint(evidence["time"] / self._period), 0)
        if not (changed := sorted(int(age) for age in set(ages.tolist()) if age < len(periods))):
            return now
        for age in changed:
            periods[-1 - age].evidence += evidence.compress(ages == age).tobytes()
        for place in range(-changed[-1], 0):
            periods[place].predicted = self._predict(periods[place - 1].filtered(), 1)
        return periods[-1].filtered()
