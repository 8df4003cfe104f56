"""What has been tried at each point of an axis: the answers, and the tests that could not tell."""

from bisect import bisect_left, insort
from collections import Counter
from typing import NamedTuple

_MAX_POINTS = 10_000


class Stretch(NamedTuple):
    """Points that have only ever been skipped, with no answered point among them."""

    before: float | None  # the nearest answered points, if any
    skipped: list[float]  # ascending
    after: float | None

    @property
    def first(self) -> float:
        return self.skipped[0]

    @property
    def last(self) -> float:
        return self.skipped[-1]


class Tried:
    """A skip is a test that could not tell. One answer shows that its point can be tested."""

    def __init__(self) -> None:
        self.answers: Counter[float] = Counter()
        self.yeses: Counter[float] = Counter()
        self.skips: Counter[float] = Counter()
        self.own_skips: Counter[float] = Counter()
        self._answered: list[float] = []
        self._only_skipped: list[float] = []

    def add(self, point: float, answer: bool | None, own: bool) -> None:
        if len(self.answers) + len(self.skips) >= _MAX_POINTS:
            self._forget()
        if answer is None:
            if point not in self.answers and point not in self.skips:
                insort(self._only_skipped, point)
            self.skips[point] += 1
            self.own_skips[point] += own
            return
        if point not in self.answers:
            insort(self._answered, point)
            if point in self.skips:
                self._only_skipped.remove(point)
        self.answers[point] += 1
        self.yeses[point] += answer

    def stretch_at(self, point: float) -> Stretch | None:
        """The stretch that reaches from one side of the point to the other, or ends on it."""
        answered, skipped = self._answered, self._only_skipped
        if not skipped or point in self.answers:
            return None
        k = bisect_left(answered, point)
        before, after = answered[k - 1] if k else None, answered[k] if k < len(answered) else None
        start = 0 if before is None else bisect_left(skipped, before)
        points = skipped[start : None if after is None else bisect_left(skipped, after)]
        within = points and points[0] <= point <= points[-1]
        return Stretch(before, points, after) if within else None

    def _forget(self) -> None:
        for part in vars(self).values():
            part.clear()
