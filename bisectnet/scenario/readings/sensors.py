"""Each agent's sensor: its kind's defaults, under [sensor], under the agent's own table."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError, concerning
from bisectnet.inference.tracking.sensors import KINDS, Sensor, kind_of
from bisectnet.plan.sensing import OffsetMap, SensorPlan
from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.graph.build import Graph
from bisectnet.scenario.model import CODE, AgentTable, Scenario, SensorTable

from .offset_maps import read_maps

MAX_SENSORS = 200  # a belief keeps the covariance of their errors
USUAL_POWER, USUAL_PATH_LOSS = -59.0, 2.0
_USUAL_WILD = 0.02
_FOR_ANY_KIND = ("height", "answer")


def resolve_sensors(
    scenario: Scenario,
    tables: Mapping[str, AgentTable],
    graph: Graph,
    dimensions: int,
    folder: str,
    warnings: list[str],
) -> tuple[SensorPlan, ...]:
    """`tables` are the agents' own, by id."""
    if not graph.positions:
        raise InputError(
            "sensor: the agents have no positions; give network.positions or network.coordinates,"
            ' or the topology "grid" or "geometric"'
        )
    if len(graph) > MAX_SENSORS:
        raise InputError(f"sensor: {len(graph)} sensors are over the limit of {MAX_SENSORS}")
    if graph.heights and (flat := [name for name in graph if name not in graph.heights]):
        raise InputError(
            f'network: "{flat[0]}" has no number for z; give every sensor one, or none'
        )
    sensors, tags = [], scenario.search.tags == ["all"] or len(scenario.search.tags or ()) > 1
    maps: dict[str, dict[str, OffsetMap]] = {}
    for name in graph:
        own = tables[name].sensor if name in tables else None
        given = _overlaid(scenario.sensor, scenario.defaults.sensor, own)
        key = f"agents.{name}.sensor" if own else "sensor"
        if dimensions == 3 and "height" in given:
            raise InputError(f"{key}.height: a search in space finds the height; remove it")
        doubt = "the sensors have a z, and the target is taken to be at z = 0; set sensor.height"
        raised = dimensions == 2 and graph.heights.get(name) and given.get("kind") != "bearing"
        if raised and "height" not in given and doubt not in warnings:
            warnings.append(doubt)
        position = (*graph.positions[name], graph.heights.get(name, 0.0))
        sensor = _sensor(given, position, key, folder, tags)
        if file := given.get("map"):
            with concerning(f"{key}.map"):
                maps[file] = maps.get(file) or read_maps(Path(folder, file), warnings)
            sensor = replace(sensor, map=maps[file].get(name))
            if not sensor.map:
                warnings.append(f"{file} has no column for sensor {name}, which goes without a map")
        sensors.append(sensor)
    return tuple(sensors)


def _overlaid(*tables: SensorTable | None) -> dict[str, Any]:
    """Another kind has other units, so it keeps little of the tables before it."""
    given: dict[str, Any] = {}
    for table in filter(None, tables):
        if table.kind and given.get("kind", table.kind) != table.kind:
            given = {key: value for key, value in given.items() if key in _FOR_ANY_KIND}
        options = given.get("options", {}) | table.options
        given |= table.model_dump(exclude_none=True) | {"options": options}
    return given


def _sensor(
    given: dict[str, Any], position: tuple[float, float, float], key: str, folder: str, tags: bool
) -> SensorPlan:
    if not (name := given.get("kind")):
        raise InputError(
            f'{key}.kind: missing; give "range", "signal", "bearing" or "module:Class"'
        )
    if name not in KINDS and not CODE.fullmatch(name):
        known = suggestion(name, [*KINDS, "module:Class"])
        raise InputError(f'{key}.kind = "{name}": no such kind; {known}')
    offset, scale = given.get("offset", 0.0), given.get("scale", 1.0)
    foreign = ["scale"] if name == "signal" else ["power", "path_loss"]
    for odd in (word for word in foreign + ["options"] * (name in KINDS) if given.get(word)):
        raise InputError(f'{key}.{odd}: a "{name}" sensor has no such setting; remove it')
    if name == "signal":
        offset += given.get("power", USUAL_POWER)
        scale = given.get("path_loss", USUAL_PATH_LOSS)
    if not scale:
        raise InputError(f"{key}.scale = 0: the reading would say nothing; give another number")
    kind, unit = kind_of(name, folder), 1.0 if name == "signal" else abs(scale)
    noise = given.get("noise", kind.noise * unit)
    unit = min(unit, noise / kind.noise)  # a finer sensor than usual is so in every way
    return SensorPlan(
        kind=name,
        position=position,
        height=given.get("height", 0.0),
        noise=float(noise),
        bias=given.get("bias", max(kind.bias * unit, noise / 2)),
        shared_bias=given.get("shared_bias", kind.shared_bias * unit),
        persistence=given.get("persistence", float(kind.persistence)),
        wild=given.get("wild", _USUAL_WILD),
        sway=given.get("sway", kind.sway * unit / abs(scale)),
        offset=offset,
        scale=scale,
        answer=given.get("answer", "bit"),
        options=tuple(sorted(given["options"].items())),
        learnt=_learnt(name, kind, given, tags),
    )


def _learnt(name: str, kind: type[Sensor], given: dict[str, Any], tags: bool) -> tuple[str, ...]:
    """What a user's own class sets counts as stated. No one `power` is true of several tags."""
    own = [each for each in kind.__mro__ if each not in (Sensor, *KINDS.values())]
    stated = set(given).union(*map(vars, own))
    settled_by = {
        **{key: {key} for key in ("noise", "bias", "shared_bias")},
        **{key: {key, "bias"} for key in ("offset", "sway", "persistence")},
        "shared_offset": {"shared_bias", "power" if name == "signal" else "offset"},
        "scale": {"shared_bias", "scale", "path_loss"} if "scale" in kind._doubts else {"kind"},
    }
    if name == "signal":  # its errors change slowly from place to place, as its own default says
        del settled_by["persistence"]
    if tags and name == "signal":
        settled_by["shared_offset"] = set()
    return tuple(key for key, keys in settled_by.items() if not keys & stated)
