"""Exact counts of a run's traffic, round by round."""

import json
from collections import Counter
from typing import NamedTuple

from bisectnet.record.database import Record

_TRAFFIC = """
SELECT count(query), count(answer),
    sum(length(heard) - length(replace(heard, ' ', '')) + (heard != '')),
    sum(sent_bytes > 0), sum(sent_bytes)
FROM steps WHERE round > ? AND round <= ? GROUP BY round ORDER BY round
"""
_KEPT_ROUNDS = 3000
_COUNTS = "SELECT round, counts FROM steps WHERE round > ? AND round <= ? AND counts IS NOT NULL"


class Traffic(NamedTuple):
    queries: int = 0  # those that ended
    answers: int = 0
    heard: int = 0
    published: int = 0
    bytes: int = 0  # of the published messages, each counted once


class RunningTotals:
    """Follows a growing record, and reads each of its rounds once."""

    def __init__(self) -> None:
        self.after = 0  # of a run with sensors only the latest rounds are kept
        self.rounds: list[Traffic] = []
        self.total = Traffic()
        self.counts: Counter[str] = Counter()  # injected faults and rejected messages, by name
        self.injected: Counter[int] = Counter()  # by round
        self.rejected: Counter[int] = Counter()

    def update(self, record: Record) -> None:
        if sums := record.sums():
            old = max(record.rounds - _KEPT_ROUNDS, 0)
            del self.rounds[: old - self.after]
            self.after = old
            self.injected, self.rejected = (
                Counter({round: n for round, n in each.items() if round > old})
                for each in (self.injected, self.rejected)
            )
        span = self.after + len(self.rounds), record.rounds
        fresh = list(map(Traffic._make, record.connection.execute(_TRAFFIC, span)))
        for round, text in record.connection.execute(_COUNTS, span):
            for name, count in json.loads(text).items():
                self.counts[name] += count
                if name.startswith("injected."):
                    self.injected[round] += count
                elif name.startswith("rejected."):
                    self.rejected[round] += count
        self.rounds += fresh
        self.total = Traffic._make(map(sum, zip(self.total, *fresh, strict=True)))
        if sums:
            self.total = Traffic._make(getattr(sums, name) for name in Traffic._fields)
            self.counts = Counter(sums.counts)
