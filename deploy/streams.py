"""Standard streams whose loss does not end a run: a closed terminal, or a pipe into `head`."""

import errno
import io
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_READER_GONE = (errno.EPIPE, errno.EIO)
_WAITING_LINES, _LAST_LINES_SECONDS = 10_000, 2.0


class _Expendable(io.FileIO):
    """Drops what nobody is left to read. A full disk under stdout still fails: results go there."""

    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError as error:
            if self.fileno() == 1 and error.errno not in _READER_GONE:
                raise
            return len(data)


def protect_streams() -> None:
    # A closed standard descriptor would be reused for a file, which would then get the messages.
    while (spare := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(spare, True)
    os.close(spare)
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        if (stream := getattr(sys, name)) is not getattr(sys, f"__{name}__"):
            continue  # the caller has redirected it
        replacement = io.TextIOWrapper(
            io.BufferedWriter(_Expendable(descriptor, "w", closefd=False)),
            encoding=stream and stream.encoding,
            errors="backslashreplace",  # a name may not fit the locale
            line_buffering=True,
        )
        setattr(sys, name, replacement)


@contextmanager
def printing() -> Iterator[Callable[[str], None]]:
    """A function that prints a line and never waits. What a stalled reader cannot take is lost."""
    lines: queue.Queue[str | None] = queue.Queue(_WAITING_LINES)

    def put(line: str | None) -> None:
        with suppress(queue.Full):
            lines.put_nowait(line)

    def write() -> None:
        while (line := lines.get()) is not None:
            with suppress(OSError):
                os.write(1, line.encode())

    (writer := threading.Thread(target=write, daemon=True)).start()
    try:
        yield put
    finally:
        put(None)
        writer.join(_LAST_LINES_SECONDS)
