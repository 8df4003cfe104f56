"""What every real source of answers provides.

The source of kind "k" is the class `Source` in this package's module `k`.
"""

import importlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from bisectnet.plan import resolved

LENT = "__caller__:"  # begins the name of a function object; see inline.py


@dataclass(frozen=True)
class Question:
    agent: str
    round: int
    value: int | float | str  # as a function receives it
    text: str  # as a command or a person does
    output: Path  # where whatever the test prints belongs

    @property
    def environment(self) -> dict[str, str]:
        return {
            "BISECTNET_X": native(self.text),
            "BISECTNET_AGENT": native(self.agent),
            "BISECTNET_ROUND": str(self.round),
        }


class Reading(NamedTuple):
    """The outcome of one test, before `reverse` is applied."""

    answer: bool | None  # True is "target <= x", and None "cannot tell"
    detail: str  # how the test ended, for people


TIMED_OUT = Reading(None, "timed out")


class BaseSource:
    """One agent's source. `measure` runs in a thread of its own, for one question at a time."""

    def __init__(self, settings: resolved.Source, folder: str) -> None:
        """Starts nothing. `folder` is the scenario's."""
        self.settings, self.folder = settings, folder

    def check(self) -> None:
        """Raise InputError if this source cannot work."""

    def measure(self, question: Question) -> Reading:
        """Return within the time-out. A BisectnetError stops the run with its reason."""
        raise NotImplementedError

    def close(self) -> None:
        """End the test in progress, and start no other. Called from another thread."""


def open_source(settings: resolved.Source, folder: str) -> BaseSource:
    module = "inline" if settings.python.startswith(LENT) else settings.kind
    kind: type[BaseSource] = importlib.import_module(f".{module}", __package__).Source
    return kind(settings, folder)


def native(text: str) -> str:
    """Text that the locale cannot spell reaches a test as UTF-8."""
    try:
        os.fsencode(text)
    except UnicodeEncodeError:
        return os.fsdecode(text.encode(errors="surrogateescape"))
    return text
