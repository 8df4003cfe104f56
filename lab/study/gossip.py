"""Which answers reach which relay agent in which round.

That depends on who hears whom, and not on what the answers say, so it is worked out apart from the
beliefs. `Gossip` mirrors `rules/ledger.py`, with sets of answers as bits: the answers of one
round fill some words of 64 bits, by origin.
"""

from functools import lru_cache
from typing import NamedTuple

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from bisectnet.plan.resolved import Plan
from bisectnet.rules.ledger import ASK_WITHIN_ROUNDS, history_rounds

from .compiled import kernel
from .grid import Flags, Ints
from .schedule import Schedule

Codes = NDArray[np.uint32]
Bits = NDArray[np.uint64]
_NEVER = -9
_PLACES = np.zeros(67, np.int64)  # of each power of two, by its remainder: those all differ
_PLACES[[2**place % 67 for place in range(64)]] = range(64)


class News(NamedTuple):
    """In the t-th round, agent i learns the others' answers `codes[spans[t, i, 0]:spans[t, i, 1]]`.

    A code is the answer's origin, plus the network's size for each round since it was given.
    """

    codes: Codes
    spans: Ints
    oldest: Ints  # by round: the most rounds that any of its news has travelled
    learnt: Ints  # by round and agent: how many of its codes are of rounds that there have been
    since: Ints  # by round and agent: the round from which its message repeats


