"""A recording's two files: the readings, and the target's true track."""

from collections import Counter
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.errors import InputError
from bisectnet.plan.draws import derive
from bisectnet.plan.layout import USUAL, Layout
from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.graph.positions import IN_DEGREES, is_longitude, named_axes, named_height
from bisectnet.scenario.graph.rows import counts_up, words
from bisectnet.scenario.graph.source import InputFile, counted

from .cells import amount
from .fields import Sureness, bare, suits, wanted
from .gaps import is_code, lost_fixes
from .names import Names, Owner
from .sheet import Sheet, enough_memory
from .tags import OR_LIST, Tags

_ON_EDGE = 0.05  # of a period
_ROUNDING = 1e-6  # seconds
_LONG_AGO = 1e8  # seconds; a later time is counted from 1970
_SAY_WHICH = "say which is which in oracle.columns"
_NOT_CLEAR = f"its columns are not clear; head them `time,sensor,reading`, or {_SAY_WHICH}"

Indices = NDArray[np.intp]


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
    layout: Layout = USUAL,
) -> Recording:
    """`ids` and `kinds` are those of all the sensors. `tags` is `Search.wanted_tags`."""
    with enough_memory(path):
        source, names = InputFile.open(path, warnings), Names(ids)
        digest, kinds = derive(0, source.text), kinds or [""] * len(ids)
        sheet = Sheet(source, layout, names)
        sensor, read, rows, columns, sensors = _readings_in(sheet, names, kinds)
        times = sheet.times()
        owners = _owners(sheet, times, sensor, read, tags)
        if remark := sheet.fields.passed_over():
            source.warn(f"the columns {remark}")
        kept = np.ones(len(rows), bool) if tags is None else (owners != "")[rows]
        if tags is not None and not kept.any():
            raise source.error(f"no row is of a tag in search.tags; check them, or {_SAY_WHICH}")
        values, kept = sheet.numbers(times, rows, columns, kept, "a reading")
        for kind in set(kinds):
            own = kept & np.isin(sensors, [i for i, each in enumerate(kinds) if each == kind])
            kept[own] = ~is_code(source, values[own], kind, layout.missing)
        if not kept.any():
            raise source.error("it has no readings; write `time,sensor,reading` on each row")
        order = np.lexsort((values, times[rows]))
        order = order[kept[order]]
        rows, sensors = rows[order], sensors[order]
        _note_strangers(sheet, sensor, rows[sensors < 0], sensors, ids)
        how = "a column for each sensor"
        if sensor is not None:
            how = f"sensor from {sheet.titles(sensor)}, reading from {sheet.titles(*read)}"
        how = f"{path.name} was read as a recording (time from {sheet.titles(*sheet.time)}, {how})"
        return Recording(times[rows], sensors, values[order], digest, how, owners[rows])


def digest_of(path: Path) -> int:
    with enough_memory(path):
        return derive(0, InputFile.open(path, []).text)


def read_truth(
    path: Path,
    dimensions: int,
    warnings: list[str],
    tags: Sequence[str] | None = None,
    missing: Sequence[float] | None = None,
) -> dict[str, tuple[Floats, Floats]]:
    """By tag, or under "": the times in order, and for each axis the position at them."""
    with enough_memory(path):
        sheet = Sheet(InputFile.open(path, warnings), USUAL, Names(()))
        header, source, first = sheet.fields.header, sheet.source, max(sheet.time) + 1
        axes: list[int | None] = [*range(first, first + dimensions)]
        if pair := named_axes(list(header)):
            axes = [*pair, named_height(list(header))][:dimensions]
            if is_longitude(header[pair[0]]):
                raise source.error(IN_DEGREES)
        read, times = [k for k in axes if k is not None], sheet.times()
        owners = _owners(sheet, times, None, read, tags)
        if None in axes or (not pair and sheet.width - first not in range(dimensions, 4)):
            names = ",".join("xyz"[:dimensions])
            raise source.error(f"its columns are not clear; head them `time,{names}`")
        if not header and sheet.width > dimensions + 1 and counts_up([*sheet.column(0)][:50]):
            source.warn("its first column was taken for the time; if it counts rows, add a header")
        rows, columns = np.tile(np.arange(len(times)), dimensions), np.repeat(read, len(times))
        values, kept = sheet.numbers(times, rows, columns, np.ones(len(rows), bool), "a position")
        places, order = values.reshape(dimensions, -1), times.argsort(kind="stable")
        order = order[kept.reshape(dimensions, -1)[:, order].all(axis=0)]
        tracks = {}
        for tag in dict.fromkeys(owners[order].tolist()):
            own = order[owners[order] == tag]
            if len(own := own[~lost_fixes(source, places[:, own], missing)]):
                tracks[tag] = times[own], places[:, own]
        if not tracks:
            raise source.error("no row has a position; write `time,x,y` on each")
        return tracks


