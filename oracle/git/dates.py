"""Keeping a changed file's date apart from that of everything which was made before it.

Some makes, and Python's cache, compare whole seconds. What they made may lie anywhere, so it cannot
be made older, and a date in the future upsets other tools. That leaves waiting for the next second.
"""

import os
import time
from contextlib import suppress
from pathlib import Path

_STEP_SECONDS = 0.01
_LONGEST_SECONDS = 2.5  # some disks count in steps of two


class DiskClock:
    """The time as a folder's disk tells it, which on a shared one need not be this machine's."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._made_in: int | None = None
        self.waited = 0.0  # seconds in all

    def note_work(self) -> None:
        """Something may have been made from the files, up to now."""
        with suppress(OSError):  # git will say what has become of the folder
            self._made_in = int(self._now())

    def wait(self) -> None:
        """Until a file that is written gets a later second than all that was made."""
        give_up_at = (began := time.monotonic()) + _LONGEST_SECONDS
        with suppress(OSError):
            while int(self._now()) == self._made_in and time.monotonic() < give_up_at:
                time.sleep(_STEP_SECONDS)
        self.waited += time.monotonic() - began

    def _now(self) -> float:
        os.utime(self._folder)
        return self._folder.stat().st_mtime
