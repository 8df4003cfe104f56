"""The lines of a live stream: CSV or JSON, perhaps behind an MQTT topic."""

import json
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

from bisectnet.errors import InputError
from bisectnet.scenario.graph.build import canonical
from bisectnet.scenario.graph.rows import MISSING, number

from .cells import amount
from .fields import Fields, fields_of, suits, wanted
from .tags import OR_LIST, Tags

_LEADING_TIME = re.compile(r"^\[?\d[\dTZ:.,/+ -]{5,}\]?(?: |$)")  # as a logger puts before a topic
_LONGEST_TAG = 200
_FIRST_CELLS = 8  # of a line with no header, among which a tag is looked for


class Names:
    """Finds a sensor by its id, even in another case, or as 7.0 for 7."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._exact = {name: index for index, name in enumerate(ids)}
        loose = {_loosely(name): index for name, index in self._exact.items()}
        self._loose = loose if len(loose) == len(ids) else {}

    def find(self, name: str) -> int | None:
        return self._exact.get(name, self._loose.get(_loosely(name)))


class Owner:
    """Says whose a reading is, from the texts that could name its tag, the likeliest first."""

    def __init__(self, wanted: Sequence[str]) -> None:
        """Where none is listed, any tag is wanted."""
        self._wanted, self._find = wanted, lru_cache(maxsize=4096)(Names(wanted).find)

    def among(self, texts: Sequence[str]) -> str:
        """It is "" if they name no tag that is wanted."""
        if not self._wanted:
            return next((t[:_LONGEST_TAG] for t in texts[:1] if t.lower() not in MISSING), "")
        return next((self._wanted[k] for k in map(self._find, texts) if k is not None), "")


def _loosely(name: str) -> str | float:
    return canonical(name).casefold() if (value := number(name)) is None else value


def _is_kind(level: str) -> bool:
    """Whether a topic's level says what is read, as "rssi" does."""
    return bool(fields_of(level).readings(""))


def flattened(item: Any) -> dict[str, str]:
    """The plain values of a JSON object, and of the objects in it, as text."""
    if not isinstance(item, dict):
        return {}
    inner = {k: v for part in item.values() if type(part) is dict for k, v in part.items()}
    return {k: str(v) for k, v in (inner | item).items() if not isinstance(v, dict | list)}


class LineReader:
    """One stream's lines, in order. Any time in a line is ignored: it counts when it comes."""

    def __init__(
        self,
        ids: Sequence[str],
        only: int | None = None,
        kinds: Sequence[str] = (),
        say: Callable[[str], None] = lambda text: None,
        tags: Sequence[str] | None = None,
    ) -> None:
        """A line that names no sensor is from the `only` one that the stream serves, if any.

        `kinds` are the sensors'. `say` is told, once, of each choice among a line's fields.
        `tags` is `Search.wanted_tags`.
        """
        self._names, self._only, self._kinds = Names(ids), only, kinds or [""] * len(ids)
        self._header: list[str] = []
        self._say = lru_cache(maxsize=64)(say)
        self._tags, self._wanted, self._owner = Tags(), tags, Owner(tags or ())

    def require_one_tag(self) -> None:
        if self._tags.refusal:
            raise InputError(
                f"oracle.stream: its lines are of {self._tags.refusal}; let the stream pass only"
                f" that tag's lines, by a narrower topic or through `grep --line-buffered`{OR_LIST}"
            )

    def read(self, line: str) -> tuple[int, float, str] | None:
        """The sensor, its reading and the tag, which is "" in a run without tags.

        It is None for a header, or a tag that is not wanted. ValueError says what else is wrong.
        """
        topic, brace, rest = line.partition("{")
        if brace:
            try:
                item = flattened(json.loads(brace + rest))
            except (ValueError, RecursionError):
                raise ValueError("it is not valid JSON") from None
            return self._from_cells(list(item), list(item.values()), topic.strip())
        topic, _, rest = line.partition(" ")
        if re.fullmatch(r"[^,;\t]*[^\W\d][^,;\t]*", topic):  # it may be one, or begin a name
            try:
                return self._from_text(rest, topic)
            except ValueError:
                if "/" in topic and amount(rest) is not None:
                    raise
        return self._from_text(line, "")

    def _from_text(self, text: str, topic: str) -> tuple[int, float, str] | None:
        delimiter = next((mark for mark in "\t;," if mark in text), None)
        parts = [text] if topic and amount(text) is not None else text.split(delimiter)
        cells = [cell.strip(' "') for cell in parts]
        has_number = any(amount(cell) is not None for cell in cells)
        if not (topic or has_number) and fields_of(*cells).readings(""):
            self._header = cells
            return None
        return self._from_cells(self._header * (len(self._header) == len(cells)), cells, topic)

    def _from_cells(
        self, header: list[str], cells: list[str], topic: str
    ) -> tuple[int, float, str] | None:
        fields, levels = fields_of(*header), _LEADING_TIME.sub("", topic).split("/")
        sensor, named_in = self._sensor(fields, cells, levels)
        kind = self._kinds[sensor]
        named = fields.readings(kind, [named_in])
        at = named[0] if named else len(cells) - 1
        if header and not named and (len(header) > 3 or not suits(header[at], kind)):
            raise ValueError(f"it has no field {wanted(kind)}")
        bare = not named or header[at].lower() == "value"  # only its topic says what it is
        if bare and not suits(levels[-1], kind) and self._names.find(levels[-1]) is None:
            raise ValueError(f'its topic is not that of a "{kind}" sensor\'s reading')
        if not cells or (value := amount(cells[at])) is None or abs(value) > 1e100:
            raise ValueError("its reading is no number")
        if header:
            self._say(f'gives its readings in the field "{header[at][:60]}"')
        if remark := fields.passed_over():
            self._say(f"gives coordinates, but {remark}")
        if self._wanted is None:
            self._note_tags(fields, cells, levels, sensor, named_in)
            return sensor, value, ""
        texts = [cells[k] for k in fields.labels(cells, named_in)]
        texts += [] if header else cells[:-2][::-1]
        texts += [
            t for t in reversed(levels) if t and self._names.find(t) is None and not _is_kind(t)
        ]
        if tag := self._owner.among(texts):
            return sensor, value, tag
        if len(self._wanted) == 1 and not texts:
            return sensor, value, self._wanted[0]
        if not (texts and self._wanted):
            raise ValueError('it names no tag, as "TAG,SENSOR,READING" does')
        return None

    def _sensor(
        self, fields: Fields, cells: list[str], levels: list[str]
    ) -> tuple[int, int | None]:
        """The sensor, and the field that names it unless the topic does."""
        named = fields.sensors if fields.header else range(len(cells))[-2:-1]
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
            self._tags.note(f'the field "{fields.header[k][:60]}"', sureness, sensor, cells[k])
        topic = "/".join("+" if self._names.find(level) == sensor else level for level in levels)
        self._tags.note("the topics", "topic" if levels[1:] else "perhaps", sensor, topic)
        for k, cell in enumerate([] if fields.header else cells[:-2][:_FIRST_CELLS]):
            if amount(cell) is None:
                self._tags.note(f"column {k + 1}", "perhaps", sensor, cell)