def require_same_clock(path: Path, times: Floats, readings: Floats) -> None:
    """Both are in order. The truth may cover a part of the readings, or go on beyond them."""
    span, own = float(np.ptp(readings)), float(np.ptp(times))
    apart = max(times[0] - readings[-1], readings[0] - times[-1])
    if apart > max(span, own) / len(times) and len(times) > 1:
        cause = ""
        if min(times[0], readings[0]) > _LONG_AGO:
            zone = ", since a date that names no zone is taken as UTC: add one, such as +01:00"
            order = ", and write each date as 2025-03-04, since 03/04 may be March or April"
            cause = zone if apart < 15 * 3600 else order
        problem = f"{times[0]:.12g} to {times[-1]:.12g} s, miss the readings by {apart:.6g} s"
        raise InputError(f"{path}: its times, {problem}; give both files the same clock{cause}")
    step = own / max(len(times) - 1, 1)
    if span and 500 < own / span < 2000 and step >= 10:
        raise InputError(
            f"{path}: it spans {own:.6g} s and the readings {span:.6g} s; if its times are"
            " milliseconds, head their column `time_ms`"
        )


def _readings_in(
    sheet: Sheet, names: Names, kinds: Sequence[str]
) -> tuple[int | None, list[int], Indices, Indices, Indices]:
    """The sensors' column, the readings' columns, and each reading's row, column and sensor."""
    wide = {}
    for k, name in enumerate(sheet.fields.header):
        i = names.find(name if names.find(name) is not None else bare(name))
        if i is not None and k not in sheet.time and (name != bare(name)) <= suits(name, kinds[i]):
            wide[k] = i
    if len(wide) > 1 and sheet.fields.given <= {*sheet.time, *sheet.fields.tags}:
        filled = [np.flatnonzero(sheet.column(k).map(bool, bool)) for k in wide]
        columns, sensors = np.repeat([[*wide], [*wide.values()]], list(map(len, filled)), axis=1)
        return None, list(wide), np.concatenate(filled), columns, sensors
    sensor = _sensor_column(sheet, names)
    spelt, codes = sheet.codes(sensor)
    found = [-1 if i is None else i for i in map(names.find, spelt)]
    heard = sorted({kinds[i] for i in found if i >= 0}) or [""]
    of_kind = {kind: _reading_column(sheet, kind, sensor) for kind in heard}
    read = sorted(set(of_kind.values()))
    columns = np.array([of_kind[kinds[i]] if i >= 0 else read[0] for i in found])
    return sensor, read, np.arange(len(codes)), columns[codes], np.array(found)[codes]


def _sensor_column(sheet: Sheet, names: Names) -> int:
    """The one named so, unless only others hold the sensors' ids."""
    fields, others = sheet.fields, sheet.unused()
    known = {k: sum(names.find(cells[k]) is not None for cells in sheet.sample) for k in others}
    named = [k for k in fields.sensors if k in others or k in fields.given]
    if named and (named[0] in fields.given or known[named[0]] or not any(known.values())):
        return named[0]
    if not others or (fields.header and not any(known.values())):
        raise sheet.source.error(_NOT_CLEAR)
    return max(others, key=lambda k: (known[k], k not in fields.tags))


