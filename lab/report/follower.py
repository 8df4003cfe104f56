"""What the live view serves, read from a record that a coordinator is writing."""

import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bisectnet.plan.resolved import Plan
from bisectnet.record.checks import ending_of
from bisectnet.record.checks.agreement import split
from bisectnet.record.database import FILE_NAME, Record

from . import metrics, page
from .run import RunView

REST = 19  # after building the page, reuse it for this many times as long: 5% of one core

# SQLite's locks do not survive a fork, and the supervisor forks coordinators from the process
# that serves. So a fork waits until no record is open.
_reading = threading.Lock()
os.register_at_fork(
    before=_reading.acquire, after_in_parent=_reading.release, after_in_child=_reading.release
)


class Follower:
    """Safe to call from any thread. Each call raises InputError if the record cannot be read."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._plan: Plan | None = None
        self._view = RunView(folder, live=True)
        self._shown: tuple[int, str | None] | None = None  # the round and status in `_data`
        self._data = page.encoded({"kind": "waiting", "live": True})
        self._rested_at = 0.0

    def status(self) -> str:
        with self._snapshot() as record:
            return ending_of(record, split(record))[0] or "running"

    def metrics(self) -> str:
        with self._snapshot() as record:
            self._view.tally.update(record)
            return metrics.exposition(record, self._view.tally)

    def data(self) -> str:
        """The page's data as JSON. It may lag behind the rounds, but never behind the status."""
        if not (self._folder / FILE_NAME).exists():
            return self._data
        with self._snapshot() as record:
            state = record.rounds, record.get("status")
            stale = state != self._shown or (self._view.pictures and self._view.pictures.behind)
            due = stale and time.monotonic() >= self._rested_at
            if due or self._shown is None or state[1] != self._shown[1]:
                started = time.thread_time()
                self._data, self._shown = page.encoded(self._view.data(record)), state
                self._rested_at = time.monotonic() + REST * (time.thread_time() - started)
            return self._data

    @contextmanager
    def _snapshot(self) -> Iterator[Record]:
        """The record at one instant. It is never left open, as that would stop its sealing."""
        with _reading, Record.open(self._folder) as record:
            record.take_plan(self._plan or record.plan)
            self._plan = record.plan
            yield record
