"""Answers from a person: the question goes to stderr, and a line of stdin answers it."""

import os
import select
import sys
import threading
import time

from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan import resolved

from .source import TIMED_OUT, BaseSource, Question, Reading

_WORDS = {"y": True, "yes": True, "n": False, "no": False, "?": None, "skip": None}
_LOOK_SECONDS = 0.1
_STDIN = 0

_terminal = threading.Lock()  # one question at a time


class Source(BaseSource):
    def __init__(self, settings: resolved.Source, folder: str) -> None:
        super().__init__(settings, folder)
        self._closed = False

    def check(self) -> None:
        try:
            nothing = os.path.samestat(os.fstat(_STDIN), os.stat(os.devnull))
        except OSError:
            nothing = True
        if nothing:
            raise InputError("prompt: there is no input to read answers from; use a terminal")

    def measure(self, question: Question) -> Reading:
        side = "above" if self.settings.reverse else "at or below"
        words = f"[agent {question.agent}] Is the target {side} {question.text}? (y, n or ?) "
        shown = "".join(c if c.isprintable() else "\N{REPLACEMENT CHARACTER}" for c in words)
        with _terminal:
            give_up_at = time.monotonic() + self.settings.timeout
            while not self._closed:
                print(shown, end="", file=sys.stderr, flush=True)
                line = self._read_line(give_up_at)
                if line is None or not os.isatty(_STDIN):
                    print(line or "", file=sys.stderr, flush=True)
                if line is None:
                    break
                if line in _WORDS:
                    return Reading(_WORDS[line], f"typed {line}")
        return TIMED_OUT

    def close(self) -> None:
        self._closed = True

    def _read_line(self, give_up_at: float) -> str | None:
        """Byte by byte, so that no later answer is lost in a buffer when this process ends."""
        line = b""
        while not self._closed and time.monotonic() < give_up_at:
            if select.select([_STDIN], [], [], _LOOK_SECONDS)[0]:
                line += (byte := os.read(_STDIN, 1))
                if not line:
                    raise BisectnetError("the input ended; use `bisectnet resume` to go on")
                if byte in (b"", b"\n"):
                    return line.decode(errors="replace").strip().lower()
        return None
