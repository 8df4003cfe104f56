"""A number as a test printed it, with its unit; and its conversion to the unit that came first."""

import math
import re
from typing import NamedTuple

from bisectnet.errors import BisectnetError

_DURATION = r"(?:\d+h)?\d+m\d+(?:[.,]\d+)?s\b|(?:\d+:)+\d\d\.\d+"  # as `time` prints them
_MARK = "[,'_\u2019\u202f\u00a0]"  # of thousands
# Neither the 99 of "p99" nor a part of "1.2.3" is a number.
NUMBER = (
    rf"(?<![\w.])(?<!\d,)({_DURATION}"
    rf"|[-+]?(?>\d+(?:,\d+|{_MARK}\d{{3}})*(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d+)?+(?!\.\d)"
    r"|[-+]?(?i:nan|inf)\b)"
)
_GROUPED = rf"[1-9]\d{{0,2}}(?:{_MARK}\d{{3}})+(?:\.\d+)?"
_WHOLE = re.compile(rf"(?<![\d.])(?<!\d,)(?:{_GROUPED}|\d+\.\d+)(?![.,]?\d)")

_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
_BINARY = {"ki": 2**10, "Ki": 2**10, "Mi": 2**20, "Gi": 2**30, "Ti": 2**40}
_SECONDS = {
    "ps": 1e-12, "ns nsec nanosecond": 1e-9, "us \u00b5s \u03bcs usec microsecond": 1e-6,
    "ms msec millisecond": 1e-3, "s sec second": 1, "min minute": 60, "h hr hour": 3600,
}  # fmt: skip
# Each with what it measures, and its size.
_UNITS = {name: ("s", size) for names, size in _SECONDS.items() for name in names.split()} | {
    prefix + name: ("B", size * share)
    for prefix, size in ({"": 1} | _PREFIXES | _BINARY).items()
    for name, share in (("B", 1), ("b", 1), ("byte", 1), ("Byte", 1), ("bit", 1 / 8))
}  # fmt: skip
_WORD = r"[^\W\d_]+"
_AFTER = re.compile(rf"([ \t\u00a0]*)({_WORD}|%)?(?: ({_WORD})(?=/))?(?:/({_WORD}))?")
_HEADING = re.compile(rf"(?:\bin |(?<!\w)[(\[])({_WORD}(?:/{_WORD})?)[)\]]")  # "(time in us)"


class Printed(NamedTuple):
    number: float  # NaN if the text is none
    text: str
    unit: str


def read(match: re.Match[str], is_pattern: bool) -> Printed:
    """The number of the match's group, and all of it if the pattern has cut it short."""
    text, (start, end) = match.string, match.span(1)
    line = text.rfind("\n", 0, start) + 1
    for whole in _WHOLE.finditer(text, max(line, start - 40), end + 40):
        if whole.start() < end and start < whole.end():
            # A mark that the pattern itself spells out parts two columns.
            start = min(start, whole.start()) if match.start() == start else start
            end = max(end, whole.end()) if match.end() == end else end
    written = text[start:end].strip()
    if not (found := re.match(NUMBER, written)):
        return Printed(math.nan, written, "")
    digits, rest = found[1], text[text.index(found[1], start) + len(found[1]) :]
    if re.fullmatch(_DURATION, digits):
        parts = reversed(re.split("[hm:]", digits.rstrip("s").replace(",", ".")))
        return Printed(sum(float(part) * 60**k for k, part in enumerate(parts)), digits, "s")
    if re.fullmatch(rf"[-+]?{_GROUPED}", digits):
        digits = re.sub(_MARK, "", digits)
    try:
        number = float(digits.replace(",", ".") if is_pattern else digits)
    except ValueError:
        number = math.nan
    times, unit = _unit_in(rest)
    if not unit:
        headings = (
            name for name in _HEADING.findall(text, 0, start) if _known(name.split("/")[-1])
        )
        unit = ["", *headings][-1]
    return Printed(number * times, found[1], unit)


def converted(number: float, unit: str, first: str) -> float:
    (kind, size), (its_kind, its_size) = _meaning(unit), _meaning(first)
    if kind != its_kind and number:
        now, then = (f"in {name}" if name else "with no unit" for name in (unit, first))
        raise BisectnetError(
            f"the test printed a number {now}, and earlier one {then}, and the two cannot be"
            " converted; have it print one unit always, and start a new search"
        )
    return number if size == its_size else float(f"{number * size / its_size:.12g}")


def _unit_in(rest: str) -> tuple[float, str]:
    """What a prefix that stands alone, as in 1.2k, multiplies the number by; and the unit."""
    found = _AFTER.match(rest)
    assert found  # every part of it may be empty
    space, word, counted, per = found.groups("")
    times = _PREFIXES.get(word, 1)
    word = counted if word in _PREFIXES else word
    if per:
        return times, f"{word}/{per}"
    return times, word if _known(word) or not space else ""


def _known(name: str) -> tuple[str, float] | None:
    return _UNITS.get(name) or _UNITS.get(name.removesuffix("s"))


def _meaning(unit: str) -> tuple[tuple[str, str], float]:
    """What it measures, for each what; and its size."""
    name, _, per = unit.partition("/")
    counted = (name[1:], _PREFIXES[name[0]]) if per and name[:1] in _PREFIXES else (name, 1)
    (kind, size), (each, its_size) = _known(name) or counted, _known(per) or (per, 1)
    return (kind, each), size / its_size
