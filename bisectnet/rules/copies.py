"""Comparing the copies of an answer that reach a relay agent. Honest ones never differ."""

from collections import deque
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bisectnet.rules.packing import PACKED

KEPT_ROUNDS = 16  # of each origin's answers, and of the messages that brought them
_FIRST_CONFLICTS = 3  # that are kept, beside the latest
_WHOLE = np.dtype((np.void, PACKED.itemsize))


class Copies:
    def __init__(self, index: int, size: int) -> None:
        self._index = index
        self._ring = np.zeros(KEPT_ROUNDS * size, _WHOLE)  # first copies, by name
        self._messages: deque[Mapping[int, bytes]] = deque(maxlen=KEPT_ROUNDS)
        self.conflicts: list[tuple[int, int, int, int]] = []  # origin, round, and two speakers

    def keep(self, name: int, answer: bytes) -> None:
        self._ring[name % len(self._ring)] = answer

    def compare(
        self,
        heard: Mapping[int, bytes],
        data: bytes,
        names: NDArray[np.int64],
        fresh: NDArray[np.intp],
    ) -> None:
        """`data` is all that was `heard`, joined; `fresh` indexes the first copies in it."""
        self._messages.append(heard)
        slots = names % len(self._ring)
        self._ring.put(slots.take(fresh), np.frombuffer(data, _WHOLE).take(fresh))
        kept = self._ring.take(slots)
        if kept.tobytes() == data:
            return
        first, copy = kept.view(PACKED), np.frombuffer(data, PACKED)
        same = (first["outcome"] == copy["outcome"]) & (first["detail"] == copy["detail"])
        # A restarted agent recalls its questions as values, which rounds them in a log search.
        same &= abs(first["query"] - copy["query"]) <= 1e-12 * np.maximum(abs(first["query"]), 1)
        for k in np.flatnonzero(~same & (first["round"] == copy["round"]))[:1]:
            origin, round = int(copy["origin"][k]), int(copy["round"][k])
            earlier = origin if origin == self._index else self._speaker(first[k].tobytes())
            later = self._speaker(copy[k].tobytes())
            self.conflicts[_FIRST_CONFLICTS:] = [(origin, round, earlier, later)]

    def _speaker(self, answer: bytes) -> int:
        """Who first brought this copy; the agent itself if it held it before these messages."""
        brought = (j for heard in self._messages for j, data in heard.items() if answer in data)
        return next(brought, self._index)