class Flood:
    """With no message lost, an answer takes a round for each hop, in every trial alike."""

    def __init__(self, plan: Plan) -> None:
        size = len(plan.agents)
        heard_from = nx.empty_graph(size, nx.DiGraph)
        heard_from.add_edges_from((i, j) for j, i in plan.links())
        rows = [
            [(hops - 1) * size + j for j, hops in origins.items() if hops]
            for _, origins in nx.all_pairs_shortest_path_length(heard_from)
        ]
        ends = np.cumsum([0, *map(len, rows)])
        self._codes = np.array([code for row in rows for code in row], dtype=np.uint32)
        self._spans = np.column_stack((ends[:-1], ends[1:]))
        self._oldest = int(self._codes.max(initial=0)) // size
        ages = [np.bincount(np.array(row, int) // size, minlength=self._oldest + 1) for row in rows]
        self._within = np.cumsum(ages, axis=1).T  # by age and agent: the origins that are so near
        self._news = lru_cache(maxsize=32)(self._work_out)  # every trial has the same pieces
        self._one_way, self._depth = Links.of(plan).one_way, history_rounds(size)

    def news(self, schedule: Schedule) -> News:
        return self._news(schedule.rounds.start, len(schedule.rounds))

    def _work_out(self, first: int, rounds: int) -> News:
        spans, oldest = np.tile(self._spans, (rounds, 1, 1)), np.full(rounds, self._oldest)
        learnt = self._within.take(np.arange(first - 1, first - 1 + rounds), axis=0, mode="clip")
        return News(
            self._codes, spans, oldest, learnt, _since(first, rounds, self._one_way, self._depth)
        )


class Links(NamedTuple):
    """Agent i hears on the links from `starts[i]` up to `starts[i + 1]`."""

    starts: Ints
    speakers: Ints
    reverse: Ints  # the link that runs the other way, or -1
    one_way: Flags  # by agent: it has a listener that it does not hear

    @classmethod
    def of(cls, plan: Plan) -> "Links":
        index = {link: k for k, link in enumerate(plan.links())}
        one_way = np.zeros(len(plan.agents), dtype=bool)
        one_way[[j for j, i in index if (i, j) not in index]] = True
        return cls(
            np.cumsum([0, *(len(agent.hears) for agent in plan.agents)], dtype=np.int64),
            np.array([j for j, _ in index], dtype=np.int64),
            np.array([index.get((i, j), -1) for j, i in index], dtype=np.int64),
            one_way,
        )


class _Ledgers(NamedTuple):
    known: Bits  # by agent and word
    written: Ints  # by agent: how many entries its log has had
    published: Ints  # by round and agent: how many it had had at that round's message
    asked_since: Ints  # by agent; 0 if no listener has asked for a repair
    complete: Ints  # by link: the round up to which the listener has missed nothing
    last_heard: Ints  # by link


class Gossip:
    """The ledgers of one trial."""

    def __init__(self, links: Links, rounds: int) -> None:
        size, count = len(links.one_way), len(links.speakers)
        self._links, self._words, self._depth = links, -(-size // 64), history_rounds(size)
        self._ledgers = _Ledgers(
            known=np.zeros((size, (rounds + 1) * self._words), np.uint64),
            written=np.zeros(size, np.int64),
            published=np.zeros((rounds + 1, size), np.int64),
            asked_since=np.zeros(size, np.int64),
            complete=np.zeros(count, np.int64),
            last_heard=np.full(count, _NEVER),
        )
        # Each agent's ring of what it has learnt, in order. An entry is a word's index and bits.
        self._log = np.empty((size, 256, 2), np.uint64)
        self._recorded = np.zeros((rounds + 1, size), dtype=bool)

    def news(self, schedule: Schedule) -> News:
        first = schedule.rounds.start
        self._recorded[first : schedule.rounds.stop] = schedule.reports
        for agent in schedule.restarts:
            self._restart(agent, first)
        self._log, codes, spans, oldest, since = _play(
            self._links,
            self._ledgers,
            self._log,
            self._depth,
            first,
            schedule.plays,
            schedule.heard,
        )
        return News(codes, spans, oldest, spans[..., 1] - spans[..., 0], since)

    def _restart(self, agent: int, round: int) -> None:
        """A new ledger, which holds the agent's own recorded answers as yet unpublished."""
        ledgers, links = self._ledgers, slice(*self._links.starts[agent : agent + 2])
        ledgers.complete[links], ledgers.last_heard[links] = 0, _NEVER
        ledgers.asked_since[agent] = ledgers.published[:round, agent] = 0
        ledgers.known[agent, : round * self._words] = 0
        words = self._recorded[:round, agent].nonzero()[0] * self._words + agent // 64
        while self._log.shape[1] <= len(words):
            self._log = _doubled(self._log)
        ledgers.known[agent, words] = self._log[agent, : len(words), 1] = 1 << agent % 64
        self._log[agent, : len(words), 0], ledgers.written[agent] = words, len(words)


@kernel()
def _doubled(log: Bits) -> Bits:
    """A ring of twice the length, in which every entry is found by the same count."""
    longer = np.empty((len(log), 2 * log.shape[1], 2), np.uint64)
    for i in range(len(log)):
        for k in range(longer.shape[1]):
            for column in range(2):
                longer[i, k, column] = log[i, k % log.shape[1], column]
    return longer


@kernel()
def _lowest(bits: np.uint64) -> int:
    """The place of the lowest bit that is set."""
    return int(_PLACES[(bits & (~bits + np.uint64(1))) % np.uint64(67)])


@kernel()
def _repeat_since(round: int, depth: int) -> int:
    if round % 4:
        return round
    period = 4
    while round % (4 * period) == 0 and 2 * period < depth:
        period *= 4
    return max(round - 2 * period + 1, 1)


@kernel()
def _since(first: int, rounds: int, one_way: Flags, depth: int) -> Ints:
    """By round and agent, where no listener asks for a repair."""
    since = np.empty((rounds, len(one_way)), np.int64)
    for t in range(rounds):
        for i in range(len(one_way)):
            since[t, i] = _repeat_since(first + t, depth) if one_way[i] else first + t
    return since


@kernel()
def _publish(
    links: Links, ledgers: _Ledgers, log: Bits, round: int, plays: Flags, since: Ints
) -> Ints:
    """`Ledger.digest` for each agent: it lowers `since`, and returns the requests by link."""
    size, (known, written, published, asked_since, complete, last_heard) = len(plays), ledgers
    asks = np.zeros(len(complete), np.int64)
    for i in range(size):
        if not plays[i]:
            published[round, i] = published[round - 1, i]
            continue
        word, bit = round * ((size + 63) // 64) + i // 64, np.uint64(1) << np.uint64(i % 64)
        entry = written[i] & (log.shape[1] - 1)
        known[i, word], log[i, entry, 0], log[i, entry, 1] = bit, word, bit
        published[round, i] = written[i] = written[i] + 1
        since[i], asked_since[i] = min(since[i], asked_since[i] or round), 0
        for link in range(links.starts[i], links.starts[i + 1]):
            if complete[link] < round - 1 and round - last_heard[link] <= ASK_WITHIN_ROUNDS:
                asks[link] = complete[link] + 1
    return asks


@kernel()
def _play(
    links: Links, ledgers: _Ledgers, log: Bits, depth: int, first: int, plays: Flags, heard: Flags
) -> tuple[Bits, Codes, Ints, Ints, Ints]:
    (rounds, size), (known, written, published, asked_since, complete, last_heard) = (
        plays.shape,
        ledgers,
    )
    words, count = (size + 63) // 64, 0
    codes = np.empty(rounds * size * size, np.uint32)
    spans, oldest = np.zeros((rounds, size, 2), np.int64), np.zeros(rounds, np.int64)
    fresh = np.zeros((first + rounds) * words, np.uint64)  # what one agent learns in one round
    touched = np.empty(len(fresh) + 1, np.uint64)
    repeats = _since(first, rounds, links.one_way, depth)
    for t in range(rounds):
        round, since = first + t, repeats[t]
        forgotten = max(round - depth, 0)
        asks = _publish(links, ledgers, log, round, plays[t], since)
        for i in range(size):
            if not plays[t, i]:
                continue
            news, ring = 0, log.shape[1] - 1
            for link in range(links.starts[i], links.starts[i + 1]):
                if not heard[t, link]:
                    continue
                j, back = links.speakers[link], links.reverse[link]
                last_heard[link] = round
                if since[j] <= complete[link] + 1:
                    complete[link] = round
                if back >= 0 and 0 < asks[back] < since[i]:
                    asked_since[i] = min(asked_since[i] or asks[back], asks[back])
                for entry in range(published[max(since[j] - 1, forgotten), j], published[round, j]):
                    word = log[j, entry & ring, 0]
                    bits = log[j, entry & ring, 1] & ~known[i, word]
                    touched[news] = word
                    news += (bits != 0) & (fresh[word] == 0)
                    fresh[word] |= bits
            # A ledger has one slot for an origin's rounds that lie `depth` apart: the newest wins.
            for k in range(news):
                for later in range(np.int64(touched[k]) + depth * words, len(fresh), depth * words):
                    fresh[touched[k]] &= ~known[i, later]
            while written[i] + news + 1 - published[forgotten, i] > log.shape[1]:
                log = _doubled(log)
            while count + 64 * news > len(codes):
                codes = np.concatenate((codes, codes))
            spans[t, i, 0], ring = count, log.shape[1] - 1
            for k in range(news):
                word = touched[k]
                bits, fresh[word] = fresh[word], 0
                known[i, word] |= bits
                log[i, written[i] & ring, 0], log[i, written[i] & ring, 1] = word, bits
                written[i] += 1
                given, part = divmod(np.int64(word), words)
                oldest[t] = max(oldest[t], round - given)
                while bits:
                    codes[count] = (round - given) * size + 64 * part + _lowest(bits)
                    count, bits = count + 1, bits & (bits - np.uint64(1))
            spans[t, i, 1] = count
    return log, codes, spans, oldest, repeats
