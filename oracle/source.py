"""What every real source of answers provides, and the table of them."""

import importlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from bisectnet.plan import resolved
from bisectnet.plan.axes import AXIS_NAMES

from .clock import Stopwatch
from .output import Output

LENT = "__caller__:"  # begins the name of a function object; see inline.py

# For each kind of source, its module in this package and its class.
MODULES = {
    "command": ("command", "CommandSource"),
    "python": ("python", "PythonSource"),
    "inline": ("inline", "InlineSource"),
    "prompt": ("prompt", "PromptSource"),
    "git": ("git.source", "GitSource"),
}


@dataclass(frozen=True)
class Question:
    agent: str
    round: int
    value: int | float | str  # as a function receives it
    text: str  # as a command or a person does
    axis: int | None = None  # counted from 0, in a search of several
    output: Output = field(default_factory=Output)  # takes whatever the test prints
    clock: Stopwatch = field(default_factory=Stopwatch)
    doing: Callable[[str], None] = lambda step: None  # tells the user of a step, as "building"
    rebuild: bool = False  # even if the checkout holds this commit

    @property
    def shown(self) -> str:
        return self.text if self.axis is None else f"{AXIS_NAMES[self.axis]} = {self.text}"

    @property
    def arguments(self) -> tuple[int | float | str, ...]:
        """What a function is called with."""
        return (self.value,) if self.axis is None else (self.value, self.axis)

    @property
    def environment(self) -> dict[str, str]:
        return {
            "BISECTNET_X": native(self.text),
            "BISECTNET_AGENT": native(self.agent),
            "BISECTNET_ROUND": str(self.round),
        } | ({} if self.axis is None else {"BISECTNET_AXIS": str(self.axis)})

    def fill(self, word: str) -> str:
        """A command's argument, with {x} and {axis} replaced."""
        word = word if self.axis is None else word.replace("{axis}", str(self.axis))
        return native(word.replace("{x}", self.text))


class Reading(NamedTuple):
    """How one test ended, before `on_timeout`, `on_crash` and `reverse` are applied."""

    answer: bool | None  # True is bad, and None "cannot tell"
    detail: str  # for people: what follows the test's name in a sentence
    trouble: Literal["timeout", "crash"] | None = None
    code: int | None = None  # a command's exit code; a negative one is a signal
    notes: Mapping[str, object] = {}  # more keys for the journal's entry
    number: float | None = None  # what was measured; `answer` is then False, as the test passed
    unit: str | None = None  # of a number that was printed; empty if it had none
    remark: str = ""  # for the user; only a search's first is told


TIMED_OUT = Reading(None, "timed out", "timeout")


class BaseSource:
    """One agent's source. `measure` runs in a thread of its own, for one question at a time."""

    def __init__(self, settings: resolved.Source, folder: str) -> None:
        """Starts nothing. `folder` is the scenario's."""
        self.settings, self.folder = settings, folder

    def check(self) -> None:
        """Raise InputError if this source cannot work."""

    def check_axes(self, dimensions: int) -> None:
        """After `check`: raise InputError if it does not suit a search of this many axes."""

    def name(self, question: Question) -> str:
        """The test, as a message names it."""
        return f"the test of {question.shown}"

    def measure(self, question: Question) -> Reading:
        """Return within the time-out, as `question.clock` counts it.

        Trouble that is not the test's own is never a Reading: it is a BisectnetError, which stops
        the run with its reason.
        """
        raise NotImplementedError

    def interrupt(self) -> None:
        """Ask the test in progress to end, without waiting. `close` follows."""

    def close(self) -> None:
        """End the test in progress, and start no other. Called from another thread."""

    def tidy(self) -> None:
        """Remove what a source like this one may have left behind when it was killed."""


def open_source(settings: resolved.Source, folder: str) -> BaseSource:
    module, name = MODULES["inline" if settings.python.startswith(LENT) else settings.kind]
    kind: type[BaseSource] = getattr(importlib.import_module(f".{module}", __package__), name)
    return kind(settings, folder)


def native(text: str) -> str:
    """Text that the locale cannot spell reaches a test as UTF-8."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode(errors="surrogateescape"))
    return text
