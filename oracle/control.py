"""The guard on exit codes 126 and 127, with which a shell says that it could not run a program.

A test may mean "bad" by them, so neither is believed until the same test has passed since, at a
value that should be good. A broken test gets no answer into the journal, and `resume` works once
it is mended.
"""

import threading
from collections.abc import Callable

from bisectnet.errors import BisectnetError

from .source import Reading

MEANINGS = {126: "a program cannot be executed", 127: "a program was not found"}
TRIES = 5  # a sound test that fails 30% of the time on the good side is stopped 2 times in 1,000


class Unproven(BisectnetError):
    """The test did not pass where it should. The message continues a sentence about it."""


class Control:
    """Shared by the agents that run the same test."""

    def __init__(self, good_end: float, text: Callable[[float], str]) -> None:
        self._good_end, self._text = good_end, text
        self._lock = threading.Lock()
        self._passed: float | None = None  # the value nearest to the good end that has passed
        self._believed = False
        self._failure: Unproven | None = None

    def check(self, value: float, reading: Reading, test: Callable[[float], Reading]) -> None:
        """Take note of a test's end. Raise Unproven if it is a 126 or 127 not to be believed."""
        if reading.answer is None:
            return
        passed = self._passed
        safest = passed is None or self._depth(value) <= self._depth(passed)
        if not reading.answer:
            if safest:
                self._passed = value
        elif reading.code not in MEANINGS:
            self._believed = False  # it has another way to say "bad"
        else:
            with self._lock:  # one agent checks for all, and other results need not wait for it
                if not self._believed or (safest and passed is not None):
                    self._failure = self._failure or self._prove(value, reading.code, test)
                    if self._failure:
                        raise self._failure
                    self._believed = True

    def _prove(self, value: float, code: int, test: Callable[[float], Reading]) -> Unproven | None:
        control = self._good_end if self._passed is None else self._passed
        for _ in range(TRIES):
            tried, reading = control, test(control)
            if reading.answer is False:
                self._passed = control
                return None
            if reading.answer is None:  # the range's end is often the hardest place to test
                control = self._toward(control, value)
        why = "the good end of the range" if self._passed is None else "where it passed before"
        return Unproven(
            f"which is how a shell says that {MEANINGS[code]}. It also {reading.detail} at"
            f" {self._text(tried)}{f', {why}' * (reading.answer is not None)}, so that is not taken"
            ' for "bad". Mend the command and resume; if it does mean "bad", exit with 1 instead'
        )

    def _depth(self, value: float) -> float:
        return abs(value - self._good_end)

    @staticmethod
    def _toward(control: float, value: float) -> float:
        middle = control / 2 + value / 2
        return float(round(middle)) if control.is_integer() and value.is_integer() else middle
