"""Noticing readings that no place in the range could give, as with a wrong unit, sign or kind."""

import math
from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from bisectnet.inference.tracking.motion import MotionModel
from bisectnet.inference.tracking.sensors import Instrument, places
from bisectnet.plan.resolved import Search
from bisectnet.plan.roles import OracleConfig

_IN_A_ROW = 10
_PLACES = 2000
_DEVIATIONS, _BETWEEN_PLACES = 5, 0.1  # of slack: in errors, and as a share of the readings' span


def possible_readings(sensor: Instrument, search: Search) -> tuple[float, float, float]:
    """The least and the most that it expects, and how far beyond them a sound reading may lie."""
    plan, motion = sensor.plan, MotionModel(search)
    low, size = motion.low[:, 0], motion.size[:, 0]
    anywhere = low + size * np.random.default_rng(0).uniform(size=(_PLACES, motion.dimensions))
    # Readings change fastest near the sensor, so the second half of the places crowd there.
    nearest = np.clip(plan.position[: motion.dimensions], low, low + size)
    near = nearest + (anywhere - nearest) * np.geomspace(1e-4, 1, _PLACES)[:, None]
    expected = sensor.expected(places(np.vstack((anywhere, near)).T, plan.height))
    error = math.hypot(plan.noise, plan.bias, plan.shared_bias, plan.sway * plan.scale)
    slack = _DEVIATIONS * error + _BETWEEN_PLACES * float(np.ptp(expected))
    return float(expected.min()), float(expected.max()), math.inf if sensor.turn else slack


class Misfits:
    """Speaks once, since one cause usually holds for all the sensors."""

    def __init__(
        self, sensors: Mapping[int, Instrument], config: OracleConfig, say: Callable[[str], None]
    ) -> None:
        search = config.common.search
        self._possible = {i: possible_readings(sensor, search) for i, sensor in sensors.items()}
        self._ids, self._say, self._said = config.sensor_ids, say, False
        self._in_a_row: Counter[int] = Counter()

    def note(self, agent: int, reading: float) -> None:
        least, most, slack = self._possible[agent]
        fits = least - slack <= reading <= most + slack
        self._in_a_row[agent] = 0 if fits else self._in_a_row[agent] + 1
        if self._in_a_row[agent] == _IN_A_ROW and not self._said:
            self._said, digits = True, 2 - math.floor(math.log10(most - least or 1))
            span = f"{round(least, digits):g} to {round(most, digits):g}"
            self._say(
                f"warning: sensor {self._ids[agent]} reads {reading:.4g}, but a target in the range"
                f" would give {span}, so the estimates may be wrong; check"
                " sensor.kind, the readings' unit and sign (sensor.scale), and the range"
            )
