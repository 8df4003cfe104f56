"""Relay's bookkeeping: which answers an agent has, and which it owes its listeners.

An answer is named by its origin and its round, which is its sequence number. For each origin a
ring of `depth` slots holds the newest round seen in that slot. A slot only ever rises, so no
answer is admitted twice, however it arrives, and memory is fixed.

A message holds all that its sender learnt from some round `since` on, normally the current round.
A listener that missed a round asks for an earlier `since`. A listener on a one-way link cannot
ask, so its speaker repeats itself: every 4th round the last 8, every 16th the last 32, and so on.
A contact in a trace may be too short for either, so its first message repeats all since the last.
"""

from collections import deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.rules.base import RuleContext
from bisectnet.rules.copies import Copies
from bisectnet.rules.packing import PACKED, are_possible

MAX_MESSAGE_ANSWERS = 1 << 19  # 13 MB, below the wire's limit
ASK_WITHIN_ROUNDS = 3  # a speaker silent for longer is cut off, and a repair would be lost too


def history_rounds(size: int) -> int:
    """How many rounds of answers an agent keeps for repairs: about 3 MB, within 32 to 512."""
    return min(max((1 << 17) // size, 32), 512)


class Digest(NamedTuple):
    """Relay's message."""

    since: int
    answers: bytes  # an array of PACKED
    asks: tuple[tuple[int, int], ...]  # (speaker, the round to repeat from)


class Heard(NamedTuple):
    """A Digest at its listener."""

    since: int
    answers: bytes
    asks: tuple[tuple[int, int], ...]
    round: int  # in which it was sent


class Ledger:
    """One agent's record of the answers that have reached it."""

    def __init__(self, context: RuleContext) -> None:
        self._context = context
        self.depth = history_rounds(context.size)
        self._newest = np.zeros(self.depth * context.size, dtype=np.uint32)
        self.copies = Copies(context.index, context.size)
        self._unpublished: list[bytes] = []
        self._history: deque[tuple[int, bytes]] = deque(maxlen=self.depth)
        self._complete = {j: 0 for j in context.listeners if j in context.weights}
        self._last_heard: dict[int, int] = {}
        self._one_way = len(self._complete) < len(context.listeners)
        self._asked_since: int | None = None
        self._sent_since = 0

    def admit(self, heard: Mapping[int, bytes]) -> NDArray[np.void]:
        """Note these answers, and return those not seen before, by round and then origin."""
        answers = np.frombuffer(data := b"".join(heard.values()), PACKED)
        rounds = answers["round"]
        names, slots = self._locate(rounds.astype(np.int64), answers["origin"])
        unseen = (rounds > self._newest[slots]).nonzero()[0]
        fresh = unseen[_firsts(names[unseen])]
        self.copies.compare(heard, data, names, fresh)
        news: NDArray[np.void] = answers.take(fresh)
        np.maximum.at(self._newest, slots[fresh], rounds[fresh])
        self._unpublished.append(news.tobytes())
        return news

    def admit_own(self, round: int, answer: bytes) -> bytes:
        """`admit` for the agent's one answer of a round, if it has one, with no array work."""
        name, slot = self._locate(round, self._context.index)
        if not answer or self._newest.item(slot) >= round:
            return b""
        self._newest[slot] = round
        self.copies.keep(name, answer)
        self._unpublished.append(answer)
        return answer

    def digest(self, round: int) -> Digest:
        """This round's message."""
        self._history.append((round, b"".join(self._unpublished)))
        self._unpublished.clear()
        since = min(self._asked_since or round, self._repeat_since(round))
        since = min(since, self._context.meetings.get(round, round))
        self._asked_since, self._sent_since = None, since
        parts = []
        for published, answers in reversed(self._history):
            if published < since:
                break
            parts.append(answers)
        asks = tuple(
            (j, complete + 1)
            for j, complete in self._complete.items()
            if complete < round - 1 and round - self._last_heard.get(j, -9) <= ASK_WITHIN_ROUNDS
        )
        newest = b"".join(reversed(parts))[-MAX_MESSAGE_ANSWERS * PACKED.itemsize :]
        return Digest(since, newest, asks)

    def receive(self, heard: Mapping[int, Digest | Heard], round: int) -> None:
        """Note the gaps that these messages close, and the repairs that they ask for."""
        for j, digest in heard.items():
            self._last_heard[j] = round
            if j in self._complete and digest.since <= self._complete[j] + 1:
                sent = digest.round if isinstance(digest, Heard) else round
                self._complete[j] = max(self._complete[j], sent)
            for speaker, since in digest.asks:
                # A request that crossed its own repair on the wire needs no second one.
                if speaker == self._context.index and since < self._sent_since:
                    self._asked_since = min(self._asked_since or since, since)

    def parse(self, payload: Any, round: int) -> Heard:
        """Check a neighbour's message; ValueError if no honest agent could have sent it."""
        if not isinstance(payload, tuple):
            raise ValueError("not a relay message")
        since, data, asks = payload
        if (type(since), type(data), type(asks)) != (int, bytes, tuple) or not 0 < since <= round:
            raise ValueError("not a relay message")
        for ask in asks:
            match ask:
                case (int(), int(first)) if 0 < first <= round:
                    continue
            raise ValueError("a bad request for repair")
        if data and not are_possible(data, round, self._context):
            raise ValueError("an impossible answer")
        return Heard(since, data, asks, round)

    def _locate(self, round: Any, origin: Any) -> tuple[Any, Any]:
        """The name and the slot of an answer, or of each in arrays of them."""
        name = round * self._context.size + origin
        return name, name % len(self._newest)

    def _repeat_since(self, round: int) -> int:
        if not self._one_way or round % 4:
            return round
        period = 4
        while round % (4 * period) == 0 and 2 * period < self.depth:
            period *= 4
        return max(round - 2 * period + 1, 1)


def _firsts(names: NDArray[np.int64]) -> NDArray[np.intp]:
    """Where each name first occurs, in the names' order: `np.unique`, without its overhead."""
    order = names.argsort(kind="stable")
    ordered, is_first = names[order], np.ones(len(names), bool)
    is_first[1:] = ordered[1:] != ordered[:-1]
    return order[is_first]
