"""How people spell a reading's times and numbers."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime

from bisectnet.scenario.graph.rows import number, words

_UNITS = {
    "ms": 1e-3, "msec": 1e-3, "millis": 1e-3, "milliseconds": 1e-3,
    "us": 1e-6, "µs": 1e-6, "micros": 1e-6, "microseconds": 1e-6,
    "ns": 1e-9, "nanos": 1e-9, "nanoseconds": 1e-9,
    "min": 60.0, "minutes": 60.0,
}  # fmt: skip
_WITH_UNIT = re.compile(r"(.*\d) ?(dbm?|m|deg|°|s)", re.IGNORECASE)
_CLOCK = re.compile(r"(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?: ?([ap])\.?m\.?)?", re.IGNORECASE)
_DATED = re.compile(r"(.*\d{2}|.*\d{4}),?[ T_]+(\d\d?:\d\d.*?)(?: ?(Z|UTC|GMT|[+-]\d\d:?\d\d))?")
_DAYS = (
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d.%m.%y",
    "%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%m/%d/%y", "%d-%m-%Y", "%m-%d-%Y",
    "%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y", "%b %d %Y",
    "%a, %d %b %Y",
)  # fmt: skip
_DAY_SECONDS = 86_400


def amount(cell: str) -> float | None:
    """A number, which may have its unit behind it."""
    if (value := number(cell)) is None and (found := _WITH_UNIT.fullmatch(cell)):
        return number(found[1])
    return value


def seconds(cells: Sequence[str], name: str) -> list[float | None]:
    """A column of times, with None for any that is not spelt as most of them are."""
    values = list(map(amount, cells))
    if 2 * len(sizes := sorted(abs(v) for v in values if v is not None)) > len(cells):
        unit = next((_UNITS[word] for word in words(name) if word in _UNITS), 1.0)
        while sizes[len(sizes) // 2] * unit > 1e11:  # no epoch time in seconds is so large
            unit /= 1000
        return [None if value is None else value * unit for value in values]
    dated = list(map(_DATED.fullmatch, cells))
    days = _days({found[1] for found in dated if found})
    if 2 * sum(map(bool, dated)) > len(cells) and days:
        return [found and _moment(days.get(found[1]), found[2], found[3]) for found in dated]
    times = [_clock(cell) if ":" in cell and cell[-1] != "Z" else _iso(cell) for cell in cells]
    known = [time for time in times if time is not None]
    if known and _DAY_SECONDS * 0.9 < max(known) - min(known) < max(known) < _DAY_SECONDS:
        noon = _DAY_SECONDS / 2
        if not any(abs(time - noon) < 3600 for time in known):  # it went on past midnight
            return [None if t is None else t + _DAY_SECONDS * (t < noon) for t in times]
    return times


def _days(texts: set[str]) -> dict[str, float]:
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
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if "T" in cell else None
