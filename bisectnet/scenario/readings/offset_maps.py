"""The file of `sensor.map`: a row for each point of a grid, with x, y and each sensor's offset."""

import csv
import io
from collections.abc import Mapping, Sequence
from itertools import product
from pathlib import Path

import numpy as np

from bisectnet.belief import Floats
from bisectnet.errors import InputError
from bisectnet.plan.sensing import OffsetMap
from bisectnet.scenario.textfile import read_text

_REMEDY = "have `bisectnet calibrate` write it anew"
_LARGEST = 1e30


def read_maps(path: Path, warnings: list[str]) -> dict[str, OffsetMap]:
    text = read_text(path, remedy="save it as UTF-8", warnings=warnings)
    try:
        header, *rows = filter(None, csv.reader(io.StringIO(text)))
        table = np.array(rows, float).reshape(len(rows), len(header))
        table = table[np.lexsort((table[:, 1], table[:, 0]))]
    except (ValueError, IndexError, csv.Error):
        raise InputError(f"{path}: it is no table of x, y and offsets; {_REMEDY}") from None
    xs, ys = np.unique(table[:, 0]), np.unique(table[:, 1])
    if not (
        min(len(xs), len(ys)) > 1
        and len(xs) * len(ys) == len(table)
        and abs(table).max() < _LARGEST
    ):
        raise InputError(f"{path}: it needs numbers for every x with every y; {_REMEDY}")
    return as_maps((xs, ys), dict(zip(map(str.strip, header[2:]), table.T[2:], strict=True)))


def as_maps(axes: Sequence[Floats], offsets: Mapping[str, Floats]) -> dict[str, OffsetMap]:
    xs, ys = (tuple(axis.tolist()) for axis in axes)
    return {name: OffsetMap(xs, ys, tuple(own.ravel().tolist())) for name, own in offsets.items()}


def maps_text(maps: Mapping[str, OffsetMap]) -> str:
    """They must be on one grid."""
    text, first = io.StringIO(), next(iter(maps.values()))
    columns: list[Sequence[float]] = [*zip(*product(first.xs, first.ys), strict=True)]
    columns += [each.offsets for each in maps.values()]
    writer = csv.writer(text, lineterminator="\n")
    writer.writerows([["x", "y", *maps], *zip(*columns, strict=True)])
    return text.getvalue()
