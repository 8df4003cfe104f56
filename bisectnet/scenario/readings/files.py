"""A recording's two files: the readings, and the target's true track."""

import json
import math
import re
from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.plan.draws import derive
from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.graph.positions import IN_DEGREES, is_longitude, named_axes, named_height
from bisectnet.scenario.graph.rows import MISSING, UNIT, Row, Table, usual_width, words
from bisectnet.scenario.graph.source import InputFile, counted

from .cells import amount, seconds
from .fields import Fields, Sureness, quoted, suits, wanted
from .lines import Names, Owner, flattened
from .tags import OR_LIST, Tags

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d")
_TOP_ROWS = 10  # a header lies within these
_MOST_UNREAD = 0.05  # the share of rows that may be damaged, as a log's last one often is
_ON_EDGE = 0.05  # of a period
_ROUNDING = 1e-6  # seconds
_NOT_CLEAR = "its columns are not clear; name them in a header, as `time,sensor,reading`"


class Recording(NamedTuple):
    """Its rows in order of time."""

    times: Floats
    sensors: NDArray[np.intp]  # -1 for one that was not asked for
    values: Floats
    digest: int
    columns: str  # which were read, as a sentence
    tags: NDArray[np.str_]  # whose each reading is; "" in a run without tags

    def usual_gap(self) -> float:
        """The seconds between one sensor's readings."""
        order = np.lexsort((self.tags, self.sensors))
        sensors, tags = self.sensors[order], self.tags[order]
        alike = (sensors[1:] == sensors[:-1]) & (tags[1:] == tags[:-1]) & (sensors[1:] >= 0)
        gaps = np.diff(self.times[order])[alike]
        return max(float(f"{np.median(gaps[gaps > 0]):.2g}"), 0.001) if gaps.any() else 1.0

    def start(self, period: float) -> float:
        """When round 1 begins: with the first reading.

        Readings that come once a period would then fall either side of the rounds' ends, by their
        jitter. If they do, the rounds begin half a period earlier.
        """
        phases = (self.times - self.times[0] + _ROUNDING) / period % 1
        early, late = (phases > 1 - _ON_EDGE).mean(), (phases < _ON_EDGE).mean()
        return float(self.times[0] - period / 2 * (early > 0.01 and early + late > 0.5))

    def rounds(self, period: float) -> NDArray[np.int64]:
        """The round of each row."""
        return ((self.times - self.start(period) + _ROUNDING) // period).astype(np.int64) + 1

    def latest(self, sensor: int, period: float, tag: str = "") -> dict[int, float]:
        """The sensor's last reading of the tag in each round that has one."""
        own = (self.sensors == sensor) & (self.tags == tag)
        return dict(zip(self.rounds(period)[own].tolist(), self.values[own].tolist(), strict=True))


def read_recording(
    path: Path,
    ids: Sequence[str],
    warnings: list[str],
    kinds: Sequence[str] = (),
    tags: Sequence[str] | None = None,
) -> Recording:
    """`ids` and `kinds` are those of all the sensors. `tags` is `Search.wanted_tags`."""
    source, header, rows = _table(path, warnings)
    names, fields, sensor = Names(ids), Fields(header), None
    time = _time_column(fields, rows)
    if len(read := [k for k, name in enumerate(header) if names.find(name) is not None]) > 1:
        owners = _owners(source, fields, rows, time, sensor, read, tags)
        found = [
            (line, _cell(c, time), header[k], _cell(c, k), tag)
            for (line, c), tag in zip(rows, owners, strict=True)
            for k in read
        ]
        found, how = [row for row in found if row[3]], "a column for each sensor"
    else:
        sensor = _sensor_column(source, fields, rows, time, names)
        kind_of = dict(enumerate(kinds))
        heard = {name: names.find(name) for name in {_cell(c, sensor) for _, c in rows}}
        own = {name: kind_of.get(i, "") for name, i in heard.items() if i is not None}
        of_kind = {
            kind: _reading_column(source, fields, rows, kind, time, sensor)
            for kind in sorted(set(own.values())) or [""]
        }
        read = sorted(set(of_kind.values()))
        at = {name: of_kind[own[name]] if name in own else read[0] for name in heard}
        owners = _owners(source, fields, rows, time, sensor, read, tags)
        found = [
            (line, _cell(c, time), name := _cell(c, sensor), _cell(c, at[name]), tag)
            for (line, c), tag in zip(rows, owners, strict=True)
        ]
        how = f"sensor from {_titles(header, sensor)}, reading from {_titles(header, *read)}"
    if not (found := [row for row in found if tags is None or row[4]]) and tags is not None:
        raise source.error("no row is of a tag in search.tags; check the names, and the tag column")
    if remark := fields.passed_over():
        source.warn(f"the columns {remark}")
    if empty := [row for row in found if row[3].lower() in MISSING and row[2]]:
        source.warn(f"{counted(len(empty), 'row')} without a reading, left out", empty[0][0])
        found = [row for row in found if row[3].lower() not in MISSING or not row[2]]
    if not found:
        raise source.error("it has no readings; write `time,sensor,reading` on each row")
    lines, times, who, values, whose = zip(*found, strict=True)
    columns = seconds(times, _cell(header, time)), list(map(amount, values))
    numbers, sound = _numbers(source, lines, (times, values), columns)
    indices = {name: names.find(name) for name in set(who)}
    sensors = np.array([-1 if (i := indices[name]) is None else i for name in who])[sound]
    _note_strangers(source, Counter(name for name in who if indices[name] is None), sensors, ids)
    order = np.lexsort((numbers[1], numbers[0]))
    how = f"{path.name} was read as a recording (time from {_titles(header, time)}, {how})"
    digest, owned = derive(0, source.text), np.array(whose)[sound][order]
    return Recording(numbers[0, order], sensors[order], numbers[1, order], digest, how, owned)


def read_truth(
    path: Path, dimensions: int, warnings: list[str], tags: Sequence[str] | None = None
) -> dict[str, tuple[Floats, Floats]]:
    """By tag, or under "": the times in order, and for each axis the position at them."""
    source, header, rows = _table(path, warnings)
    time = _time_column(fields := Fields(header), rows)
    axes: list[int | None] = [time + 1 + k for k in range(dimensions)]
    if pair := named_axes(header):
        axes = [*pair, named_height(header)][:dimensions]
        if is_longitude(header[pair[0]]):
            raise source.error(IN_DEGREES)
    owners = _owners(source, fields, rows, time, None, axes, tags)
    if None in axes or (not pair and usual_width(rows) - time not in range(dimensions + 1, 5)):
        names = ",".join("xyz"[:dimensions])
        raise source.error(f"its columns are not clear; name them in a header, as `time,{names}`")
    cells = [[_cell(row, k) for _, row in rows] for k in (time, *axes) if k is not None]
    columns = seconds(cells[0], _cell(header, time)), *(list(map(amount, c)) for c in cells[1:])
    numbers, sound = _numbers(source, [line for line, _ in rows], cells, columns)
    order = numbers[0].argsort(kind="stable")
    whose = np.array(owners)[sound][order]
    each = {tag: numbers[:, order[whose == tag]] for tag in dict.fromkeys(whose.tolist())}
    return {tag: (own[0], own[1:]) for tag, own in each.items()}


def _table(path: Path, warnings: list[str]) -> tuple[InputFile, list[str], list[Row]]:
    """The file, its header if it has one, and the rows below that."""
    source = InputFile.open(path, warnings)
    if source.text.lstrip().startswith(("{", "[")):
        return source, *_json_rows(source)
    table = Table(source)
    table.require_columns()
    table.drop_empty_columns()
    rows = list(table.rows())
    is_data = [_is_data(cells) for _, cells in rows[:_TOP_ROWS]]
    tops = [k for k, data in enumerate(is_data) if not data and Fields(rows[k][1]).time is not None]
    if tops and sum(is_data[: tops[0]]) < 2:
        top = max(tops, key=lambda k: len(rows[k][1]))
        header = [c for c in rows[top][1] if not (table.spaced and UNIT.fullmatch(c))]
    else:
        top = is_data.index(True) - 1 if any(is_data) else len(rows)
        header = rows[top][1] if 0 <= top < len(rows) else []
    rows = [row for row in rows[top + 1 :] if row[1] != header]  # logs get joined end to end
    if rows and not _is_data(rows[0][1]):  # the columns' units
        rows = rows[1:]
    if not rows:
        raise source.error("it has no row of numbers; check that it is the right file")
    return source, *_with_whole_times(header, rows)


def _is_data(cells: list[str]) -> bool:
    return any(amount(cell) is not None for cell in cells[1:]) or any(
        map(_TIME_OF_DAY.search, cells)
    )


def _json_rows(source: InputFile) -> tuple[list[str], list[Row]]:
    """An array of objects, or one on each line."""
    whole = source.text.lstrip().startswith("[")
    objects = []
    for line, text in [(1, source.text)] if whole else source.lines():
        try:
            found = json.loads(text) if text.strip() else []
        except (ValueError, RecursionError) as error:
            if whole:
                raise source.error(f"not valid JSON: {error}; correct it") from None
            found = {}
        objects += [(line, flattened(item)) for item in (found if type(found) is list else [found])]
    if not (header := list({key: None for _, item in objects for key in item})):
        raise source.error('it has no objects such as {"time": 0, "sensor": "a", "reading": 1}')
    return header, [(line, [item.get(key, "") for key in header]) for line, item in objects]


def _with_whole_times(header: list[str], rows: list[Row]) -> tuple[list[str], list[Row]]:
    """Where a date and its time of day stand in two columns, they become one."""
    cells = rows[len(rows) // 2][1]
    for k in range(len(cells) - 1):
        if _TIME_OF_DAY.match(cells[k + 1]) and re.fullmatch(r"\d+([-/.]\w+){2}", cells[k]):
            if len(header) >= len(cells):
                header = [*header[:k], "time", *header[k + 2 :]]
            return header, [(at, [*c[:k], " ".join(c[k : k + 2]), *c[k + 2 :]]) for at, c in rows]
    return header, rows


def _time_column(fields: Fields, rows: list[Row]) -> int:
    if fields.time is not None:
        return fields.time
    cells = rows[len(rows) // 2][1]
    return next((k for k, cell in enumerate(cells) if seconds([cell], "") != [None]), 0)


def _sensor_column(
    source: InputFile, fields: Fields, rows: list[Row], time: int, names: Names
) -> int:
    """The one named so, unless only others hold the sensors' ids."""
    others = [k for k in range(max(usual_width(rows), len(fields.header))) if k != time]
    sample = rows[:: len(rows) // 200 + 1]
    known = {k: sum(names.find(_cell(c, k)) is not None for _, c in sample) for k in others}
    named = [k for k in fields.sensors if k != time]
    if named and (known[named[0]] or not any(known.values())):
        return named[0]
    if not others or (fields.header and not any(known.values())):
        raise source.error(_NOT_CLEAR)
    return max(others, key=lambda k: (known[k], k not in fields.tags))


def _reading_column(
    source: InputFile, fields: Fields, rows: list[Row], kind: str, time: int, sensor: int
) -> int:
    header, named = fields.header, fields.readings(kind, (time, sensor))
    rest = [k for k in range(max(usual_width(rows), len(header))) if k not in (time, sensor)]
    rest = [k for k in rest if not header or (words(_cell(header, k)) and k not in fields.tags)]
    if not named and (foreign := [k for k in rest if not suits(_cell(header, k), kind)]):
        raise source.error(
            f'a "{kind}" sensor does not read {_titles(header, *foreign)}; correct sensor.kind,'
            f" or name the right column {wanted(kind)}"
        )
    if not named and len(rest) != 1:
        raise source.error(_NOT_CLEAR)
    reading = (named or rest)[0]
    unsure = ":" in kind and len(named) > 1 and words(header[reading]) != ["reading"]
    if header and (fields.time is None or not named or unsure):
        taken = ", ".join(f'"{_cell(header, k)}"' for k in (time, sensor, reading))
        source.warn(f"the columns {taken} were taken for the time, the sensor and the reading")
    return reading


def _owners(
    source: InputFile,
    fields: Fields,
    rows: list[Row],
    time: int,
    sensor: int | None,
    read: Collection[int | None],
    wanted: Sequence[str] | None,
) -> list[str]:
    """Each row's tag, or "" if it is of none that is wanted. Without tags, several are refused.

    Besides the columns that are named for tags, any column of text could hold them.
    """
    middle, used, tags = rows[len(rows) // 2][1], {time, sensor, *read}, Tags()
    texts = [k for k, cell in enumerate(middle) if amount(cell) is None and k not in fields.tags]
    columns: dict[int, Sureness] = dict.fromkeys(texts, "unnamed")
    columns |= fields.labels([_cell(middle, k) for k in range(len(fields.header))], sensor)
    titles = {k: _titles(fields.header, k) for k in columns if k not in used}
    if wanted is not None:
        owner, likeliest = Owner(wanted), sorted(titles, key=lambda k: columns[k] == "unnamed")
        found = [owner.among([_cell(c, k) for k in likeliest]) for _, c in rows]
        if any(found) or len(wanted) != 1 or any(columns[k] != "unnamed" for k in titles):
            return found
    times = seconds([_cell(c, time) for _, c in rows], "") if titles else []
    for row in sorted(range(len(times)), key=lambda row: times[row] or 0.0):
        cells = rows[row][1]
        who = None if sensor is None else _cell(cells, sensor)
        for k, title in titles.items():
            tags.note(title, columns[k], who, _cell(cells, k))
    if tags.refusal:
        raise source.error(f"its rows are of {tags.refusal}; keep only that tag's rows{OR_LIST}")
    for doubt in tags.doubts():
        source.warn(f"{doubt}; if they are tags, keep only one tag's rows")
    return [wanted[0] if wanted else ""] * len(rows)


def _titles(header: Sequence[str], *columns: int) -> str:
    names = [_cell(header, k) for k in columns]
    return f"column{'s' * (len(names) > 1)} {quoted(names) if all(names) else columns[0] + 1}"


def _cell(cells: Sequence[str], k: int) -> str:
    return cells[k] if k < len(cells) else ""


def _numbers(
    source: InputFile,
    lines: Sequence[int],
    cells: Sequence[Sequence[str]],
    columns: Sequence[Sequence[float | None]],
) -> tuple[Floats, NDArray[np.bool_]]:
    """The columns, the first of times, without the rows that cannot be read; and which are kept."""
    numbers = np.array([[math.nan if x is None else x for x in column] for column in columns])
    sound = np.asarray((abs(numbers) < 1e100).all(axis=0))
    if unread := np.flatnonzero(~sound).tolist():
        row = unread[0]
        k = int((abs(numbers[:, row]) < 1e100).argmin())
        problem = f"{cells[k][row][:40]!r} is no {'number' if k else 'time'}"
        if len(unread) > max(_MOST_UNREAD * len(sound), 1) or not sound.any():
            remedy = "plainly, as in -71.5" if k else "in seconds, or as 2025-03-01 14:30:05.2"
            raise source.error(f"{problem}; write it {remedy}", lines[row])
        source.warn(f"{problem}; {counted(len(unread), 'such row')} left out", lines[row])
    for column in cells:
        commas = [k for k, cell in enumerate(column) if re.fullmatch(r"-?\d+,\d{3}", cell)]
        if commas and any("." in cell for cell in column):
            problem = "the numbers use both points and commas, so one may mark thousands"
            raise source.error(f"{problem}; keep only the decimal mark", lines[commas[0]])
    return numbers[:, sound], sound


def _note_strangers(
    source: InputFile, strangers: Counter[str], sensors: NDArray[np.intp], ids: Collection[str]
) -> None:
    if strangers and sensors.max() < 0:
        name = strangers.most_common(1)[0][0]
        raise source.error(f'the network has no sensor "{name[:40]}"; {suggestion(name, ids)}')
    if strangers:
        some = ", ".join(f'"{name[:40]}"' for name, _ in strangers.most_common(4))
        left_out = counted(strangers.total(), "reading")
        source.warn(f"{left_out} left out, of sensors that the network lacks: {some}")
    present = set(sensors.tolist())
    if silent := [name for i, name in enumerate(ids) if i not in present]:
        source.warn(f"it has no reading of {', '.join(silent[:8])}{', ...' * (len(silent) > 8)}")
