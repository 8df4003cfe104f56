"""What a run tells whoever is watching it. None of this crosses the network."""

from collections.abc import Mapping
from contextlib import suppress
from typing import NamedTuple

from bisectnet.protocol.messages import Report
from bisectnet.record.estimates import Line
from bisectnet.record.progress import Progress


class Began(NamedTuple):
    """An agent's test has started, or gone on to another step."""

    agent: str
    value: str
    step: str  # "testing", or such as "building"


class Ended(NamedTuple):
    agent: str
    value: str
    verdict: str  # good, bad or skip; "control" for a test that is run only to check another
    how: str
    seconds: float

    def __str__(self) -> str:
        how = f"agent {self.agent}, {self.how}, {self.seconds:.1f} s"
        return f"{self.verdict:<4} at {self.value}  ({how})"


class Estimates(NamedTuple):
    """A round's lines of estimates.jsonl, in a run with sensors. It comes before its Progress."""

    lines: list[Line]


class Likeliest(NamedTuple):
    """In a search of integers or labels with real answers, as one agent sees it."""

    values: tuple[tuple[float, float], ...]  # each with its probability, the highest first


def likeliest(reports: Mapping[int, Report]) -> Likeliest | None:
    """From the first agent's findings. A user's rule may put anything there."""
    with suppress(KeyError, TypeError, ValueError):
        pairs = reports[min(reports)].findings["likeliest"]
        return Likeliest(tuple((float(value), float(chance)) for value, chance in pairs))
    return None


News = Progress | Began | Ended | Likeliest | Estimates | str  # a text is a remark for the user