def _reading_column(sheet: Sheet, kind: str, sensor: int) -> int:
    fields, source = sheet.fields, sheet.source
    named, rest = fields.readings(kind, (*sheet.time, sensor)), sheet.unused()
    rest = [k for k in rest if k != sensor and k not in fields.tags]
    rest = [k for k in rest if not fields.header or words(sheet.name(k))]
    if not named and (foreign := [k for k in rest if not suits(sheet.name(k), kind)]):
        raise source.error(
            f'a "{kind}" sensor does not read {sheet.titles(*foreign)}; correct sensor.kind,'
            f" name the right column {wanted(kind)}, or {_SAY_WHICH}"
        )
    if not named and len(rest) != 1:
        raise source.error(_NOT_CLEAR)
    reading, *others = named or rest
    unsure = others and (":" in kind or fields.alike(reading, others[0]))
    unsure = unsure and words(sheet.name(reading)) != ["reading"]
    if fields.header and (not fields.times or not named or unsure):
        taken = ", ".join(f'"{sheet.name(k)}"' for k in (sheet.time[0], sensor, reading))
        source.warn(
            f"the columns {taken} were taken for the time, the sensor and the reading;"
            f" else {_SAY_WHICH}"
        )
    return reading


def _owners(
    sheet: Sheet,
    times: Floats,
    sensor: int | None,
    read: Collection[int],
    wanted: Sequence[str] | None,
) -> NDArray[np.str_]:
    """Each row's tag, or "" if it is of none that is wanted. Without tags, several are refused.

    Besides the columns that are named for tags, any column of text could hold them.
    """
    fields, middle = sheet.fields, sheet.sample[len(sheet.sample) // 2]
    texts = [k for k in sheet.unused() if amount(middle[k]) is None and k not in fields.tags]
    columns: dict[int, Sureness] = fields.labels(middle, sensor)
    if not fields.given & columns.keys():
        columns = {k: how for k, how in columns.items() if k in sheet.unused()}
        columns |= dict.fromkeys(texts, "unnamed")
    columns = {k: how for k, how in columns.items() if k != sensor and k not in read}
    if wanted is not None:
        owner, found = Owner(wanted), np.full(len(times), "")
        for k in list(columns)[: None if wanted else 1]:
            found = np.where(
                found == "", sheet.column(k).map(lambda t: owner.among([t]), str), found
            )
        named = any(how != "unnamed" for how in columns.values())
        if (found != "").any() or len(wanted) != 1 or named:
            return found
    _require_one_tag(sheet, times, sensor, columns)
    return np.full(len(times), wanted[0] if wanted else "")


def _require_one_tag(
    sheet: Sheet, times: Floats, sensor: int | None, columns: dict[int, Sureness]
) -> None:
    if not columns:
        return
    tags, order = Tags(), times.argsort(kind="stable")
    who = np.zeros(len(times), int) if sensor is None else sheet.codes(sensor)[1]
    for k, how in columns.items():
        (values, codes), title = sheet.codes(k), sheet.titles(k)
        each = codes if how == "sure" else who * len(values) + codes
        if len(np.unique(each)) > (1 if how == "sure" else who.max() + 1):
            for row in order:
                tags.note(title, how, who[row], values[codes[row]])
    if tags.refusal:
        remedy = f"keep only that tag's rows{OR_LIST}"
        raise sheet.source.error(f"its rows are of {tags.refusal}; {remedy}")
    for doubt in tags.doubts():
        sheet.source.warn(f"{doubt}; if they are tags, keep only one tag's rows")


def _note_strangers(
    sheet: Sheet, sensor: int | None, rows: Indices, sensors: Indices, ids: Collection[str]
) -> None:
    """`rows` are those of sensors that the network lacks."""
    if sensor is not None and len(rows):
        names, codes = sheet.codes(sensor)
        usual = [names[code] for code, _ in Counter(codes[rows].tolist()).most_common(4)]
        if sensors.max() < 0:
            problem = f'the network has no sensor "{usual[0][:40]}"'
            raise sheet.source.error(f"{problem}; {suggestion(usual[0], ids)}")
        some, left_out = (
            ", ".join(f'"{name[:40]}"' for name in usual),
            counted(len(rows), "reading"),
        )
        sheet.source.warn(f"{left_out} left out, of sensors that the network lacks: {some}")
    present = set(np.bincount(sensors[sensors >= 0]).nonzero()[0].tolist())
    if silent := [name for i, name in enumerate(ids) if i not in present]:
        more = ", ..." * (len(silent) > 8)
        sheet.source.warn(f"it has no reading of {', '.join(silent[:8])}{more}")
