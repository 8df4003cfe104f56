"""The record's tables, and how their rows stand for reports. See docs/reference/outputs.md.

A change to them needs a new format and a migration: every release opens every earlier record.
"""

import json
import sqlite3
from collections.abc import Mapping
from itertools import chain
from typing import Any

from bisectnet.plan.space import Estimate
from bisectnet.plan.tags import TagReport
from bisectnet.protocol.folding import unfolded
from bisectnet.protocol.messages import Report

TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE rounds (round INTEGER PRIMARY KEY, seconds REAL NOT NULL);
CREATE TABLE steps (
    round INTEGER, agent INTEGER, query REAL, answer INTEGER, untestable INTEGER,
    median REAL, mean REAL, low REAL, high REAL,
    heard TEXT, rejoined INTEGER, sent_bytes INTEGER, counts TEXT,
    PRIMARY KEY (round, agent)
) WITHOUT ROWID;
CREATE TABLE findings (agent INTEGER PRIMARY KEY, findings TEXT NOT NULL);
CREATE TABLE events (round INTEGER, kind TEXT, node INTEGER, detail TEXT)
"""
# Format 2 only. A step's query is then NULL unless the agent's question ended in that round.
QUESTIONS = """
CREATE TABLE IF NOT EXISTS questions (
    round INTEGER, agent INTEGER, stage TEXT, asked INTEGER, query REAL, cost TEXT,
    PRIMARY KEY (round, agent)
) WITHOUT ROWID
"""
NUMBERS = "ALTER TABLE steps ADD COLUMN number REAL"  # format 3 only, with the first number
# Format 4 only, with no barrier. A step that used no late message and kept its time has no row.
LATENESS = """
CREATE TABLE lateness (
    round INTEGER, agent INTEGER, used TEXT, shift REAL, PRIMARY KEY (round, agent)
) WITHOUT ROWID
"""
SIDES = """
CREATE TABLE sides (
    round INTEGER, agent INTEGER, axis INTEGER, median REAL, mean REAL, low REAL, high REAL,
    PRIMARY KEY (round, agent, axis)
) WITHOUT ROWID
"""  # only a search along several axes has this table
# Format 4 only, for a run with tags or rooms. `estimates` has each round's lines, as a JSON array.
_BOX = [name + axis for axis in ("", "_y", "_z") for name in Estimate._fields]
TAGS = f"""
CREATE TABLE estimates (round INTEGER PRIMARY KEY, lines TEXT NOT NULL);
CREATE TABLE tag_steps (
    round INTEGER, tag TEXT, agent INTEGER, since REAL, heard_at REAL,
    query REAL, answer INTEGER, number REAL, {" REAL, ".join(_BOX)} REAL,
    PRIMARY KEY (round, tag, agent)
) WITHOUT ROWID
"""


def store_tags(connection: sqlite3.Connection, round: int, reports: Mapping[int, Report]) -> None:
    """The agents' own probabilities of rooms are not kept: `estimates` has their mean."""
    rows = [
        (round, name, agent, *tag[3:], *[*chain(*tag.box), *[None] * 4][: len(_BOX)])
        for agent, report in reports.items()
        for name, tag in report.by_tag.items()
        if name
    ]
    connection.executemany(f"INSERT INTO tag_steps VALUES (?{', ?' * 19})", rows)


def tag_report_of(row: tuple[Any, ...], dimensions: int) -> TagReport:
    box = tuple(row[8 + 4 * axis : 12 + 4 * axis] for axis in range(dimensions))
    return TagReport(row[1], {}, box, row[3], row[4], row[5], answer_of(row[6]), row[7])


def tables_of_tag(tag: str, dimensions: int) -> str:
    """SQL to put before a query, so that its `steps` and `sides` are one tag's."""
    rows = "FROM rounds CROSS JOIN tag_steps t USING (round)"
    own = f"WHERE tag = CAST(x'{tag.encode().hex()}' AS TEXT)"
    sides = " UNION ALL ".join(
        f"SELECT round, agent, {k} AS axis, {', '.join(_BOX[4 * k : 4 * k + 4])} {rows} {own}"
        for k in range(dimensions)
    )
    return (
        "WITH steps AS (SELECT round, agent, t.query, t.answer, untestable, t.median, t.mean,"
        " t.low, t.high, heard, rejoined, sent_bytes, counts, t.number"
        f" {rows} CROSS JOIN main.steps USING (round, agent) {own}), sides AS ({sides}) "
    )


def store_boxes(connection: sqlite3.Connection, round: int, reports: Mapping[int, Report]) -> None:
    sides = [
        (round, agent, axis, *side)
        for agent, report in reports.items()
        for axis, side in enumerate(report.box)
    ]
    connection.executemany("REPLACE INTO sides VALUES (?, ?, ?, ?, ?, ?, ?)", sides)


def answer_of(stored: int | None) -> bool | None:
    return None if stored is None else bool(stored)


def report_of(row: tuple[Any, ...], findings: dict[str, Any], box: Any) -> Report:
    (query, answer, untestable), (heard, rejoined, sent, counts) = row[2:5], row[9:13]
    return Report(
        query,
        answer_of(answer),
        bool(untestable),
        **dict(zip(Estimate._fields, row[5:9], strict=True)),
        heard=tuple(map(int, heard.split())),
        rejoined=bool(rejoined),
        sent_bytes=sent,
        counts=json.loads(counts) if counts else {},
        **unfolded(findings) | {"box": box},
        number=row[13] if row[13:] else None,
    )
