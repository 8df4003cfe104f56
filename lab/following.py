"""One filter that hears every sensor at once, as an agent does under relay on a complete graph."""

import math
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.evidence import NO, NUMBER, YES, Row, table
from bisectnet.inference.tracking.belief import ParticleBelief
from bisectnet.inference.tracking.particle_filter import ParticleFilter, StateSpaceModel
from bisectnet.plan.roles import Common
from bisectnet.record.sums import SETTLING_SECONDS


class Score(NamedTuple):
    rmse: float
    coverage: float
    width: float  # of a side of the box, on average


def follow(common: Common, readings: Floats) -> tuple[Floats, ParticleFilter]:
    """The boxes, shape (rounds, axes, 4), and the last filter. `readings`: (rounds, sensors)."""
    filter, boxes = StateSpaceModel(common).prior(), []
    for round, heard in enumerate(readings, 1):
        rows = []
        for i in np.flatnonzero(np.isfinite(heard)).tolist():
            sensor = filter.model.measurement.sensors[i]
            query = ParticleBelief(filter, i).cut(round)
            bit = NO if sensor.wrapped(heard[i] - query) > 0 else YES
            outcome = NUMBER if sensor.plan.answer == "reading" else bit
            rows.append(Row(i, round, 0, query, outcome, heard[i]))
        filter = filter.after(table(rows)) if rows else filter
        boxes.append(filter.box)
        filter = filter.predicted(1)
    return np.array(boxes), filter


def score(common: Common, stretches: list[tuple[Floats, Floats]]) -> Score:
    """Of each one's boxes against its true track, once the target has had time to be found."""
    settling = int(SETTLING_SECONDS / common.timing.period + 1e-9)
    offsets = np.vstack([(boxes - track[..., None])[settling:] for boxes, track in stretches])
    medians, _, lows, highs = np.moveaxis(offsets, 2, 0)
    held = ((lows <= 0) & (highs >= 0)).all(axis=1)
    rmse = math.sqrt((medians**2).sum(axis=1).mean())
    return Score(rmse, float(held.mean()), float((highs - lows).mean()))
