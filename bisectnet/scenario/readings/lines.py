"""The lines of a live stream: CSV or JSON, perhaps behind an MQTT topic, or a pattern's matches."""

import math
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from bisectnet.errors import InputError
from bisectnet.plan.layout import USUAL, Layout

from .cells import Cells, amount, moment, seconds
from .fields import Fields, fields_of, suits, wanted
from .formats import LEADING_TIME, flattened, from_json, matches
from .names import Names, Owner
from .tags import OR_LIST, Tags

_FIRST_CELLS = 8  # of a line with no header, among which a tag is looked for
_OF_THE_NODE = {"telemetry", "status", "SYStoMQTT"}  # whose "rssi" is that of its own Wi-Fi


class Reading(NamedTuple):
    sensor: int
    value: float
    tag: str = ""  # in a run with tags
    time: float | None = None  # in seconds, by the device's clock


class NoReading(ValueError):
    """A line of the sort that devices print between their readings."""


class LineReader:
    """One stream's lines, in order."""

    def __init__(
        self,
        ids: Sequence[str],
        only: int | None = None,
        kinds: Sequence[str] = (),
        say: Callable[[str], None] = lambda text: None,
        tags: Sequence[str] | None = None,
        layout: Layout = USUAL,
    ) -> None:
        """A line that names no sensor is from the `only` one that the stream serves, if any.

        `kinds` are the sensors'. `say` is told, once, of each choice among a line's fields.
        `tags` is `Search.wanted_tags`.
        """
        self._names, self._only, self._kinds = Names(ids), only, kinds or [""] * len(ids)
        self._header: list[str] = []
        self._say, self._layout = lru_cache(maxsize=64)(say), layout
        self._tags, self._wanted, self._owner = Tags(), tags, Owner(tags or ())
        self.unlisted = ""  # the latest tag that was not wanted

    def require_one_tag(self) -> None:
        if self._tags.refusal:
            raise InputError(
                f"oracle.stream: its lines are of {self._tags.refusal}; let the stream pass only"
                f" that tag's lines, by a narrower topic or through `grep --line-buffered`{OR_LIST}"
            )

    def read(self, line: str) -> list[Reading]:
        """There is none in a header, or of a tag that is not wanted. Else ValueError says why."""
        if self._layout.pattern:
            return self._from_matches(line)
        topic, brace, rest = line.partition("{")
        if brace:
            item = flattened(from_json(brace + rest))
            return self._from_cells(list(item), list(item.values()), topic.strip())
        topic, _, rest = line.rpartition(" ")  # a topic may have spaces, or a time before it
        if any(map(self._is_sensor, topic.split("/")[1:])) and amount(rest) is not None:
            return self._from_text(rest, topic)
        topic, _, rest = line.partition(" ")
        if re.fullmatch(r"[^,;\t]*[^\W\d][^,;\t]*", topic):  # it may be one, or begin a name
            try:
                if "/" in topic or not any(type(c) is int for c in self._layout.columns):
                    return self._from_text(rest, topic)
            except ValueError:
                if "/" in topic and amount(rest) is not None:
                    raise
        return self._from_text(line, "")

    def _from_matches(self, line: str) -> list[Reading]:
        """A match that cannot be used, such as a stranger's, spoils no other."""
        found, problems = [], []
        for item in (items := list(matches(self._layout.pattern, line))):
            try:
                found += self._from_cells(list(item), list(item.values()), "")
            except ValueError as problem:
                problems.append(problem)
        if not items:
            raise NoReading("it does not match oracle.format or oracle.pattern")
        if len(problems) == len(items):
            raise problems[0]
        return found

    def _from_text(self, text: str, topic: str) -> list[Reading]:
        delimiter = next((mark for mark in "\t;," if mark in text), None)
        parts = [text] if topic and amount(text) is not None else text.split(delimiter)
        cells = [cell.strip(' "') for cell in parts]
        has_number = any(amount(cell) is not None for cell in cells)
        named = {*cells} & {*self._layout.columns}
        if not (topic or has_number) and (named or fields_of(*cells).readings("")):
            self._header = cells
            return []
        return self._from_cells(self._header * (len(self._header) == len(cells)), cells, topic)

    def _from_cells(self, header: list[str], cells: list[str], topic: str) -> list[Reading]:
        stamp = LEADING_TIME.match(f"{topic} ")
        levels = topic[stamp.end() if stamp else 0 :].split("/")
        if levels[-1] in _OF_THE_NODE and not self._is_sensor(levels[-1]):
            raise NoReading("it is about the receiver itself")
        fields = fields_of(*header, layout=self._layout)
        if max(fields.given, default=-1) >= len(cells):
            raise ValueError("it has fewer fields than oracle.columns counts")
        sensor, named_in = self._sensor(fields, cells, levels)
        value = self._value(fields, cells, levels[-1], sensor, named_in)
        if remark := fields.passed_over():
            self._say(f"gives coordinates, but {remark}")
        if self._wanted is None:
            self._note_tags(fields, cells, levels, sensor, named_in)
        tag = self._tag(fields, cells, levels, named_in)
        time = _time(fields, cells, stamp[1] if stamp else "")
        return [] if tag is None else [Reading(sensor, value, tag, time)]

    def _value(
        self, fields: Fields, cells: list[str], level: str, sensor: int, named_in: int | None
    ) -> float:
        header, kind = fields.header, self._kinds[sensor]
        named = fields.readings(kind, [named_in])
        at = named[0] if named else len(cells) - 1
        if self._layout.pattern and not named:
            raise NoReading(f"it has no field {wanted(kind)}")
        if header and not named and (len(header) > 3 or not suits(header[at], kind)):
            raise ValueError(f"it has no field {wanted(kind)}, and oracle.columns names none")
        bare = not named or (not fields.reading and header[at].lower() == "value")
        if bare and not suits(level, kind) and not self._is_sensor(level):  # only the topic says
            raise ValueError(f'its topic is not that of a "{kind}" sensor\'s reading')
        if not cells or (value := amount(cells[at])) is None or abs(value) > 1e100:
            raise ValueError("its reading is no number")
        if value in (self._layout.missing or ()):
            raise NoReading("its reading is one of oracle.missing")
        if header and not fields.reading:
            self._say(f'gives its readings in the field "{header[at][:60]}"')
        return value

    def _tag(
        self, fields: Fields, cells: list[str], levels: list[str], named_in: int | None
    ) -> str | None:
        """None if it is not wanted."""
        if self._wanted is None:
            return ""
        texts = [cells[k] for k in fields.labels(cells, named_in)]
        texts += [] if fields.header or fields.given else cells[:-2][::-1]
        others = [t for t in reversed(levels) if t and not self._is_sensor(t)]
        texts += [t for t in others if not fields_of(t).readings("")]
        if tag := self._owner.among(texts):
            return tag
        if len(self._wanted) == 1 and not texts:
            return self._wanted[0]
        if not (texts and self._wanted):
            raise ValueError('it names no tag, as "TAG,SENSOR,READING" does')
        self.unlisted = texts[0]
        return None

    def _is_sensor(self, name: str) -> bool:
        return self._names.find(name) is not None

    def _sensor(
        self, fields: Fields, cells: list[str], levels: list[str]
    ) -> tuple[int, int | None]:
        """The sensor, and the field that names it unless the topic does."""
        named = fields.sensors if fields.header or fields.sensors else range(len(cells))[-2:-1]
        columns = [k for k in named if k not in fields.readings("")[:1]]
        in_topic = [(None, level) for level in reversed(levels)]
        in_cells = [(k, cells[k]) for k in columns]
        for k, name in (*in_cells[:1], *in_topic, *in_cells[1:]):
            if (sensor := self._names.find(name)) is not None:
                return sensor, k
        if self._only is None or columns or (levels[0] and not levels[1:]):
            raise ValueError("it names none of the network's sensors")
        return self._only, None

    def _note_tags(
        self, fields: Fields, cells: list[str], levels: list[str], sensor: int, named_in: int | None
    ) -> None:
        for k, sureness in fields.labels(cells, named_in).items():
            name = f'the field "{fields.header[k][:60]}"' if fields.header else f"column {k + 1}"
            self._tags.note(name, sureness, sensor, cells[k])
        topic = "/".join("+" if self._names.find(level) == sensor else level for level in levels)
        self._tags.note("the topics", "topic" if levels[1:] else "perhaps", sensor, topic)
        for k, cell in enumerate(
            [] if fields.header or fields.given else cells[:-2][:_FIRST_CELLS]
        ):
            if amount(cell) is None:
                self._tags.note(f"column {k + 1}", "perhaps", sensor, cell)


def _time(fields: Fields, cells: list[str], logged: str) -> float | None:
    """With no header it comes first, and a small whole number there may as well count the lines."""
    names = [fields.header[k] if fields.header else "" for k in fields.times]
    if len(fields.times) > 1:
        parts = [(Cells([cells[k]]), name) for k, name in zip(fields.times, names, strict=True)]
        return time if math.isfinite(time := float(seconds(parts)[0])) else None
    if fields.times:
        return moment(cells[fields.times[0]], names[0])
    if not (logged or fields.header or fields.given) and len(cells) > 1:
        logged = " ".join(cells[:2]) if ":" in cells[1] and len(cells) > 3 else cells[0]
    return None if logged.isdigit() and len(logged) < 10 else moment(logged)
