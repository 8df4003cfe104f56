"""Rooms from GeoJSON (RFC 7946), whose coordinates are the scenario's own."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bisectnet.errors import InputError, concerning
from bisectnet.inference.tracking.rooms import Rooms
from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Room, Search
from bisectnet.plan.tags import is_plain
from bisectnet.scenario.textfile import read_text

_FAR = 1e30
_PLACES = 20_000  # at which the rooms are compared with the range
_FORM = "give a GeoJSON FeatureCollection of polygons, each with a `name` among its properties"


def read_rooms(path: Path, search: Search, warnings: list[str]) -> tuple[Room, ...]:
    """Those in the range, the smallest first. A search of the plane takes the target's floor."""
    text = read_text(path, remedy="save it as UTF-8", warnings=warnings)
    rooms: list[Room] = []
    with concerning(str(path)):
        try:
            whole = json.loads(text)
        except (ValueError, RecursionError) as error:
            raise InputError(f"it is not valid JSON ({error}); {_FORM}") from None
        features = whole.get("features", [whole]) if type(whole) is dict else whole
        for k, feature in enumerate(features if type(features) is list else [None], 1):
            with concerning(f"feature {k}"):
                rooms += _rooms(feature)
        if not rooms:
            raise InputError(f"it has no polygon; {_FORM}")
        names = list(dict.fromkeys(room.name for room in rooms))
        if search.dimensions == 2:
            height = search.sensors[0].height
            rooms = [room for room in rooms if room.bottom <= height < room.top]
        rooms.sort(key=lambda room: _area(room.rings[0]))
        found = _met(replace(search, rooms=tuple(rooms)))
        remedy = "draw the rooms in the coordinates of search.low and search.high, not in degrees"
        remedy += ", and check their heights against sensor.height" * (search.dimensions == 2)
        if not found:
            raise InputError(f"no room lies in the range; {remedy}")
    if unmet := [name for name in names if name not in found]:
        warnings.append(
            f"{path.name}: the target can hardly be in {', '.join(unmet)}: each is out of the"
            " range, at another height, tiny, or covered by other rooms"
        )
    return tuple(rooms)


def _rooms(feature: Any) -> Iterator[Room]:
    """Points and lines, such as a plan's labels and doors, are no rooms."""
    if type(feature) is not dict or "geometry" not in feature:
        raise InputError(f"it has no geometry; {_FORM}")
    about = feature.get("properties")
    about = {key.lower(): value for key, value in about.items()} if type(about) is dict else {}
    for polygon in _polygons(feature["geometry"]):
        name = about.get("name")
        name = " ".join(str(name).split()) if type(name) in (str, int) else ""
        if not (name and is_plain(name)):
            raise InputError(
                'it has no name in plain text; give it "properties": {"name": "kitchen"}'
            )
        try:
            rings = tuple(tuple((_number(x), _number(y)) for x, y, *_ in ring) for ring in polygon)
            heights = (("bottom", -_FAR), ("top", _FAR))
            bottom, top = (far if about.get(k) is None else _number(about[k]) for k, far in heights)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f'"{name}": write its coordinates as [[[x, y], [x, y], ...]], and any `bottom` and'
                " `top`, in plain numbers"
            ) from None
        if not (rings and _area(rings[0]) and bottom < top):
            raise InputError(
                f'"{name}" has no inside; give its corners in order, and a `top` above its `bottom`'
            )
        yield Room(name, rings, bottom, top)


def _polygons(geometry: Any) -> Iterator[Any]:
    match geometry:
        case {"type": "Polygon", "coordinates": polygon}:
            yield polygon
        case {"type": "MultiPolygon", "coordinates": [*polygons]}:
            yield from polygons
        case {"type": "GeometryCollection", "geometries": [*parts]}:
            yield from (polygon for part in parts for polygon in _polygons(part))
        case {"type": "LineString", "coordinates": [first, _, _, *_, last]} if first == last:
            yield [geometry["coordinates"]]  # an outline, as drawing programs export it
        case None | {"type": "Point" | "MultiPoint" | "LineString" | "MultiLineString"}:
            return
        case _:
            raise InputError(f"its geometry is not sound; {_FORM}")


def _number(value: Any) -> float:
    if type(value) is bool or not abs(number := float(value)) <= _FAR:
        raise ValueError(value)
    return number


def _area(ring: tuple[tuple[float, float], ...]) -> float:
    return abs(sum(ring[k - 1][0] * y - x * ring[k - 1][1] for k, (x, y) in enumerate(ring))) / 2


def _met(search: Search) -> set[str]:
    """The rooms that have some of the range."""
    low, high = zip(*((axis.low, axis.high) for axis in axes_of(search)), strict=True)
    places, rooms = np.random.default_rng(0).uniform(low, high, (_PLACES, len(low))), Rooms(search)
    return {rooms.names[k] for k in set(rooms.locate(places.T).tolist()) - {-1}}
