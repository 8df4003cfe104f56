"""How people spell a reading's times and numbers."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain, islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.scenario.graph.rows import number, words

_SPELLINGS = {
    1e-9: "ns nsec nsecs nanos nanosec nanosecond nanoseconds",
    1e-6: "us µs usec usecs micros microsecond microseconds",
    1e-3: "ms msec msecs millis millisecond milliseconds",
    1.0: "sec secs second seconds",
    60.0: "min minute minutes",
    3600.0: "hour hours",
}
_UNITS = {word: unit for unit, spellings in _SPELLINGS.items() for word in spellings.split()}
_WITH_UNIT = re.compile(r"(.*\d) ?(dbm?|m|deg|°|s)", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?: ?([ap])\.?m\.?)?", re.IGNORECASE)
_DATED = re.compile(r"(.*\d{2}|.*\d{4}),?[ T_]+(\d\d?:\d\d.*?)(?: ?(Z|UTC|GMT|[+-]\d\d:?\d\d))?")
_DAYS = (
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y",
    "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y",
    "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y",
    "%a, %d %b %Y",
)  # fmt: skip
_AROUND_SECONDS = re.compile(r"^(?:([^:\n]*:\d\d:)(\d\d(?:[.,]\d+)?))?(.*)$", re.MULTILINE)
_SERIAL_1970 = 25_569
DAY_SECONDS = 86_400


def amount(cell: str) -> float | None:
    """A number, which may have its unit behind it."""
    if (value := number(cell)) is None and (found := _WITH_UNIT.fullmatch(cell)):
        return number(found[1])
    return value


class Cells:
    """A column of a file. It is held as a few long texts, since a string for each cell is large."""

    def __init__(self, pieces: list[str]) -> None:
        self.pieces = pieces  # each has a line for every cell

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(piece.split("\n") for piece in self.pieces)

    def at(self, row: int) -> str:
        return next(islice(self, row, None))

    def map(self, function: Callable[[str], Any], kind: type = float) -> NDArray[Any]:
        """The function of each cell, which is called once for those of a piece that are alike."""
        return np.concatenate([_mapped(piece, function, kind) for piece in self.pieces])

    def numbers(self) -> Floats:
        """NaN where a cell is no number."""
        return np.concatenate(list(map(_numbers, self.pieces)))

    def beside(self, other: "Cells") -> "Cells":
        pairs = zip(self.pieces, other.pieces, strict=True)
        return Cells(
            ["\n".join(map("{} {}".format, a.split("\n"), b.split("\n"))) for a, b in pairs]
        )


def _mapped(piece: str, function: Callable[[str], Any], kind: type) -> NDArray[Any]:
    cells = piece.split("\n")
    known = {cell: k for k, cell in enumerate(dict.fromkeys(cells))}
    return np.array(list(map(function, known)), kind)[np.fromiter(map(known.get, cells), np.intp)]


def _numbers(piece: str) -> Floats:
    with suppress(ValueError):
        if piece and ";" not in piece:
            row = piece.replace(",", ".").replace("\n", ";")
            return np.loadtxt([row], delimiter=";", comments=None, ndmin=1)
    return _mapped(piece, amount, float)


def unit_of(name: str) -> float | None:
    """The seconds in one unit of a column of this name, if the name says."""
    return next((_UNITS[word] for word in reversed(words(name)) if word in _UNITS), None)


def moment(cell: str, name: str = "") -> float | None:
    """One time in seconds, as a stream gives it."""
    if (value := amount(cell)) is not None:
        return value * _unit(abs(value), name)
    dated = _DATED.fullmatch(cell)
    return _spelt(cell, _days(frozenset([dated[1]])) if dated else {})


def seconds(parts: Sequence[tuple[Cells, str]]) -> Floats:
    """A time from its columns, each with its name. NaN where it is not spelt as most are."""
    (cells, name), *rest = parts
    some = cells.pieces[len(cells.pieces) // 2].split("\n")
    some = some[:: len(some) // 50 + 1]
    if 2 * len(sizes := sorted(abs(v) for v in map(amount, some) if v is not None)) > len(some):
        times = _serial_days(cells.numbers() * _unit(sizes[len(sizes) // 2], name))
    elif rest and not any(":" in cell for cell in some):  # a date, and then the time of day
        return seconds([(cells.beside(rest[0][0]), ""), *rest[1:]])
    else:
        times = _clocks_and_dates(cells)
    for cells, name in rest:
        times += cells.numbers() * (unit_of(name) or math.nan)
    return times


def _unit(size: float, name: str) -> float:
    unit = unit_of(name) or 1.0
    while size * unit > 1e11:  # no epoch time in seconds is so large
        unit /= 1000
    return unit


def _serial_days(times: Floats) -> Floats:
    """A spreadsheet counts days from 1900. As seconds, they would be thousands of rows a second."""
    known = times[np.isfinite(times)]
    if _SERIAL_1970 < np.median(known) < 3 * _SERIAL_1970:
        gaps = np.diff(np.unique(known))
        if len(gaps) and np.median(gaps) < 2e-4:
            return ((times - _SERIAL_1970) * DAY_SECONDS).round(3)
    return times


def _clocks_and_dates(cells: Cells) -> Floats:
    """Each minute is worked out once, and its rows' seconds are added."""
    minutes, within = Cells([]), Cells([])
    for piece in cells.pieces:
        found = _AROUND_SECONDS.findall(piece)
        minutes.pieces.append("\n".join([f"{a}00{b}" if a else b for a, _, b in found]))
        within.pieces.append("\n".join([second or "0" for _, second, _ in found]))
    days = _days(frozenset(m[1] for m in map(_DATED.fullmatch, set(minutes)) if m))
    times = minutes.map(lambda cell: _spelt(cell, days)) + within.numbers()
    if days:  # a cell with no date is then damaged
        dated = minutes.map(lambda cell: bool(_DATED.fullmatch(cell)), bool)
        return np.where(dated == (2 * dated.sum() > len(dated)), times, math.nan)
    return _past_midnight(times)


