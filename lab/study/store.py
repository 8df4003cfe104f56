"""`study.sqlite`: a study's design, and each batch as soon as it is finished."""

import json
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np

from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan import as_json
from bisectnet.plan.additions import NEWEST_FORMAT, format_of
from bisectnet.record.sqlite_file import SqliteFile, explained, unreadable

from .design import Batch, Design
from .scoring import MEASURES
from .trials import BatchSums

FILE_NAME = "study.sqlite"
_TO_GO_ON = "run the same command again"
_TABLES = (
    "CREATE TABLE IF NOT EXISTS design (json TEXT)",
    "CREATE TABLE IF NOT EXISTS meta (key TEXT PRIMARY KEY, value TEXT)",
    """CREATE TABLE IF NOT EXISTS batches (
    "case" INTEGER, graph INTEGER, rule TEXT, first INTEGER, trials INTEGER, sums BLOB, stops BLOB,
    PRIMARY KEY ("case", graph, rule, first)
)""",
    """CREATE TABLE IF NOT EXISTS costs (
    "case" INTEGER, graph INTEGER, rule TEXT, first INTEGER, talk BLOB, spent BLOB,
    PRIMARY KEY ("case", graph, rule, first)
)""",  # a batch of an earlier release has no row here
)


class Store:
    def __init__(self, file: SqliteFile) -> None:
        self._file = file

    @property
    def design(self) -> Design | None:
        row = self._file.connection.execute("SELECT json FROM design").fetchone()
        return as_json.loads(Design, row[0]) if row else None

    def begin(self, design: Design) -> None:
        plans = (design.plan(case, 0, design.rules[0]) for case in range(len(design.cases)))
        format = max(map(format_of, (design, *plans)))
        with self._file.transaction() as connection:
            connection.execute(f"PRAGMA user_version = {format}")
            connection.execute("INSERT INTO design VALUES (?)", (as_json.dumps(design),))

    @property
    def plugins(self) -> dict[str, str]:
        """The digests of the plug-ins' code. Earlier releases kept none."""
        query = "SELECT value FROM meta WHERE key = 'plugins'"
        row = self._file.connection.execute(query).fetchone()
        return json.loads(row[0]) if row else {}

    def keep_plugins(self, digests: dict[str, str]) -> None:
        with self._file.transaction() as connection:
            connection.execute("REPLACE INTO meta VALUES ('plugins', ?)", [json.dumps(digests)])

    def add(self, batch: Batch, tally: BatchSums) -> None:
        parts = [part.astype("<f8").tobytes() for part in tally]
        with self._file.transaction() as connection:
            connection.execute(
                "INSERT INTO batches VALUES (?, ?, ?, ?, ?, ?, ?)", (*batch, *parts[:2])
            )
            connection.execute(
                "INSERT INTO costs VALUES (?, ?, ?, ?, ?, ?)", (*batch[:4], *parts[2:])
            )

    def finished(self) -> list[Batch]:
        rows = self._file.connection.execute(
            'SELECT "case", graph, rule, first, trials FROM batches'
        )
        return list(map(Batch._make, rows))

    def tally(self, case: int, graph: int, rule: str) -> BatchSums | None:
        """The batches' total, summed in one fixed order whichever finished first."""
        rows = self._file.connection.execute(
            "SELECT sums, stops, trials, talk, spent FROM batches NATURAL LEFT JOIN costs"
            ' WHERE "case" = ? AND graph = ? AND rule = ? ORDER BY first',
            (case, graph, rule),
        )
        sums, talk, stops, spent = np.zeros(1), np.zeros(1), [], []
        for row in rows:
            sums = sums + np.frombuffer(row[0], "<f8").reshape(2, len(MEASURES), -1)
            stops.append(np.frombuffer(row[1], "<f8").reshape(row[2], -1))
            unknown = np.full((3, sums.shape[2]), np.nan), np.full((row[2], 3), np.nan)
            talk = talk + (np.frombuffer(row[3], "<f8").reshape(3, -1) if row[3] else unknown[0])
            spent.append(np.frombuffer(row[4], "<f8").reshape(-1, 3) if row[4] else unknown[1])
        return (
            BatchSums(sums, np.concatenate(stops), talk, np.concatenate(spent)) if stops else None
        )


@contextmanager
def opened(folder: Path) -> Iterator[Store]:
    path = folder / FILE_NAME
    try:
        with explained(path, _TO_GO_ON):
            file = SqliteFile(path, _TO_GO_ON)
        with closing(file):
            if file.connection.execute("PRAGMA user_version").fetchone()[0] > NEWEST_FORMAT:
                raise InputError(f"{path} is of a newer format; upgrade bisectnet")
            file.start_writing()
            try:
                with file.transaction() as connection:
                    for table in _TABLES:
                        connection.execute(table)
                yield Store(file)
            finally:
                file.seal()
    except sqlite3.Error as error:
        raise BisectnetError(unreadable(path, error)) from error
