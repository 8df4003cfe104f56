"""An agent's worker with no barrier: it keeps the reports that the record does not have yet."""

import logging
import sqlite3
import time
from collections.abc import Callable
from itertools import accumulate
from pathlib import Path

from bisectnet.errors import InputError
from bisectnet.protocol import wire
from bisectnet.protocol.machine import Job, Outcome, Post, Worker
from bisectnet.protocol.messages import Message, Welcome

from .own_time import Fetch, Fetched, Kept, Remember

_logger = logging.getLogger("bisectnet")

DISK_BYTES, MEMORY_BYTES = 256 << 20, 32 << 20  # of reports; beyond them the oldest are dropped
_BATCH_BYTES = 1 << 20
_TABLES = """
PRAGMA journal_mode = WAL;
CREATE TABLE IF NOT EXISTS reports (round INTEGER PRIMARY KEY, frame BLOB NOT NULL);
CREATE TABLE IF NOT EXISTS agent (owner TEXT, welcome BLOB, round INTEGER, calendar REAL)
"""


class Outbox(Worker):
    def __init__(
        self, owner: str, file: Path | None = None, calendar: Callable[[], float] = time.time
    ) -> None:
        """`owner` names the scenario and the agent. With no `file`, all is kept in memory."""
        self._owner, self._file, self._calendar = owner, file, calendar
        self.most_bytes, self._full = DISK_BYTES if file else MEMORY_BYTES, False
        try:
            if file:
                file.parent.mkdir(parents=True, exist_ok=True)
            self._db = sqlite3.connect(file or ":memory:")
            self._db.executescript(_TABLES)
            self._bytes = self._db.execute("SELECT total(length(frame)) FROM reports").fetchone()[0]
            owners = self._db.execute("SELECT owner FROM agent").fetchall()
        except (sqlite3.Error, OSError) as error:
            raise InputError(f"cannot use {file}: {error}; remove it, or change --out") from None
        if owners not in ([], [(owner,)]):
            raise InputError(f"{file} is of another agent or scenario; choose another --out")

    def kept(self) -> Kept:
        for frame, round, at in self._db.execute("SELECT welcome, round, calendar FROM agent"):
            message = wire.decode(frame)
            assert isinstance(message.body, Welcome)
            return Kept(message.run, message.body, round, self._calendar() - at)
        return Kept()

    def shut(self) -> None:
        self._db.close()

    def perform(self, job: Job) -> list[Outcome]:
        """A disk that fails must not stop the agent."""
        try:
            with self._db:
                return self._perform(job)
        except sqlite3.OperationalError as error:
            if not self._file:
                raise
            _logger.warning(f"cannot write {self._file}: {error}; keeping reports in memory")
            self._db.backup(memory := sqlite3.connect(":memory:"))
            self._db.close()
            self._db, self._file, self.most_bytes = memory, None, MEMORY_BYTES
            return self.perform(job)

    def _perform(self, job: Job) -> list[Outcome]:
        run = self._db.execute
        if isinstance(job, Post):
            run("REPLACE INTO reports VALUES (?, ?)", (job.round, job.frame))
            run("UPDATE agent SET round = ?, calendar = ?", (job.round, self._calendar()))
            self._bytes += len(job.frame)
            while self._bytes > self.most_bytes and self._forget(
                "round = (SELECT min(round) FROM reports)"
            ):
                if not self._full:
                    _logger.warning("there is no room for more reports, so the oldest are dropped")
                self._full = True
        elif isinstance(job, Fetch):
            self._forget(f"round < {job.first} OR round > {job.last}")
            rows = run("SELECT * FROM reports ORDER BY round LIMIT ?", [job.most + 1]).fetchall()
            sizes = accumulate(len(frame) for _, frame in rows[: job.most])
            count = max(sum(size <= _BATCH_BYTES for size in sizes), 1)
            through = rows[count][0] - 1 if rows[count:] else job.last
            return [Fetched(tuple(frame for _, frame in rows[:count]), through)]
        elif isinstance(job, Remember) and job.welcome:
            frame = wire.encode(Message(job.run, 0, 0, 0, job.welcome._replace(past=())))
            if not run("UPDATE agent SET welcome = ?", [frame]).rowcount:
                run("INSERT INTO agent VALUES (?, ?, 0, ?)", (self._owner, frame, self._calendar()))
        else:
            run("DELETE FROM agent")
        return []

    def _forget(self, where: str) -> int:
        size = self._db.execute(f"SELECT sum(length(frame)) FROM reports WHERE {where}").fetchone()
        if size[0]:
            self._db.execute(f"DELETE FROM reports WHERE {where}")
            self._bytes -= size[0]
        return size[0] or 0
