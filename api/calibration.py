"""`bisectnet.calibrate`: a scenario with its sensors fit to its own recording."""

import copy
import math
import os
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.errors import InputError
from bisectnet.inference.tracking.sensors import Instrument
from bisectnet.lab.calibration import LEAST_READINGS, Comparison, KindFit, fit
from bisectnet.lab.following import follow, score
from bisectnet.lab.surveys import Survey
from bisectnet.lab.untracked import estimate_track
from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import common_config
from bisectnet.plan.sensing import OffsetMap, SensorPlan
from bisectnet.record.sums import SETTLING_SECONDS
from bisectnet.scenario import load_plan
from bisectnet.scenario.graph.build import canonical
from bisectnet.scenario.readings.files import read_recording
from bisectnet.scenario.readings.offset_maps import as_maps, maps_text
from bisectnet.scenario.saving import save_scenario, write_new
from bisectnet.wording.values import listed

from .runs import Scenario, check_code

_ERRORS = "noise", "bias", "shared_bias", "persistence", "wild", "sway"
_FITTED = {*_ERRORS, "offset", "scale", "power", "path_loss", "map"}
_AS_PLANNED = {"power": "offset", "path_loss": "scale"}
_ENOUGH_SENSORS = 8  # whose signals show their errors even about an estimated track
_PARTS = 4  # into which each axis is cut, to tell how much of the range a track visits
_STRETCHES, _STRETCH_ROUNDS = 4, 300  # at the most, that are tracked to check a fit
_LONGEST_GAP = 10  # rounds with no reading, to which a pause in a survey is cut
_LEAST_SCORED = 10  # rounds of a stretch, once the target has been found
_WIDENINGS = 0.0, 0.25, 0.4, 0.6, 0.9, 1.3  # sways that are tried in turn, in RMS errors
_SHORTFALL = 0.02  # of the coverage, that is put down to chance
_SPEEDS = 0.75, 4.0  # times the track's, between which a stated speed is kept: too high is safer
_LEAST_SPREAD = 0.05  # of an estimated track, as a share of the range

Maps = dict[str, OffsetMap]


def calibrate(scenario: Scenario, out: str | os.PathLike[str]) -> dict[str, Any]:
    """Fit the sensors to the scenario's recording, and write the scenario to `out`.

    Returns the values by kind and by sensor, the `speed`, `misfits`: what is wrong with any sensor,
    and `expected`: how well stretches that were left out of the fit were tracked.
    """
    plan = load_plan(scenario)
    if not plan.agents[0].source.readings:
        raise InputError(
            "calibrate needs a recording; set oracle.readings and oracle.truth, or the first alone"
            " if the target's track is not known"
        )
    check_code(plan)
    (readings, track), warnings = _recorded(plan), list(plan.warnings)
    if np.isfinite(readings).sum(axis=0).max() < LEAST_READINGS:
        raise InputError(
            f"oracle.readings: no sensor has {LEAST_READINGS} readings"
            + " while the track is known; check that both files have the same clock, and"
            * (track is not None)
            + ";" * (track is None)
            + " record for longer"
        )
    if track is None:
        result, maps = _without_track(plan, readings, warnings), Maps()
    else:
        plan = replace(plan, search=replace(plan.search, speed=_speed(plan, track)))
        heard = np.isfinite(readings).any(axis=1)
        kept = np.convolve(heard, np.ones(_LONGEST_GAP))[: len(readings)] > 0
        readings, track = readings[kept], track[kept]
        expected = _checked(plan, readings, track, warnings)
        result, maps = _fitted(plan, readings, track)
        if expected:
            result = _widened(result, expected["widened"])
        result |= {"speed": plan.search.speed, "expected": expected}
    path = Path(out)
    if maps:
        result["map"] = str(beside := path.resolve().with_name(f"{path.stem}-map.csv"))
        near = beside.is_relative_to(plan.folder)
        name = os.path.relpath(beside, plan.folder) if near else str(beside)
        for own in maps:
            result["sensors"][own]["map"] = name
        write_new(beside, maps_text(maps))
    save_scenario(replace(plan, scenario=_rewritten(plan, result)), path)
    return {"file": str(out)} | result | {"warnings": warnings}


