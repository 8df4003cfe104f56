"""The files of `ipc://` addresses. ZeroMQ deletes whatever is at the path that it binds."""

import os
import socket
import stat
from contextlib import suppress

from bisectnet.errors import InputError


def check_free(path: str) -> None:
    """Refuse a path that holds anything but a socket at which no one listens any more."""
    try:
        mode = os.lstat(path).st_mode
    except OSError:
        return  # either nothing is there, or binding fails too and says why
    problem = "a file that is no socket is there, and would be deleted"
    if stat.S_ISSOCK(mode):
        with socket.socket(socket.AF_UNIX) as probe:
            probe.setblocking(False)  # the queue of a frozen listener may be full
            try:
                probe.connect(path)
            except (ConnectionRefusedError, FileNotFoundError):
                return
            except OSError:
                pass
        problem = "another program is listening there"
    raise InputError(f"cannot listen on ipc://{path}: {problem}; choose another path")


class SocketFile:
    """The file that binding has just made, which ZeroMQ leaves behind when it closes."""

    def __init__(self, path: str) -> None:
        self._path, self._made = path, os.lstat(path)

    def remove(self) -> None:
        with suppress(OSError):
            if os.path.samestat(self._made, os.lstat(self._path)):
                os.unlink(self._path)
