"""With no barrier: the neighbours' messages, from their arrival until a round uses them."""

from collections import defaultdict
from typing import Any

KEPT_MESSAGES = 64  # of each speaker: as many that wait, and as many known to have been used


class Inbox:
    def __init__(self, takes_all: bool) -> None:
        """Unless the rule `takes_all`, a message is of no use once a newer one has come."""
        self._takes_all = takes_all
        self.waiting: defaultdict[int, dict[int, Any]] = defaultdict(dict)  # by speaker and round
        self._used: defaultdict[int, list[int]] = defaultdict(list)

    def put(self, speaker: int, round: int, payload: Any) -> str:
        """Returns why the message is dropped, if it is."""
        waiting, used = self.waiting[speaker], self._used[speaker]
        if round in waiting or round in used:
            return "duplicate"
        if used and round < used[-1] and not self._takes_all:
            return "stale"
        waiting[round] = payload
        if len(waiting) > KEPT_MESSAGES:
            del waiting[min(waiting)]
        return ""

    def take(self, round: int, stride: int) -> list[tuple[int, int, Any]]:
        """(speaker, round, payload), in order, of this round and every `stride`-th before."""
        taken = []
        for speaker, waiting in sorted(self.waiting.items()):
            for sent in [t for t in waiting if t > round + KEPT_MESSAGES // 2]:
                del waiting[sent]  # its clock is far ahead
            fitting = sorted(t for t in waiting if t <= round and (round - t) % stride == 0)
            own = [(speaker, t, waiting.pop(t)) for t in fitting]
            said = [message for message in own if message[2] is not None]
            taken += said if self._takes_all else said[-1:]
            self._used[speaker] = [*self._used[speaker], *(t for _, t, _ in own)][-KEPT_MESSAGES:]
        return taken
