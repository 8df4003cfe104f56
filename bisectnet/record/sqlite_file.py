"""An SQLite file that one process writes while others may read it.

On a local disk it is written through a write-ahead log, so that no reader holds up the writer.
That log needs memory which all its users share, so on a network file system the file keeps
SQLite's rollback journal, and the writer waits for readers. At rest it is one whole file.
"""

import logging
import os
import shutil
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from bisectnet.errors import BisectnetError

from .file_systems import is_local
from .reading import READ_SECONDS, snapshot

_logger = logging.getLogger("bisectnet")

_BRIEF_SECONDS = 1.0  # for a reader, before anything is said or done about it
_LONGEST_WAIT_SECONDS = 600  # for a reader on a network file system


class SqliteFile:
    def __init__(self, path: Path | None, to_go_on: str, write: bool = True) -> None:
        """A `path` of None is in memory. `to_go_on` ends the message of a write that fails.

        To `write`, hold the folder's lock: merely opening the file recovers a killed writer's log.
        """
        self.path, self._to_go_on = path, to_go_on
        self._read_at = path.stat().st_mtime_ns if path and not write else None
        if not path:
            self.connection = sqlite3.connect(":memory:")
        elif not write:
            self.connection = snapshot(path)
        elif _writable(path):
            self.connection = sqlite3.connect(path, timeout=READ_SECONDS)
        else:
            raise BisectnetError(read_only(path))

    def close(self) -> None:
        self.connection.close()

    def overtaken(self) -> bool:
        """Whether it was written since it was opened to read. A reader takes no lock on a file at
        rest, so it may then meet what looks like damage."""
        with suppress(OSError):
            return bool(self.path and self._read_at not in (None, self.path.stat().st_mtime_ns))
        return True

    def start_writing(self) -> None:
        if self.path:
            with explained(self.path, self._to_go_on):
                local = is_local(self.path.parent)
                self._set_journal(self.path, "wal" if local else "delete")
                # Only EXTRA syncs the removal of a rollback journal, which is what commits.
                self.connection.execute(f"PRAGMA synchronous = {'NORMAL' if local else 'EXTRA'}")

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with explained(self.path, self._to_go_on), self.connection:
            self._lock()
            yield self.connection

    def seal(self) -> None:
        """Fold the log into the file, so that it can be copied alone and read anywhere."""
        if self.path:
            try:
                self._set_journal(self.path, "delete")
            except (sqlite3.OperationalError, OSError) as error:
                _logger.warning(
                    f"warning: {self.path} could not be made into one file ({error}). Nothing is"
                    f" lost, but a copy of it must include {self.path.name}-wal."
                )

    def _lock(self) -> None:
        give_up, said = time.monotonic() + _LONGEST_WAIT_SECONDS, False
        while not self.connection.in_transaction:
            try:
                self.connection.execute("BEGIN EXCLUSIVE")
            except sqlite3.OperationalError as error:
                if not _is(error, sqlite3.SQLITE_BUSY) or time.monotonic() > give_up:
                    raise
                if not said:
                    _logger.warning(f"waiting for another program to let go of {self.path}")
                said = True

    def _set_journal(self, path: Path, mode: str) -> None:
        self.connection.execute(f"PRAGMA busy_timeout = {_BRIEF_SECONDS * 1000:.0f}")
        give_up = time.monotonic() + _BRIEF_SECONDS
        while time.monotonic() < give_up:
            try:
                self.connection.executescript(f"PRAGMA journal_mode = {mode}")
                return
            except sqlite3.OperationalError as error:
                if not _is(error, sqlite3.SQLITE_BUSY):
                    raise
            time.sleep(0.02)  # SQLite does not wait by itself to leave the log
        self._replace(path, mode)
        self.connection.execute(f"PRAGMA busy_timeout = {_BRIEF_SECONDS * 1000:.0f}")

    def _replace(self, path: Path, mode: str) -> None:
        """Put a whole copy in the file's place, and leave the original to the reader that holds it.

        The copy has the same pages, so the old log does it no harm if a crash leaves that behind.
        SQLite sees that the reader's file has gone, and so touches no log when the reader closes.
        """
        draft = path.with_name(f"{path.name}.new")
        try:
            draft.unlink(missing_ok=True)
            with closing(sqlite3.connect(draft)) as copy:
                self.connection.backup(copy)
                copy.executescript(f"PRAGMA journal_mode = {mode}")
            shutil.copymode(path, draft)
            self.connection.close()
            try:
                draft.replace(path)
                remove_logs(path)
            finally:
                self.connection = sqlite3.connect(path)
        finally:
            draft.unlink(missing_ok=True)
        _logger.warning(f"another program has {path} open; it must open it again to see the rest")


def remove_logs(path: Path) -> None:
    """SQLite would apply an earlier file's log to any new file of the same name."""
    for suffix in ("-wal", "-shm", "-journal"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


@contextmanager
def explained(path: Path | None, to_go_on: str) -> Iterator[None]:
    """Turn a failure to write the file into a message that names its real cause."""
    try:
        yield
    except (sqlite3.OperationalError, OSError) as error:
        if path and not _writable(path):
            raise BisectnetError(read_only(path)) from error
        if _is(error, sqlite3.SQLITE_FULL):
            remedy = "make room on the disk"
        elif _is(error, sqlite3.SQLITE_BUSY):
            remedy = "close the program that has it open, or move to a file system that has locks"
        elif _is(error, sqlite3.SQLITE_READONLY):
            remedy = "check that it, and its -wal and -shm files, are in place and yours to write"
        elif _is(error, sqlite3.SQLITE_IOERR):  # which is how SQLite reports a quota
            remedy = "check the disk, and make room under your quota and under `ulimit -f`"
        else:
            remedy = "check the folder, and the limits that `ulimit -a` shows"
        raise BisectnetError(
            f"cannot write {path}: {error}. What was finished is kept; {remedy}, then {to_go_on}"
        ) from error


def unreadable(path: Path, error: sqlite3.Error | OSError) -> str:
    """What to say of a file that cannot be opened."""
    if not os.access(path, os.R_OK):
        remedy = "ask its owner for permission to read it"
    elif _is(error, sqlite3.SQLITE_BUSY):
        remedy = "close the program that has it open"
    else:
        remedy = "restore it from a copy"
    return f"{path} cannot be read ({error}); {remedy}"


def _writable(path: Path) -> bool:
    return os.access(path.parent, os.W_OK) and (os.access(path, os.W_OK) or not path.exists())


def read_only(path: Path) -> str:
    what = "the file" if os.access(path.parent, os.W_OK) else "its folder"
    return (
        f"cannot write {path}: {what} is read-only. Make it writable, or copy the folder to a"
        " place where you can write, and go on there"
    )


def _is(error: Exception, code: int) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == code  # the higher bits give details
