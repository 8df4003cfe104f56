"""What a test prints: read from a pipe, and kept as far as the disk allows.

A test never writes to our files, so no trouble with them can change its verdict.
"""

import os
import re
import select
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

MAX_LOG_BYTES = 1 << 20
_RESERVE_BYTES = 1 << 30
_SHARE_OF_SPARE = 25  # one log's, so that many can be written at once
_LEAST_LOG_BYTES = 4096
_GAP = b"\n[bisectnet left out %d bytes here]\n"
_GAP_BYTES = 64
_PIPE_BYTES = 1 << 16
_STALL_SECONDS = 2.0
_LINE_CHARACTERS = 200
_WINDOW_BYTES = 1 << 20
_OVERLAP_BYTES = 1 << 16
_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")


def reserve_on(folder: Path) -> int:
    """The free space that logs must leave to the answers, and to tests that share the disk."""
    try:
        nearest = next(path for path in (folder, *folder.parents) if path.exists())
        return min(shutil.disk_usage(nearest).free * 3 // 4, _RESERVE_BYTES)
    except OSError:
        return 0


class Watch:
    """The last match of a pattern in output of any length. `^` and `$` match at each line."""

    def __init__(self, pattern: str) -> None:
        self.last: re.Match[str] | None = None
        self._pattern, self._window = re.compile(pattern, re.MULTILINE), bytearray()

    def add(self, data: bytes) -> None:
        self._window += data
        if len(self._window) > _WINDOW_BYTES:
            # Windows are whole lines where they can be, and overlap for a match of several.
            end = self._window.rfind(b"\n", -_OVERLAP_BYTES) + 1 or len(self._window)
            self.search(end)
            start = end - _OVERLAP_BYTES
            del self._window[
                : self._window.rfind(b"\n", start - _OVERLAP_BYTES, start) + 1 or start
            ]

    def search(self, end: int | None = None) -> None:
        text = _COLOURS.sub("", self._window[:end].decode(errors="replace"))
        for match in self._pattern.finditer(re.sub(r"\r\n?", "\n", text)):
            self.last = match


class Output:
    """One test's output. Its log keeps the start and the end. No method raises."""

    def __init__(self, path: Path | None = None, reserve: int = 0) -> None:
        self.path, self._reserve = path, reserve
        self.lost = ""  # why there is no log, although the test printed something
        self.stalled = False  # the test had to wait for us to read, for seconds on end
        self._file: BinaryIO | None = None
        self._room = _LEAST_LOG_BYTES
        self._size = 0
        self._end = bytearray()
        self._watch: Watch | None = None
        self._remove()  # the log of an attempt that was cut short

    @property
    def kept(self) -> bool:
        return bool(self.path and self._size and not self.lost)

    @contextmanager
    def watching(self, pattern: str) -> Iterator[Watch]:
        """Look for a pattern in what is printed meanwhile. The result is there afterwards."""
        self._watch = watch = Watch(pattern)
        try:
            yield watch
        finally:
            self._watch = None
        watch.search()

    def write(self, data: bytes) -> None:
        if self._watch:
            self._watch.add(data)
        try:
            if self.path and data and not self._size:
                self._open(self.path)
            if self._file and self._size < self._room:
                self._file.write(data[: self._room - self._size])
                self._file.flush()
        except OSError as error:
            self._give_up(error)
        self._size += len(data)
        self._end += data
        del self._end[: -(self._room // 2)]

    def close(self) -> None:
        try:
            if self._file and self._size > self._room:
                start = self._file.seek(self._room // 2 - _GAP_BYTES)
                self._file.write(_GAP % (self._size - start - len(self._end)) + self._end)
                self._file.truncate()
            if self._file:
                self._file.close()
        except OSError as error:
            self._give_up(error)
        self._file = None

    def last_lines(self, count: int) -> list[str]:
        """Fit to print, and without the blank ones."""
        text = _COLOURS.sub("", self._end[-_LEAST_LOG_BYTES:].decode(errors="replace"))
        lines = [line.strip() for line in text.splitlines() if line.strip()][-count:]
        return ["".join(c if c.isprintable() else " " for c in _shortened(line)) for line in lines]

    def _open(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        spare = shutil.disk_usage(path.parent).free - self._reserve
        room = min(spare // _SHARE_OF_SPARE, MAX_LOG_BYTES)
        if room < _LEAST_LOG_BYTES:
            raise OSError("the disk is nearly full")
        self._file, self._room = path.open("wb"), room

    def _give_up(self, error: OSError) -> None:
        self.lost = error.strerror or str(error)
        with suppress(OSError):
            if self._file:
                self._file.close()
        self._file = None
        self._remove()

    def _remove(self) -> None:
        with suppress(OSError):
            if self.path:
                self.path.unlink()


class OutputPipe:
    """A process's stdout and stderr. Give it `writer`, then call `started`."""

    def __init__(self) -> None:
        self._reader, self.writer = os.pipe()
        os.set_blocking(self._reader, False)
        self.open = True  # some process can still write
        self._read_at = time.monotonic()

    def started(self) -> None:
        os.close(self.writer)

    def read(self, output: Output, wait: float, *also: int) -> None:
        """Pass on all that the pipe holds, after waiting for it or for a descriptor in `also`."""
        poll = select.poll()
        for descriptor in (self._reader, *also) if self.open else also:
            poll.register(descriptor, select.POLLIN)
        poll.poll(wait * 1000)
        before, self._read_at = self._read_at, time.monotonic()
        with suppress(BlockingIOError):
            data = os.read(self._reader, MAX_LOG_BYTES)
            self.open = bool(data)
            # A pipe fills page by page, so one that holds half of its size may be full.
            if len(data) > _PIPE_BYTES // 2 and self._read_at - before > _STALL_SECONDS:
                output.stalled = True
            output.write(data)

    def close(self, output: Output) -> None:
        """Read the rest. A daemon that still holds the pipe must be able to write, unheard."""
        for _ in range(2):  # what is left, then the end of the pipe
            self.read(output, 0)
        if self.open:
            threading.Thread(target=_discard, args=[self._reader], daemon=True).start()
        else:
            os.close(self._reader)


def _discard(descriptor: int) -> None:
    os.set_blocking(descriptor, True)
    while os.read(descriptor, _PIPE_BYTES):
        pass
    os.close(descriptor)


def _shortened(line: str) -> str:
    half = _LINE_CHARACTERS // 2
    return line if len(line) <= _LINE_CHARACTERS else f"{line[:half]} ... {line[-half:]}"
