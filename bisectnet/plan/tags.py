"""What is asked, answered and reported of each tag in a round."""

import unicodedata
from typing import NamedTuple

TagQuestions = tuple[tuple[str, float], ...]  # tag, query
# Tag, query, answer, the reading if it is told, and the seconds for which the tag has been about.
TagAnswers = tuple[tuple[str, float, bool, float | None, float], ...]


class TagReport(NamedTuple):
    """A run with rooms and no tags has one of these, under the name "", for the rooms alone."""

    tag: str
    rooms: dict[str, float]  # the probability of each likely one
    box: tuple[tuple[float, float, float, float], ...] = ()
    since: float = 0.0  # the times at which it was first and last heard, by any sensor
    heard: float = 0.0
    query: float = 0.0
    answer: bool | None = None
    number: float | None = None


def is_plain(name: str) -> bool:
    """Whether a tag's or a room's name has no control character, and can be written as UTF-8."""
    return not any(unicodedata.category(c) in ("Cc", "Cs") for c in name)
