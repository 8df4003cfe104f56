"""What a scenario with sensors adds to a plan: their model, their source, the period, the truth."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.errors import InputError, concerning
from bisectnet.plan.axes import axes_of
from bisectnet.plan.layout import Layout
from bisectnet.plan.resolved import AT_REST, AgentPlan, Motion, Search, Source
from bisectnet.plan.tags import is_plain
from bisectnet.scenario.faults import agent_index
from bisectnet.scenario.graph.build import Graph
from bisectnet.scenario.graph.positions import IN_DEGREES
from bisectnet.scenario.model import (
    MAX_ROUNDS,
    MOST_TAGS,
    AgentTable,
    Scenario,
    SourceTable,
    StrictTable,
)
from bisectnet.scenario.track import MAX_TRACK_ROUNDS

from .files import Recording, read_recording, read_truth, require_same_clock
from .formats import LAYOUT_KEYS, resolve_layout
from .rooms import read_rooms
from .sensors import resolve_sensors

_OF_TAGS = {"tags", "most_tags", "rooms", "away"}
# With sensors, these are the only keys of their tables that mean anything.
_TAKES = {
    "search": {"space", "low", "high", "speed", *_OF_TAGS},
    "oracle": {"simulated", "readings", "truth", "stream", "target", "track", *LAYOUT_KEYS},
    "agent": {"self_reliance", "service", "oracle", "sensor"},
    "source": {"simulated", "stream", *LAYOUT_KEYS},
}
_INSTEAD = {"drift": "set search.speed", "error": "set sensor.noise", "command": "use `stream`"}
_LARGEST = 1e30  # so that no square of a distance overflows
_CROSSING_SECONDS = 20.0  # in which a target of unknown speed is first taken to cross the range
_FAR_OFF = 100  # times a range's width


class Sensing(NamedTuple):
    search: Search
    agents: tuple[AgentPlan, ...]
    rounds: int
    period: float = 0.0
    truth: Motion = AT_REST
    columns: str = ""


def has_sensors(scenario: Scenario) -> bool:
    """Raises InputError for any key that does not go with the answer."""
    tables = {"defaults": scenario.defaults} | {
        f"agents.{k}": t for k, t in scenario.agents.items()
    }
    sources = {f"{key}.oracle": table.oracle for key, table in tables.items() if table.oracle}
    streamed = any(own.stream for own in (scenario.oracle, *sources.values()))
    for key, own in ({"oracle": scenario.oracle} | sources).items():
        stated = [name for name in LAYOUT_KEYS if getattr(own, name) is not None]
        if stated and not (streamed or (key == "oracle" and scenario.oracle.readings)):
            raise InputError(f"{key}.{stated[0]}: it describes sensors' lines; add {key}.stream")
    if not (scenario.sensor or any(table.sensor for table in tables.values())):
        needs: dict[str, object] = {f"{key}.stream": own.stream for key, own in sources.items()}
        needs |= {
            f"oracle.{k}": getattr(scenario.oracle, k) for k in ("readings", "truth", "stream")
        }
        needs |= {"search.speed": scenario.search.speed}
        needs |= {"timing.period": scenario.timing.period and not scenario.network.trace}
        given = scenario.search.model_dump(exclude_defaults=True).keys() & _OF_TAGS
        needs |= {f"search.{key}": True for key in sorted(given)}
        if not scenario.timing.barrier:
            del needs["timing.period"]
        for key in filter(needs.get, needs):
            raise InputError(f'{key}: it is for sensors; add a table such as sensor.kind = "range"')
        return False
    _only(scenario.search, "search", "search")
    _only(scenario.oracle, "oracle", "oracle")
    for key, table in tables.items():
        _only(table, "agent", key)
    for key, source in sources.items():
        _only(source, "source", key)
    if not scenario.timing.lockstep:
        raise InputError("timing.lockstep = false: sensors are read once a period; remove it")
    if scenario.network.weights == "tuned":
        raise InputError('network.weights = "tuned": it needs error rates, not sensors; remove it')
    return True


def _only(table: StrictTable, kind: str, key: str) -> None:
    for name in sorted(table.model_dump(exclude_defaults=True).keys() - _TAKES[kind]):
        instead = f", and {_INSTEAD[name]}" if name in _INSTEAD else ""
        raise InputError(f"{key}.{name}: it has no meaning with sensors; remove it{instead}")


def resolve_sensing(
    scenario: Scenario,
    search: Search,
    graph: Graph,
    agents: tuple[AgentPlan, ...],
    folder: Path,
    warnings: list[str],
) -> Sensing:
    if search.space != "real" or not search.further:
        raise InputError(
            "search: sensors need a plane or a space of reals, as in low = [0, 0], high = [20, 15]"
        )
    if max(max(-a.low, a.high, 1 / (a.high - a.low)) for a in axes_of(search)) > _LARGEST:
        raise InputError("search: the range is too wide or too narrow for sensors; rescale it")
    oracle, ids = scenario.oracle, list(graph)
    indices = {name: index for index, name in enumerate(ids)}
    tables = {ids[agent_index(k, indices, f"agents.{k}")]: t for k, t in scenario.agents.items()}
    sensors = resolve_sensors(scenario, tables, graph, search.dimensions, str(folder), warnings)
    _refuse_degrees(search, graph)
    speed, widest = scenario.search.speed, max(axis.high - axis.low for axis in axes_of(search))
    search = replace(search, sensors=sensors, learns_speed=speed == "unknown")
    search = replace(search, speed=widest / _CROSSING_SECONDS if speed == "unknown" else speed)
    search = _with_tags(scenario, replace(search, away=scenario.search.away))
    if scenario.search.rooms:
        with concerning("search.rooms"):
            search = replace(
                search, rooms=read_rooms(folder / scenario.search.rooms, search, warnings)
            )
    streams = [_stream(scenario, tables, name) for name in ids]
    if oracle.readings is None:
        if oracle.truth is not None:
            raise InputError("oracle.truth: it scores a recording; add oracle.readings")
        if any(streams) and not all(streams):
            silent = ids[streams.index(None)]
            raise InputError(f"agents.{silent}.oracle.stream: missing, though others have one")
        agents = tuple(
            replace(a, source=s or Source()) for a, s in zip(agents, streams, strict=True)
        )
        rounds = _rounds(scenario, MAX_ROUNDS if any(streams) else scenario.stop.rounds)
        return Sensing(search, agents, rounds, scenario.timing.period or 1.0)
    if any(streams) or oracle.simulated:
        raise InputError("oracle: give one source of readings: a recording, a stream or none")
    layout = resolve_layout(oracle, "oracle")
    with concerning("oracle.readings"):
        kinds = [sensor.kind for sensor in sensors]
        recording = read_recording(
            folder / oracle.readings, ids, warnings, kinds, search.wanted_tags, layout
        )
    period = scenario.timing.period or recording.usual_gap()
    length = _length(recording, period, oracle.readings, warnings)
    source = Source("recording", readings=oracle.readings, digest=recording.digest, layout=layout)
    agents = tuple(replace(agent, source=source) for agent in agents)
    if search.speed and any("sway" in sensor.learnt for sensor in sensors):
        search = replace(search, reading_age=_age(recording, period))
    sensing = Sensing(search, agents, _rounds(scenario, length), period, columns=recording.columns)
    if oracle.truth is None:
        return sensing
    with concerning("oracle.truth"):
        truth = _truth(folder / oracle.truth, search, recording, period, layout, warnings)
    return sensing._replace(truth=truth)


def _with_tags(scenario: Scenario, search: Search) -> Search:
    tags = scenario.search.tags or []
    if tags != ["all"] and "most_tags" in scenario.search.model_dump(exclude_defaults=True):
        raise InputError('search.most_tags: it is for search.tags = "all"; remove it')
    if tags and scenario.stop.tolerance is not None:
        raise InputError("stop.tolerance: a run with tags ends by stop.rounds alone; remove it")
    if tags == ["all"]:
        return replace(search, most_tags=scenario.search.most_tags)
    if len({*tags}) < len(tags) or len(tags) > MOST_TAGS or not is_plain("".join(tags)):
        raise InputError(f"search.tags: name each tag once, in plain text, and {MOST_TAGS} at most")
    return replace(search, tags=tuple(tags))


def _refuse_degrees(search: Search, graph: Graph) -> None:
    """Where no name gives them away, a range that is tiny for its distance from 0 does."""
    if graph.in_degrees:
        raise InputError(f"network: {IN_DEGREES}")
    plane = axes_of(search)[:2]
    far, wide = max(max(-a.low, a.high) for a in plane), max(a.high - a.low for a in plane)
    if _FAR_OFF * wide < far <= 180:
        raise InputError(
            "search: low and high look like longitudes and latitudes, which sensors cannot use;"
            " give the range and all positions in metres, from a point near the range"
        )


def _stream(scenario: Scenario, tables: Mapping[str, AgentTable], name: str) -> Source | None:
    own = (tables.get(name, AgentTable()).oracle or scenario.defaults.oracle) or SourceTable()
    if own.simulated or not (command := own.stream or scenario.oracle.stream):
        return None
    described = any(getattr(own, key) is not None for key in LAYOUT_KEYS)
    table, key = (own, f"agents.{name}.oracle") if described else (scenario.oracle, "oracle")
    return Source("stream", command=tuple(command), layout=resolve_layout(table, key))


def _rounds(scenario: Scenario, otherwise: int) -> int:
    return scenario.stop.rounds if "rounds" in scenario.stop.model_fields_set else otherwise


def _age(recording: Recording, period: float) -> float:
    """The mean seconds from a reading that is used to the end of its round.

    Readings on the very tick may be meant for either round, so it is half a period at most.
    """
    rounds, tags = recording.rounds(period), recording.tags.tolist()
    ages = (recording.start(period) + rounds * period - recording.times).tolist()
    used = dict(
        zip(zip(rounds.tolist(), recording.sensors.tolist(), tags, strict=True), ages, strict=True)
    )
    return float(f"{min(np.mean(list(used.values())), period / 2):.3g}")


def _length(recording: Recording, period: float, name: str, warnings: list[str]) -> int:
    span, gap = float(np.ptp(recording.times)), float(np.diff(recording.times).max(initial=0))
    remedy = "check its times, which are taken as seconds unless the header says `time_ms`"
    if span / period > MAX_TRACK_ROUNDS:
        raise InputError(
            f"oracle.readings: {name} spans {span:.6g} s, which is over {MAX_TRACK_ROUNDS:,}"
            f" rounds of {period:g} s; {remedy}"
        )
    rounds = recording.rounds(period)
    if rounds[-1] > 20 * len(np.unique(rounds)):
        warnings.append(
            f"{name}: most rounds of {period:g} s have no reading, and the longest gap is"
            f" {gap:.6g} s; {remedy}"
        )
    return int(rounds[-1])


def _truth(
    path: Path,
    search: Search,
    recording: Recording,
    period: float,
    layout: Layout,
    warnings: list[str],
) -> Motion:
    each = read_truth(path, search.dimensions, warnings, search.wanted_tags, layout.missing)
    require_same_clock(path, np.unique(np.hstack([t for t, _ in each.values()])), recording.times)
    start = recording.start(period)
    if not search.has_tags:
        return _track(path, *each[""], search, start, period, warnings)
    if not each.keys() - {""}:
        warnings.append(f"{path.name} names none of the tags, so none is scored; add a tag column")
    tracks = {
        t: _track(path, *own, search, start, period, warnings) for t, own in each.items() if t
    }
    warnings[:] = dict.fromkeys(warnings)
    return Motion(tags=tuple((own.track[0], replace(own, tag=t)) for t, own in tracks.items()))


def _track(
    path: Path,
    times: Floats,
    axes: Floats,
    search: Search,
    start: float,
    period: float,
    warnings: list[str],
) -> Motion:
    """Where the target was at the end of each round, as far as the file knows to within one."""
    first, last = (times[0] - start) / period, (times[-1] - start) / period + 1
    if len(times) == 1 and not search.speed:  # it stays there
        return Motion(track=(tuple(axes[:, 0].tolist()),))
    if last < 1 or first > MAX_TRACK_ROUNDS:
        raise InputError(
            f"{path}: its times, {times[0]:.12g} to {times[-1]:.12g} s, miss the readings, which"
            f" begin at {start:.12g} s; give both files the same clock"
        )
    ends = period * np.arange(1, min(int(last + 1e-3), MAX_TRACK_ROUNDS) + 1)
    track = np.array([np.interp(ends, times - start, values) for values in axes])
    for name, values, axis in zip("xyz", track, axes_of(search), strict=False):
        slack = (axis.high - axis.low) / 100
        if values.min() < axis.low - slack or values.max() > axis.high + slack:
            warnings.append(
                f"{path.name}: {name} goes from {values.min():.4g} to {values.max():.4g}, outside"
                " the range; widen search.low and search.high"
            )
    if not search.speed and np.ptp(track, axis=1).max() > (search.high - search.low) / 100:
        warnings.append(f"{path.name}: the target moves, but is expected at rest; set search.speed")
    size = min(axis.high - axis.low for axis in axes_of(search))
    points = track.T.round(6 - int(np.log10(size))).tolist()  # a plan travels as text
    known = max(int(first - 1e-3) + 1, 1), len(points)
    return Motion(track=tuple(map(tuple, points)), known=known)
