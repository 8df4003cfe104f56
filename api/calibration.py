"""`bisectnet.calibrate`: a scenario with its sensors fit to its own recording."""

import copy
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bisectnet.belief import Floats
from bisectnet.errors import InputError
from bisectnet.inference.tracking.sensors import Instrument
from bisectnet.lab.calibration import LEAST_READINGS, Comparison, KindFit, fit
from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Plan
from bisectnet.scenario import load_plan
from bisectnet.scenario.graph.build import canonical
from bisectnet.scenario.readings.files import read_recording
from bisectnet.scenario.saving import save_scenario

from .runs import Scenario, check_code

_FITTED = {"noise", "bias", "shared_bias", "persistence", "wild", "sway"}
_FITTED |= {"offset", "scale", "power", "path_loss"}
_PARTS = 4  # into which each axis is cut, to tell how much of the range a track visits


def calibrate(scenario: Scenario, out: str | os.PathLike[str]) -> dict[str, Any]:
    """Fit the sensors to the scenario's recording and truth, and write the scenario to `out`.

    Returns the values by kind and by sensor, and `misfits`: what is wrong with any sensor.
    """
    plan = load_plan(scenario)
    if not (plan.agents[0].source.readings and (plan.target is not None or plan.motion.tags)):
        raise InputError(
            "calibrate needs a recording with the target's true track; set oracle.readings and"
            " oracle.truth"
        )
    check_code(plan)
    readings, track = _recorded(plan)
    ids, sensors = [agent.id for agent in plan.agents], plan.search.sensors
    counts = np.isfinite(readings).sum(axis=0)
    if counts.max() < LEAST_READINGS:
        raise InputError(
            f"oracle.truth: no sensor has {LEAST_READINGS} readings while the track is known;"
            " record for longer, and check that both files have the same clock"
        )
    result: dict[str, Any] = {"file": str(out), "kinds": {}, "sensors": {}, "misfits": {}}
    for i in np.flatnonzero(counts < LEAST_READINGS).tolist():
        result["misfits"][ids[i]] = f"it has only {counts[i]} readings"
    for kind in dict.fromkeys(sensor.kind for sensor in sensors):
        own = [i for i, s in enumerate(sensors) if s.kind == kind and counts[i] >= LEAST_READINGS]
        if own:
            found = _fit_kind(plan, own, readings, track)
            result["kinds"][kind] = usual = _settings(plan, own, found, track)
            for k, i in enumerate(own):
                offset = found.offsets[k] - usual.get("power", usual.get("offset", 0))
                result["sensors"][ids[i]] = {"offset": _short(offset, usual["noise"])}
                if k in found.misfits:  # it is trusted no further than it has earned
                    result["misfits"][ids[i]] = found.misfits[k]
                    bias = max(2 * found.spreads[k], 3 * usual["bias"])
                    noise = max(found.spreads[k], 3 * usual["noise"])
                    result["sensors"][ids[i]] |= {"noise": _short(noise), "bias": _short(bias)}
    save_scenario(replace(plan, scenario=_rewritten(plan, result)), Path(out))
    return result | {"warnings": list(plan.warnings)}


def _recorded(plan: Plan) -> tuple[Floats, Floats]:
    """By round, while the track is known: each sensor's reading, and the target's position."""
    ids, motion = [agent.id for agent in plan.agents], plan.motion
    if motion.tags:  # the one whose track is longest
        motion = max((own for _, own in motion.tags), key=lambda own: np.ptp(own.known or 0))
    path = Path(plan.folder, plan.agents[0].source.readings)
    kinds, layout = [sensor.kind for sensor in plan.search.sensors], plan.agents[0].source.layout
    recording = read_recording(path, ids, [], kinds, plan.search.wanted_tags, layout=layout)
    first, last = motion.known or (1, int(recording.rounds(plan.timing.period)[-1]))
    rounds = range(first, last + 1)
    latest = [recording.latest(i, plan.timing.period, motion.tag) for i in range(len(ids))]
    readings = np.array([[own.get(t, np.nan) for own in latest] for t in rounds])
    track = np.array([motion.track[min(t, len(motion.track)) - 1] for t in rounds])
    return readings.reshape(-1, len(ids)), track


def _places(track: Floats, height: float) -> Floats:
    return np.column_stack((track, np.full(len(track), height)))[:, :3]


def _fit_kind(plan: Plan, own: list[int], readings: Floats, track: Floats) -> KindFit:
    plans = [plan.search.sensors[i] for i in own]
    plain = [Instrument(replace(p, offset=0.0, scale=1.0), plan.folder) for p in plans]
    expected = np.column_stack([s.expected(_places(track, s.plan.height)) for s in plain])
    edges = [np.linspace(axis.low, axis.high, _PARTS + 1) for axis in axes_of(plan.search)]
    unvisited = float((np.histogramdd(track, edges)[0] == 0).mean())
    data = Comparison(readings[:, own], expected, plain[0].turn)
    return fit(data, plans[0].scale, plan.timing.period, unvisited)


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
            own = own | {"offset": _short(own["offset"] + values.get("offset", 0), values["noise"])}
            refit(tables.setdefault(agent.id, {}), own if sensor.kind == usual else values | own)
    return written | {"agents": tables}