def _fitted(
    plan: Plan, readings: Floats, track: Floats, surveyed: bool = True
) -> tuple[dict[str, Any], Maps]:
    ids, sensors, maps = [agent.id for agent in plan.agents], plan.search.sensors, Maps()
    counts, edges = (
        np.isfinite(readings).sum(axis=0),
        [(a.low, a.high) for a in axes_of(plan.search)],
    )
    survey = Survey(np.array(edges[:2]), track, plan.timing.period) if surveyed else None
    result: dict[str, Any] = {"kinds": {}, "sensors": {}, "misfits": {}}
    for i in np.flatnonzero(counts < LEAST_READINGS).tolist():
        result["misfits"][ids[i]] = f"it has only {counts[i]} readings"
    for kind in dict.fromkeys(sensor.kind for sensor in sensors):
        own = [i for i, s in enumerate(sensors) if s.kind == kind and counts[i] >= LEAST_READINGS]
        if own:
            found = _fit_kind(plan, own, readings, track, survey)
            result["kinds"][kind] = usual = _settings(plan, own, found, track)
            for k, i in enumerate(own):
                offset = found.offsets[k] - usual.get("power", usual.get("offset", 0))
                result["sensors"][ids[i]] = {"offset": _short(offset, usual["noise"])}
                if k in found.misfits:  # it is trusted no further than it has earned
                    result["misfits"][ids[i]] = found.misfits[k]
                    bias = max(2 * found.spreads[k], 3 * usual["bias"])
                    noise = max(found.spreads[k], 3 * usual["noise"])
                    result["sensors"][ids[i]] |= {"noise": _short(noise), "bias": _short(bias)}
            if survey and found.maps is not None:
                rounded = found.maps.round(2 - int(np.floor(np.log10(usual["noise"])))) + 0.0
                maps |= as_maps(survey.axes, {ids[i]: rounded[k] for k, i in enumerate(own)})
    return result, maps


