"""The lines of a live stream: CSV or JSON, perhaps behind an MQTT topic."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from bisectnet.scenario.graph.build import canonical
from bisectnet.scenario.graph.rows import number

from .cells import amount, named


class Names:
    """Finds a sensor by its id, even in another case, or as 7.0 for 7."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._exact = {name: index for index, name in enumerate(ids)}
        loose = {_loosely(name): index for name, index in self._exact.items()}
        self._loose = loose if len(loose) == len(ids) else {}

    def find(self, name: str) -> int | None:
        return self._exact.get(name, self._loose.get(_loosely(name)))


def _loosely(name: str) -> str | float:
    return canonical(name).casefold() if (value := number(name)) is None else value


def flattened(item: Any) -> dict[str, str]:
    """The plain values of a JSON object, and of the objects in it, as text."""
    if not isinstance(item, dict):
        return {}
    inner = {k: v for part in item.values() if type(part) is dict for k, v in part.items()}
    return {k: str(v) for k, v in (inner | item).items() if not isinstance(v, dict | list)}


class LineReader:
    """One stream's lines, in order. Any time in a line is ignored: it counts when it comes."""

    def __init__(self, ids: Sequence[str], only: int | None = None) -> None:
        """A line that names no sensor is from the `only` one that the stream serves, if any."""
        self._names, self._only = Names(ids), only
        self._header: list[str] = []

    def read(self, line: str) -> tuple[int, float] | None:
        """The sensor and its reading; None for a header. ValueError says what else is wrong."""
        topic, brace, rest = line.partition("{")
        if brace:
            try:
                item = flattened(json.loads(brace + rest))
            except (ValueError, RecursionError):
                raise ValueError("it is not valid JSON") from None
            return self._from_cells(list(item), list(item.values()), topic.strip())
        topic, _, rest = line.partition(" ")
        if re.fullmatch(r"[^,;\t]*[^\W\d][^,;\t]*", topic):  # it may be one, or begin a name
            with suppress(ValueError):
                return self._from_text(rest, topic)
        return self._from_text(line, "")

    def _from_text(self, text: str, topic: str) -> tuple[int, float] | None:
        delimiter = next((mark for mark in "\t;," if mark in text), None)
        parts = [text] if topic and amount(text) is not None else text.split(delimiter)
        cells = [cell.strip(' "') for cell in parts]
        has_number = any(amount(cell) is not None for cell in cells)
        if not (topic or has_number) and named(cells, "reading") is not None:
            self._header = cells
            return None
        return self._from_cells(self._header * (len(self._header) == len(cells)), cells, topic)

    def _from_cells(self, header: list[str], cells: list[str], topic: str) -> tuple[int, float]:
        at = named(header, "reading")
        if at is None and header and len(header) > 3:
            raise ValueError('it has no key "reading"')
        at = len(cells) - 1 if at is None else at
        if not cells or (value := amount(cells[at])) is None or abs(value) > 1e100:
            raise ValueError("its reading is no number")
        labelled = named(header, "sensor", [at])
        names = [] if header else cells[max(at - 1, 0) : at]
        names = names if labelled is None else [cells[labelled]]
        for name in (*names, *reversed(topic.split("/"))):
            if (sensor := self._names.find(name)) is not None:
                return sensor, value
        if self._only is None or names or (topic and "/" not in topic):
            raise ValueError("it names none of the network's sensors")
        return self._only, value
