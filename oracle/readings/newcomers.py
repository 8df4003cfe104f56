"""Which tags an agent is told of, where any may come. One that only passes by is never followed."""

from collections import OrderedDict
from collections.abc import Collection

from bisectnet.plan.roles import Common
from bisectnet.plan.tags import is_plain

_LEAST_ROUNDS, _LEAST_SECONDS = 3, 3.0  # in which a tag must be heard, and for which it must stay


class Newcomers:
    def __init__(self, common: Common) -> None:
        self._search, self._period = common.search, common.timing.period
        # The first and the last round in which any of this oracle's sensors heard it, and how many.
        self._heard: OrderedDict[str, tuple[int, int, int]] = OrderedDict()

    def stays(self, round: int, tags: Collection[str], asked: Collection[str]) -> dict[str, float]:
        """Of these tags, just heard, those to tell of, with the seconds that each has stayed."""
        if self._search.tags:
            return dict.fromkeys(tags, 0.0)
        heard, stays = self._heard, {}
        memory = max(self._search.away / self._period, _LEAST_ROUNDS)
        while heard and round - next(iter(heard.values()))[1] > memory:
            heard.popitem(last=False)
        for tag in filter(is_plain, tags):
            first, last, count = heard.pop(tag, (round, 0, 0))
            heard[tag] = first, max(last, round), count + (round > last)
            stay = max(round - first, 0) * self._period
            if tag in asked or (stay >= _LEAST_SECONDS and heard[tag][2] >= _LEAST_ROUNDS):
                stays[tag] = stay
        longest = sorted(stays, key=lambda tag: (-stays[tag], tag))[: self._search.most_tags]
        return {tag: stay for tag, stay in stays.items() if tag in asked or tag in longest}
