"""Taking a number from one run of a command: what it used, or what it printed."""

import math
import os
import re
import shlex
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from bisectnet.errors import BisectnetError

from .group import ending
from .output import Output
from .runner import REMEDIES
from .source import TIMED_OUT, Reading

Run = Callable[[list[str]], int | None]  # as `Runner.run`, given the arguments alone

_METER = (sys.executable, "-I", "-S", str(Path(__file__).with_name("meter.py")))
_THEN_METER = '(shift 5; exec "$@"); exec "$1" "$2" "$3" "$4" "$5" after "$?"'
_SHOWN = {"time": "took {:.4g} s", "cpu": "used {:.4g} s of processor time"}

_DURATION = re.compile(r"\d+m\d+(?:[.,]\d+)?s\b|(?:\d+:)+\d\d\.\d+")  # as `time` prints them
# Neither the 99 of "p99" nor a part of "1.2.3" is a number.
_NUMBER = (
    rf"(?<![\w.])(?<!\d,)({_DURATION.pattern}"
    r"|[-+]?(?>\d+(?:,\d+)*(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?+(?!\.\d)"
    r"|[-+]?(?i:nan|inf)\b)"
)
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")
_UNIT = re.compile(r" ?([num\u00b5\u03bc]?s(?:ec)?|min|[kKMGT]i?B|B|[kKMG])\b")


class Gauge:
    """One source's way to a number. A run that fails, or gives none, cannot tell."""

    def __init__(self, measure: str) -> None:
        self._measure = measure
        self._unit = ""  # that followed the first number which was printed with one

    def take(self, arguments: list[str], run: Run, output: Output) -> Reading:
        if self._measure in ("time", "cpu", "memory"):
            return self._used(arguments, run)
        with output.watching(_NUMBER if self._measure == "output" else self._measure) as watch:
            code = run(arguments)
        return _failed(code) if code != 0 else self._printed(watch.last)

    def _used(self, arguments: list[str], run: Run) -> Reading:
        with tempfile.NamedTemporaryFile("r", prefix="bisectnet-meter-") as report:
            if self._measure == "memory":
                code = run(["/bin/sh", "-c", _THEN_METER, "sh", *_METER, report.name, *arguments])
            else:
                code = run([*_METER, report.name, "run", *arguments])
            found = {key: float(value) for key, value in map(str.split, report)}
        if "errno" in found:
            errno = int(found["errno"])
            raise BisectnetError(
                f"cannot start `{shlex.join(arguments)}`: {os.strerror(errno)};"
                f" {REMEDIES.get(errno, 'check the command')}"
            )
        if code is None or code < 0:
            return _failed(code)
        if "code" not in found:
            raise BisectnetError(
                f"cannot keep the measurement in {report.name}; if that disk is full, set TMPDIR"
                " to another"
            )
        if found["code"]:
            return _failed(int(found["code"]))
        number = found[self._measure]
        if self._measure == "memory":
            return _measured(number, f"peaked at {number / 1e6:.4g} MB")
        return _measured(number, _SHOWN[self._measure].format(number))

    def _printed(self, match: re.Match[str] | None) -> Reading:
        if not match or match[1] is None:
            wanted = "no number" if self._measure == "output" else "nothing that fits the pattern"
            return Reading(None, f"exited with 0, but printed {wanted}", code=0)
        text = written = match[1].strip()
        if _DURATION.fullmatch(text):
            parts = reversed(re.split("[m:]", text.rstrip("s").replace(",", ".")))
            text = str(sum(float(part) * 60**k for k, part in enumerate(parts)))
        elif _THOUSANDS.fullmatch(text):
            text = text.replace(",", "")
        elif "," in text and self._measure == "output":
            doubt = "which may be one number or several; give a pattern for it"
            return Reading(None, f'printed "{written[:40]}", {doubt}', code=0)
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            number = math.nan
        if not math.isfinite(number):
            return Reading(None, f'printed "{written[:40]}", which is no number', code=0)
        if unit := _UNIT.match(match.string, match.end(1)):
            self._unit = self._unit or unit[1]
            if unit[1] != self._unit:
                raise BisectnetError(
                    f"the test printed {written} {unit[1]}, and earlier a number in {self._unit};"
                    " have it print one unit always, and start a new search"
                )
        return _measured(number, f"printed {written[:40]}")


def _measured(number: float, detail: str) -> Reading:
    return Reading(False, detail, code=0, number=number)


def _failed(code: int | None) -> Reading:
    return TIMED_OUT if code is None else Reading(None, ending(code), code=code)


class Turns:
    """Keeps kinds of work apart, such as builds and measurements. Those of one kind may overlap."""

    def __init__(self) -> None:
        self._queue, self._changed = threading.Lock(), threading.Condition()
        self._kind, self._count = "", 0

    @contextmanager
    def taken(self, kind: str) -> Iterator[None]:
        with self._queue, self._changed:  # whoever has to wait holds up all who come later
            self._changed.wait_for(lambda: not self._count or self._kind == kind)
            self._kind, self._count = kind, self._count + 1
        try:
            yield
        finally:
            with self._changed:
                self._count -= 1
                self._changed.notify_all()