def _past_midnight(times: Floats) -> Floats:
    known = np.isfinite(times)
    clock, noon = times[known], DAY_SECONDS / 2
    if len(clock) and clock.max() < DAY_SECONDS and np.ptp(clock) > 0.9 * DAY_SECONDS:
        if abs(clock - noon).min() >= 3600:  # a night, in any order
            return times + DAY_SECONDS * (times < noon)
        running = np.unwrap(clock, period=DAY_SECONDS)
        if clock[0] > 3600 and np.diff(running).min() > -60:  # a day or more, in order
            times[known] = running
    return times


def _spelt(cell: str, days: dict[str, float]) -> float | None:
    if days and (found := _DATED.fullmatch(cell)):
        return _moment(days.get(found[1]), found[2], found[3])
    return _clock(cell) if ":" in cell and cell[-1] != "Z" else _iso(cell)


@lru_cache(maxsize=16)
def _days(texts: frozenset[str]) -> dict[str, float]:
    """Where day and month could be either way round, the way that keeps the days together."""
    options = []
    for form in _DAYS:
        days = {}
        for text in texts:
            with suppress(ValueError):
                days[text] = datetime.strptime(text, form).replace(tzinfo=UTC).timestamp()
        if days:
            options.append((-len(days), max(days.values()) - min(days.values()), days))
    return min(options, key=lambda option: option[:2])[2] if options else {}


def _moment(day: float | None, clock: str, zone: str | None) -> float | None:
    time = _clock(re.sub(r"^(\d+:\d\d)(?![:\d])", r"\1:00", clock))
    if day is None or time is None:
        return None
    if zone and zone[0] in "+-":
        time -= int(f"{zone[0]}1") * (3600 * int(zone[1:3]) + 60 * int(zone[-2:]))
    return day + time


def _clock(cell: str) -> float | None:
    if not (found := _CLOCK.fullmatch(cell)):
        return None
    hours = int(found[1] or 0)
    if found[4]:
        hours = hours % 12 + 12 * (found[4].lower() == "p")
    return 3600 * hours + 60 * int(found[2]) + float(found[3].replace(",", "."))


def _iso(cell: str) -> float | None:
    try:
        found = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return found.replace(tzinfo=found.tzinfo or UTC).timestamp() if "T" in cell else None
