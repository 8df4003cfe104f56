"""Whether each sensor is sound: a hidden Markov chain with the states sound and faulty.

A faulty sensor's answers have nothing to do with the target, so one that is probably faulty counts
for little. When half of those that answer seem faulty, it is the belief that is wrong. All the
constants were set by hand, on simulated faults and on the recordings.
"""

from collections.abc import Sequence
from typing import NamedTuple

from bisectnet.inference.evidence import NUMBER
from bisectnet.inference.tracking.measurement import WILD_SPAN

_FAILS, _RECOVERS = 1e-4, 0.02  # the transition probabilities, for each answer
_REPEATS = 0.98  # the chance that a faulty sensor gives its last yes or no again
_SILENT_PERIODS = 20  # after which a sensor has no say in whether the target is lost
_LOST = 0.45  # the mean chance of a fault above which it is
_MEMORY, _SUSPECT = 200, 0.2  # answers in the moving average `doubted`, and its limit
# Questions lie at the median, so a sensor that fits says yes half of the time. A fair coin's `lean`
# has a standard deviation of 0.13 with this memory, so the limit is nearly six of those.
_LEAN_MEMORY, _ONE_SIDED = 30, 0.75


class Health(NamedTuple):
    faulty: float = 0.0  # the posterior probability
    outcome: int = 0  # of its last answer
    period: int = 0  # in which that came
    doubted: float = 0.0  # the moving average of `faulty`
    lean: float = 0.0  # that of +1 for yes and -1 for no

    def fault_term(self, outcome: int) -> float:
        """The prior odds of a fault at the next answer, times its likelihood if there is one."""
        prior = self.faulty + (_FAILS * (1 - self.faulty) - _RECOVERS * self.faulty)
        if outcome == NUMBER:
            return prior / (1 - prior) / WILD_SPAN
        return prior / (1 - prior) * (_REPEATS if outcome == self.outcome else 1 - _REPEATS)

    def after(self, faulty: float, outcome: int, yes: bool, period: int) -> "Health":
        doubted = self.doubted + (faulty - self.doubted) / _MEMORY
        lean = self.lean + (2 * yes - 1 - self.lean) / _LEAN_MEMORY
        return Health(faulty, outcome, period, doubted, lean)

    @property
    def is_suspect(self) -> bool:
        """Whether many of its recent answers were in doubt, or nearly all alike."""
        return bool(self.doubted > _SUSPECT or abs(self.lean) > _ONE_SIDED)


def target_is_lost(sensors: Sequence[Health], period: int) -> bool:
    heard = [each.faulty for each in sensors if each.period > max(period - _SILENT_PERIODS, 0)]
    return sum(heard) > _LOST * len(heard)
