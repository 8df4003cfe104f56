"""A record as it would be had the run followed one of its tags alone.

Whatever reads a record can then read each tag: `boxes(of_tag(record, "keys"))` are its boxes. An
agent has no step in a round in which it did not follow the tag.
"""

import sqlite3
from typing import Any, cast

from bisectnet.plan.scene import following

from .database import Record
from .sums import Sums
from .tables import tables_of_tag


def of_tag(record: Record, tag: str) -> Record:
    """It is for reading, while `record` is open. The tag "" gives the record itself."""
    return _OneTag(record, tag) if tag else record


def tags_of(record: Record) -> list[str]:
    """Those that have a line in the last round; none in a run without tags."""
    search = record.plan.search
    lines = record.estimates(record.rounds) if search.most_tags else []
    return list(search.tags) or [line["tag"] for line in lines]


class _OneTag(Record):
    def __init__(self, whole: Record, tag: str) -> None:
        super().__init__(whole._file)
        self._whole, self._tag = whole, tag
        self.plan, self.clock = following(whole.plan, tag), whole.clock

    @property
    def connection(self) -> sqlite3.Connection:
        return cast(sqlite3.Connection, self)

    def execute(self, query: str, values: Any = ()) -> sqlite3.Cursor:
        tables = tables_of_tag(self._tag, self.plan.search.dimensions)
        return self._whole.connection.execute(tables * query.startswith("SELECT") + query, values)

    def number_column(self) -> str:
        return "number"

    def sums(self) -> Sums:
        return Sums.read(self.get(f"sums of {self._tag}"))

    def findings(self) -> dict[int, dict[str, Any]]:
        each = self._whole.findings().items()
        return {agent: found.get("tags", {}).get(self._tag, {}) for agent, found in each}

    def estimates(self, round: int) -> list[dict[str, Any]]:
        return [line for line in self._whole.estimates(round) if line["tag"] == self._tag]
