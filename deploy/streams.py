"""Standard streams whose loss does not end a run: a closed terminal, or a pipe into `head`."""

import errno
import io
import os
import sys
from typing import Any

_READER_GONE = (errno.EPIPE, errno.EIO)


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
