"""The forms of devices' lines, and how a line of JSON or a pattern's match becomes fields."""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from bisectnet.errors import InputError
from bisectnet.plan.layout import USUAL, Layout
from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.model import SourceTable

LAYOUT_KEYS = ("format", "pattern", "columns", "missing")
_NUMBER = r"-?[\d.]+"
FORMATS = {
    # Receivers hear each other's beacons too, under ids that begin with "node:".
    "espresense": Layout(r"/devices/(?!node:)(?P<tag>[^/{]+)/(?P<sensor>[^/{]+) (?P<json>\{.*)"),
    "theengs": Layout(r"/(?P<sensor>[^/{]+)/BTtoMQTT/(?P<tag>[^/{]+) (?P<json>\{.*)"),
    # `lec` prints "AN0,ID,x,y,z,distance" for each anchor, and `les` "ID[x,y,z]=distance".
    "dwm1001": Layout(
        r"(AN\d+,)?\b(?P<sensor>[0-9A-Fa-f]{4})(?(1),|\[)"
        rf"{_NUMBER},{_NUMBER},{_NUMBER}(?(1),|\]=)(?P<distance>{_NUMBER})"
    ),
    # The fields that are passed over are the elevation, a spare one, the channel and a label.
    "u-blox": Layout(
        rf"\+UUDF:(?P<tag>\w+),(?P<rssi>{_NUMBER}),(?P<azimuth>{_NUMBER}),(?:{_NUMBER},){{3}}"
        r'"(?P<sensor>\w+)","[^"]*",(?P<uptime_ms>\d+)'
    ),
}
# As a logger puts it before a line.
LEADING_TIME = re.compile(r"\[?(\d[\dTZ:./+-]*(?: \d\d?:[\dZ:.+-]+)?(?:,\d+(?=[] ]))?)\]?[ ,;\t]+")


def resolve_layout(table: SourceTable, key: str) -> Layout:
    """The format's row, with the table's own keys laid over it."""
    layout = USUAL if table.format is None else FORMATS.get(table.format.lower())
    if layout is None:
        raise InputError(
            f'{key}.format: there is no "{table.format}"; {suggestion(table.format or "", FORMATS)}'
        )
    if table.pattern is not None:
        try:
            groups = re.compile(table.pattern).groupindex
        except (re.error, OverflowError, RecursionError) as error:
            raise InputError(f"{key}.pattern: {error}; write a group as (?P<sensor>...)") from None
        if not groups:
            example = r"'(?P<sensor>\w+)=(?P<reading>\S+)'"
            raise InputError(f"{key}.pattern: it has no named group; write it as {example}")
        layout = replace(layout, pattern=table.pattern)
    given = table.columns.model_dump(exclude_none=True) if table.columns else {}
    given |= {"missing": table.missing} if table.missing is not None else {}
    given = {name: tuple(x) if isinstance(x, list) else x for name, x in given.items()}
    layout = replace(layout, **given)
    if layout.columns.count(layout.reading) > 1:  # a topic may name both the sensor and the tag
        problem = f"it names column {layout.reading} twice"
        raise InputError(f"{key}.columns: {problem}; give the reading a column of its own")
    return layout


def matches(pattern: str, line: str) -> Iterator[dict[str, str]]:
    """The fields of each match. ValueError if its group `json` is not valid."""
    stamp = LEADING_TIME.match(line)
    for match in re.finditer(pattern, line):
        fields = {name: text.strip() for name, text in match.groupdict().items() if text}
        if stamp and stamp.end(1) <= match.start():
            fields = {"timestamp": stamp[1]} | fields
        yield flattened(from_json(fields.pop("json", "{}"))) | fields


def from_json(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError("it is not valid JSON") from None


def flattened(item: Any) -> dict[str, str]:
    """The plain values of an object and of those in it. A name that recurs is given as "rx.id"."""
    if type(item) is not dict:
        return {}
    fields = {k: str(v) for k, v in item.items() if not isinstance(v, dict | list)}
    if len(fields) == len(item):
        return fields
    inner = [(outer, *pair) for outer, part in item.items() for pair in flattened(part).items()]
    uses = Counter([*fields, *(name for _, name, _ in inner)])
    return {name if uses[name] == 1 else f"{outer}.{name}": v for outer, name, v in inner} | fields
