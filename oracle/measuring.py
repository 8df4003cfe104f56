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

from . import printed
from .group import ending
from .output import Output
from .runner import REMEDIES
from .source import TIMED_OUT, Reading

Run = Callable[[list[str]], int | None]  # as `Runner.run`, given the arguments alone

_METER = (sys.executable, "-I", "-S", str(Path(__file__).with_name("meter.py")))
_THEN_METER = '(shift 5; exec "$@"); exec "$1" "$2" "$3" "$4" "$5" after "$?"'
_SHOWN = {
    "time": "took {:.4g} s",
    "cpu": "used {:.4g} s of processor time",
    "memory": "peaked at {:.4g} MB",
}
_LEFT_RUNNING = (
    "warning: the test left processes running, and what those used is not measured; have it wait"
    " for them, or measure time"
)


class Gauge:
    """One source's way to a number. A run that fails, or gives none, cannot tell."""

    def __init__(self, measure: str) -> None:
        self._measure = measure

    def take(self, arguments: list[str], run: Run, output: Output) -> Reading:
        if self._measure in ("time", "cpu", "memory"):
            return self._used(arguments, run)
        with output.watching(
            printed.NUMBER if self._measure == "output" else self._measure
        ) as watch:
            code = run(arguments)
        return _failed(code) if code != 0 else self._printed(watch.last)

    def _used(self, arguments: list[str], run: Run) -> Reading:
        with tempfile.NamedTemporaryFile("r", prefix="bisectnet-meter-") as report:
            if self._measure == "memory":
                shell = ["/bin/sh", "-c", _THEN_METER, "sh", *_METER, report.name]
                code = run([*_METER, report.name, "become", *shell, *arguments])
            else:
                code = run([*_METER, report.name, self._measure, *arguments])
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
        shown = _SHOWN[self._measure].format(number / (1e6 if self._measure == "memory" else 1))
        remark = _LEFT_RUNNING * bool(found.get("left"))
        return Reading(False, shown, code=0, number=number, remark=remark)

    def _printed(self, match: re.Match[str] | None) -> Reading:
        if not match or match[1] is None:
            wanted = "no number" if self._measure == "output" else "nothing that fits the pattern"
            return Reading(None, f"exited with 0, but printed {wanted}", code=0)
        number, text, unit = printed.read(match, self._measure != "output")
        if not math.isfinite(number):
            doubt = "which is no number"
            if "," in text and self._measure == "output":
                doubt = "which may be one number or several; give a pattern for it"
            return Reading(None, f'printed "{text[:40]}", {doubt}', code=0)
        line = match.string[match.string.rfind("\n", 0, match.start(1)) + 1 :].partition("\n")[0]
        remark = f"note: the first number is {number:.12g}{unit and ' '}{unit}, from the line"
        remark += f' "{" ".join(line.split())[:200]}"'
        shown = f"printed {number:.12g} {unit}".rstrip()
        return Reading(False, shown, code=0, number=number, unit=unit, remark=remark)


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
