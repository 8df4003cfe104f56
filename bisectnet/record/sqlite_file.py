"""An SQLite file that one process writes while any program may read it.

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

_logger = logging.getLogger("bisectnet")

_READ_SECONDS = 30  # for a writer to finish one transaction
_BRIEF_SECONDS = 1.0  # for a reader, before anything is said or done about it
_LONGEST_WAIT_SECONDS = 600  # for a reader on a network file system


class SqliteFile:
    def __init__(self, path: Path | None, to_go_on: str) -> None:
        """A `path` of None is in memory. `to_go_on` ends the message of a write that fails."""
        self.path, self._to_go_on = path, to_go_on
        self.connection = _connect(path) if path else sqlite3.connect(":memory:")

    def close(self) -> None:
        self.connection.close()

    def start_writing(self) -> None:
        if self.path:
            if not _writable(self.path):
                raise BisectnetError(_read_only(self.path))
            with explained(self.path, self._to_go_on):
                self._set_journal(self.path, "wal" if is_local(self.path.parent) else "delete")
                self.connection.execute("PRAGMA synchronous = NORMAL")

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
                self.connection = _connect(path)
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
            raise BisectnetError(_read_only(path)) from error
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


def unreadable(path: Path, error: sqlite3.Error) -> str:
    """What to say of a file that cannot be opened."""
    if not os.access(path, os.R_OK):
        remedy = "ask its owner for permission to read it"
    elif _is(error, sqlite3.SQLITE_BUSY):
        remedy = "close the program that has it open"
    elif isinstance(error, sqlite3.OperationalError) and not _writable(path):
        remedy = "it was left unfinished and is read-only, so copy its whole folder elsewhere"
    else:
        remedy = "restore it from a copy"
    return f"{path} cannot be read ({error}); {remedy}"


def _connect(path: Path) -> sqlite3.Connection:
    # Not read-only: SQLite may have a killed writer's log to recover.
    connection = sqlite3.connect(path, timeout=_READ_SECONDS)
    if _writable(path) or any(Path(f"{path}{end}").exists() for end in ("-wal", "-journal")):
        return connection
    with suppress(sqlite3.OperationalError):
        connection.execute("PRAGMA user_version")
        return connection
    # The file is whole, but marked as having a log, which SQLite cannot create here.
    connection.close()
    return sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)


def _writable(path: Path) -> bool:
    return os.access(path.parent, os.W_OK) and (os.access(path, os.W_OK) or not path.exists())


def _read_only(path: Path) -> str:
    what = "the file" if os.access(path.parent, os.W_OK) else "its folder"
    return (
        f"cannot write {path}: {what} is read-only. Make it writable, or copy the folder to a"
        " place where you can write, and go on there"
    )


def _is(error: Exception, code: int) -> bool:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF == code  # the higher bits give details
