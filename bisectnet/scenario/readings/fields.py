"""Which field of a file's row or a stream's line is the time, the sensor, the tag, the reading.

This is the one place that chooses them by their names, or as `oracle.columns` says. Where neither
tells, a reader goes by the position or the values.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from typing import Literal

from bisectnet.plan.layout import USUAL, Column, Layout
from bisectnet.scenario.graph.positions import named_axes
from bisectnet.scenario.graph.rows import words

# The words of each field's name, the surest first.
_TIME = (
    "timestamp datetime time t ts epoch unix seconds second secs sec s ms millis stamp zeit date"
)
_SENSOR = "sensor receiver anchor station gateway scanner beacon agent node id name device mac"
_OF_KIND = {
    "signal": "rssi rss signal strength dbm",
    "range": "range distance dist",
    "bearing": "bearing angle azimuth aoa",
}
_OF_ANY_KIND = "measurement value val"
_ANY_READING = " ".join(("reading", *_OF_KIND.values(), _OF_ANY_KIND))
_ABOUT_READING = {"err", "error", "std", "sd", "sigma", "var", "variance", "quality", "unit"}
_AT_THE_TAG = {"tx", "ref", "reference", "cal", "calibrated"}  # "tx_rssi" is what it sends with
_TAG = {"tag", "tags", "target", "asset", "badge"}
_ADDRESS = {"mac", "address", "addr", "bdaddr"}
_PERHAPS_TAG = _ADDRESS | {
    "id", "name", "device", "dev", "beacon", "transmitter", "tx", "sender", "source", "src", "node",
    "uuid", "major", "minor", "eui", "epc", "uid", "serial", "label", "object", "tracker", "phone",
    "person", "user", "subject", "no", "nr", "number", "ble", "bt",
}  # fmt: skip

Sureness = Literal["sure", "topic", "perhaps", "unnamed"]  # that a field tells tags apart


class Fields:
    """Fields are known by their index in the header."""

    def __init__(self, header: Sequence[str], layout: Layout = USUAL) -> None:
        """ValueError if the header lacks a field that the layout names."""
        self.header = header
        times = [self._index(column) for column in layout.time]
        sensor, tag, self.reading = (
            [self._index(column)] if column else []
            for column in (layout.sensor, layout.tag, layout.reading)
        )
        self.given = {*times, *sensor, *tag, *self.reading}
        self._words = [[] if k in self.given else words(name) for k, name in enumerate(header)]
        self.times = times or self._named(_TIME)[:1]
        self.tags: dict[int, Sureness] = {}
        for k, name in enumerate(self._words):
            parts = {word.removesuffix("id") if word not in _PERHAPS_TAG else word for word in name}
            if parts and parts <= _TAG | _PERHAPS_TAG:
                self.tags[k] = "sure" if parts & _TAG else "perhaps"
        self.tags = dict.fromkeys(tag, "sure") or self.tags
        self.sensors = sensor or [k for k in self._named(_SENSOR) if self.tags.get(k) != "sure"]

    def readings(self, kind: str, taken: Collection[int | None] = ()) -> list[int]:
        """Those that a sensor of this kind could read, the likeliest first."""
        own = _OF_KIND.get(kind) or " ".join(_OF_KIND.values())
        found = self._named(f"reading {own} {_OF_ANY_KIND}")
        found = [k for k in found if k not in taken and suits(self.header[k], kind)]
        found = [k for k in found if not _ABOUT_READING.intersection(self._words[k])]
        return self.reading or [k for k in found if not _AT_THE_TAG & {*self._words[k]}] or found

    def alike(self, first: int, second: int) -> bool:
        """Whether only their order tells two fields apart, as with "rssi_1" and "rssi_2"."""
        one, other = self._words[first], self._words[second]
        return len(one) == len(other) and bool({*one} & {*other} & {*_ANY_READING.split()})

    def labels(self, cells: Sequence[str], sensor: int | None) -> dict[int, Sureness]:
        """The fields that may say whose reading this is. A named tag may have several addresses."""
        found = {k: how for k, how in self.tags.items() if k != sensor}
        if "sure" in found.values():
            return {k: how for k, how in found.items() if how == "sure"}
        if any(self._words[k] == ["id"] and not cells[k].isdigit() for k in found):
            return {k: how for k, how in found.items() if not _ADDRESS & {*self._words[k]}}
        return found

    def passed_over(self) -> str | None:
        """What to say of coordinates that may be a sensor's own."""
        pair = named_axes(list(self.header)) or ()
        if not pair or (_TAG | {"true", "truth", "est"}).intersection(self._words[pair[0]]):
            return None
        return (
            f"{quoted(self.header[k] for k in pair)} are not read; each sensor is taken to stay"
            " where the network places it, so leave out the readings of any that moved"
        )

    def _index(self, column: Column) -> int:
        if isinstance(column, int):
            return column - 1
        for name in (column, column.rpartition(".")[2]):
            if found := [k for k, own in enumerate(self.header) if words(own) == words(name)]:
                return max(found, key=lambda k: self.header[k] == name)
        raise ValueError(f'it has no field "{column}", which oracle.columns names')

    def _named(self, known: str) -> list[int]:
        """The best match first: "rssi" goes before "rssi_raw"."""
        order = known.split()
        ranks = [
            (min(map(order.index, found)), len(name), k)
            for k, name in enumerate(self._words)
            if (found := set(name).intersection(order))
        ]
        return [k for *_, k in sorted(ranks)]


@lru_cache(maxsize=64)
def fields_of(*header: str, layout: Layout = USUAL) -> Fields:
    return Fields(header, layout)


def bare(name: str) -> str:
    """The sensor in a column's name, such as "door (dBm)" or "rssi_door"."""
    kinds = _ANY_READING.replace(" ", "|")
    return re.sub(rf"(?i)\s*[(\[].*[)\]]$|^({kinds})[\W_]+|[\W_]+({kinds})\b", "", name)


def suits(name: str, kind: str) -> bool:
    """False if the name is that of another kind's reading. A user's own kind takes any."""
    parts = set(words(name))
    kinds = [each for each, known in _OF_KIND.items() if parts.intersection(known.split())]
    return not kinds or kind in kinds or kind not in _OF_KIND


def wanted(kind: str) -> str:
    """The names under which a sensor's reading is looked for, as part of a sentence."""
    return " or ".join(f'"{name}"' for name in [*_OF_KIND.get(kind, "").split()[:2], "reading"])


def quoted(names: Iterable[str]) -> str:
    *first, last = (f'"{name[:60]}"' for name in names)
    return " and ".join(filter(None, (", ".join(first), last)))
