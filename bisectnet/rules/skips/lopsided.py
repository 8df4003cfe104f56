"""Noticing a test that shows one side of the change only by failing to tell, now and then.

A race that deadlocks is the usual case: on the bad side the test either passes or hangs. Every
answer is then "good", and the answers alone would put the target at the top of the range.

While the answers are all of a kind and many tests are skipped, both ends of the range are tested.
The suspicion is dropped if the end that the answers point to gives the other answer or is never
skipped, or if the opposite end is skipped too. It is confirmed once so many tests have been
answered short of the first skip that skipping at one rate everywhere would give that less than
FALSE_ALARM of the time.
"""

from typing import NamedTuple

from bisectnet.rules.skips.tried import Tried

FALSE_ALARM = 0.001
_LEAST_SKIPS, _LEAST_ANSWERS, _LEAST_SKIP_RATE = 3, 5, 0.1  # to raise the suspicion
_END_ANSWERS = 12  # an end that gave these without a skip is not where the skips are
_PER_CONTRARY = 4  # answers "of a kind" have at least these for each of the other kind


class Suspicion(NamedTuple):
    upper: bool  # the skips are on the high side
    edge: float  # the skip nearest to the other side
    next: float | None  # where to ask; None once it is confirmed


def suspicion(tried: Tried, low: float, high: float) -> Suspicion | None:
    if tried.skips.total() < _LEAST_SKIPS:
        return None
    return _on_side(tried, True, low, high) or _on_side(tried, False, high, low)


def _on_side(tried: Tried, upper: bool, far_end: float, end: float) -> Suspicion | None:
    def contrary_at(point: float) -> int:
        return tried.yeses[point] if upper else tried.answers[point] - tried.yeses[point]

    edge = min(tried.skips) if upper else max(tried.skips)
    among = [point for point in tried.answers if (point >= edge if upper else point <= edge)]
    answers, contrary = sum(tried.answers[point] for point in among), sum(map(contrary_at, among))
    skip_rate = tried.skips.total() / (tried.skips.total() + answers)
    at_end, skips_at_end = tried.answers[end], tried.skips[end]
    if (
        edge == far_end
        or answers < max(_LEAST_ANSWERS, (1 + _PER_CONTRARY) * contrary)
        or skip_rate < _LEAST_SKIP_RATE
        or 2 * contrary_at(end) > at_end
        or (at_end >= _END_ANSWERS and not skips_at_end)
        or (skips_at_end >= _END_ANSWERS / 2 and not at_end)  # it is in a stretch
    ):
        return None
    if not (at_end and skips_at_end):
        return Suspicion(upper, edge, end)
    if (1 - skip_rate) ** (tried.answers.total() - answers) > FALSE_ALARM:
        return Suspicion(upper, edge, far_end)
    enough = answers >= _END_ANSWERS + _PER_CONTRARY * contrary
    return Suspicion(upper, edge, None if enough else end)