def _checked(
    plan: Plan, readings: Floats, track: Floats, warnings: list[str]
) -> dict[str, float] | None:
    """Track each stretch by a fit to the rest, and widen the errors until the boxes hold."""
    common, part = common_config(plan), len(readings) // _STRETCHES
    if (
        length := min(part, _STRETCH_ROUNDS)
    ) < SETTLING_SECONDS / plan.timing.period + _LEAST_SCORED:
        return None
    trials, error = [], 0.0
    for first in range((part - length) // 2, _STRETCHES * part, part):
        others, stretch = readings.copy(), slice(first, first + length)
        others[stretch] = np.nan
        trials.append((stretch, *_fitted(plan, others, track)))
    for factor in _WIDENINGS:
        stretches, sway = [], _short(factor * error)
        for stretch, result, maps in trials:
            search = replace(plan.search, sensors=_applied(plan, _widened(result, sway), maps))
            search = replace(search, learns_speed=False, reading_age=0.0)
            stretches.append(
                (follow(replace(common, search=search), readings[stretch])[0], track[stretch])
            )
        if (found := score(common, stretches)).coverage >= common.confidence - _SHORTFALL:
            break
        error = found.rmse
    else:
        warnings.append(
            f"even with much wider errors, the boxes held only {found.coverage:.0%} of the time;"
            " check the sensors' positions, and that the readings and the truth have one clock"
        )
    return {key: _short(x) for key, x in found._asdict().items()} | {"widened": sway}


def _widened(result: dict[str, Any], sway: float) -> dict[str, Any]:
    """Sway stands for what looks like a move of the target. It leaves the estimate as it is."""
    kinds = {
        kind: values | {"sway": _short(math.hypot(values["sway"], sway))}
        for kind, values in result["kinds"].items()
    }
    return result | {"kinds": kinds}


def _applied(plan: Plan, result: dict[str, Any], maps: Maps) -> tuple[SensorPlan, ...]:
    """The sensors, as the scenario that is written will have them."""
    sensors = []
    for agent, sensor in zip(plan.agents, plan.search.sensors, strict=True):
        if own := result["sensors"].get(agent.id):
            values = {_AS_PLANNED.get(k, k): x for k, x in result["kinds"][sensor.kind].items()}
            values |= own | {"offset": values["offset"] + own["offset"]}
            sensor = replace(sensor, **values, map=maps.get(agent.id), learnt=())
        sensors.append(sensor)
    return tuple(sensors)


def _speed(plan: Plan, track: Floats) -> float:
    """The root mean square over about a second, less pauses. A stated one that fits is kept."""
    rounds, stated = min(math.ceil(1 / plan.timing.period), len(track) - 1), plan.search.speed
    speeds = np.linalg.norm(track[rounds:] - track[:-rounds], axis=1) / rounds / plan.timing.period
    speed = math.sqrt(np.mean(speeds[speeds >= np.quantile(speeds, 0.95) / 4] ** 2))
    fits = _SPEEDS[0] * speed <= stated <= _SPEEDS[1] * speed and not plan.search.learns_speed
    unmoved = not plan.search.learns_speed and not _moves_about(plan, track) and speed < stated
    return stated if fits or unmoved else _short(speed)


def _moves_about(plan: Plan, track: Floats) -> bool:
    sizes = [axis.high - axis.low for axis in axes_of(plan.search)]
    return bool((track.std(axis=0) > _LEAST_SPREAD * np.array(sizes)).any())


def _without_track(plan: Plan, readings: Floats, warnings: list[str]) -> dict[str, Any]:
    """Few sensors cannot show their errors apart from the track, so those are left to be learnt."""
    if not plan.search.speed:
        raise InputError(
            "calibrate: with no oracle.truth the target must move about; set search.speed, which"
            ' may be "unknown"'
        )
    track, untold = estimate_track(common_config(plan), readings)
    if not _moves_about(plan, track):
        raise InputError(
            "calibrate: the target seems hardly to have moved, so the sensors' offsets cannot be"
            " told from its position; carry it all over the range, or set oracle.truth"
        )
    result = _fitted(plan, readings, track, surveyed=False)[0]
    if len(plan.agents) < _ENOUGH_SENSORS or set(result["kinds"]) != {"signal"}:
        for values in result["kinds"].values():
            for key in _ERRORS:
                del values[key]
    untold = [*untold, "errors that look like a move of the target", "how far off it will be"]
    warnings.append(f"with no oracle.truth, calibrate cannot tell {listed(untold)}")
    return result | {"expected": None}


def _recorded(plan: Plan) -> tuple[Floats, Floats | None]:
    """By round: each sensor's reading, and the target's position if there is a truth to go by."""
    ids, motion = [agent.id for agent in plan.agents], plan.motion
    if motion.tags:  # the one whose track is longest
        motion = max((own for _, own in motion.tags), key=lambda own: np.ptp(own.known or 0))
    path = Path(plan.folder, plan.agents[0].source.readings)
    kinds, layout = [sensor.kind for sensor in plan.search.sensors], plan.agents[0].source.layout
    recording = read_recording(path, ids, [], kinds, plan.search.wanted_tags, layout=layout)
    first, last = motion.known or (1, int(recording.rounds(plan.timing.period)[-1]))
    rounds = range(first, last + 1)
    tag = motion.tag if motion.track else Counter(recording.tags.tolist()).most_common(1)[0][0]
    latest = [recording.latest(i, plan.timing.period, tag) for i in range(len(ids))]
    readings = np.array([[own.get(t, np.nan) for own in latest] for t in rounds])
    track = [motion.track[min(t, len(motion.track)) - 1] for t in rounds if motion.track]
    return readings.reshape(-1, len(ids)), np.array(track) if motion.track else None


def _places(track: Floats, height: float) -> Floats:
    return np.column_stack((track, np.full(len(track), height)))[:, :3]


def _fit_kind(
    plan: Plan, own: list[int], readings: Floats, track: Floats, survey: Survey | None
) -> KindFit:
    plans = [plan.search.sensors[i] for i in own]
    plain = [Instrument(replace(p, offset=0.0, scale=1.0, map=None), plan.folder) for p in plans]
    expected = np.column_stack([s.expected(_places(track, s.plan.height)) for s in plain])
    edges = [np.linspace(axis.low, axis.high, _PARTS + 1) for axis in axes_of(plan.search)]
    unvisited = float((np.histogramdd(track, edges)[0] == 0).mean())
    data = Comparison(readings[:, own], expected, plain[0].turn)
    return fit(data, plans[0].scale, plan.timing.period, unvisited, survey)


def _settings(plan: Plan, own: list[int], found: KindFit, track: Floats) -> dict[str, float]:
    """The keys of [sensor] for one kind."""
    first, errors = plan.search.sensors[own[0]], found.errors._asdict() | {"sway": 0.0}
    if first.kind == "range":
        # Where sensors see the target from one side, an error that they share is a shift of it.
        places = _places(track, first.height)
        rays = np.array([places - plan.search.sensors[i].position for i in own])
        rays /= np.maximum(np.linalg.norm(rays, axis=2, keepdims=True), 1e-300)
        one_sided = min(float((rays.mean(axis=0) ** 2).sum(axis=1).mean()), 1.0)
        errors["sway"] = errors["shared_bias"] * one_sided**0.5 / abs(found.scale)
        errors["shared_bias"] *= (1 - one_sided) ** 0.5
    settings = {key: _short(value) for key, value in errors.items()}
    level, scale = _short(np.median(found.offsets), settings["noise"]), float(f"{found.scale:.6g}")
    if first.kind != "signal":
        return {"offset": level, "scale": scale} | settings
    if scale <= 0:
        raise InputError(
            "oracle.readings: the signals grow stronger with distance; check the sensors' ids and"
            " positions, and that the readings are in dBm with their sign"
        )
    return {"power": level, "path_loss": scale} | settings


def _short(value: float, beside: float | None = None) -> float:
    """To three digits: its own, or those of the number that it is to stand beside."""
    size = abs(beside or value) or 1.0
    return round(float(value), 2 - int(np.floor(np.log10(size)))) + 0.0


def _rewritten(plan: Plan, result: dict[str, Any]) -> dict[str, Any]:
    """The scenario as written, with the fitted values in place of any that it gave."""
    written, kinds = copy.deepcopy(plan.scenario), result["kinds"]

    def refit(table: dict[str, Any], values: dict[str, float]) -> None:
        kept = {k: v for k, v in (table.get("sensor") or {}).items() if k not in _FITTED}
        table["sensor"] = kept | values

    defaults = written.get("defaults") or {}
    usual = (defaults.get("sensor") or {}).get("kind") or (written.get("sensor") or {}).get("kind")
    if usual in kinds:
        refit(defaults, {})
        refit(written, kinds[usual] | {"kind": usual})
    tables = {canonical(name): table for name, table in written.pop("agents", {}).items()}
    for agent, sensor in zip(plan.agents, plan.search.sensors, strict=True):
        if own := result["sensors"].get(agent.id):
            values = kinds[sensor.kind]
            own = own | {"offset": float(f"{own['offset'] + values.get('offset', 0):.12g}")}
            refit(tables.setdefault(agent.id, {}), own if sensor.kind == usual else values | own)
    if result.get("speed", given := plan.scenario["search"].get("speed", 0)) != given:
        written["search"]["speed"] = result["speed"]
    return written | {"agents": tables}
