"""What each kind of sensor expects to read, wherever the target is."""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bisectnet.belief import Floats
from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan import plugins
from bisectnet.plan.sensing import SensorPlan

_DECIBELS = -10 / math.log(10)
_NEAREST = 0.1  # a signal grows no stronger within this distance


class Sensor(ABC):
    """A kind of sensor. Most define `expected` alone; the attributes are defaults for [sensor]."""

    noise: float = 1.0
    bias: float = 0.0
    shared_bias: float = 0.0
    persistence: float = 10.0
    sway: float = 0.0
    turn: float | None = None  # after which the reading repeats itself, if it is an angle
    # The greatest prior deviations of a shared offset, in noises, and of the scale, as a share.
    _doubts: ClassVar = {"shared_offset": 3.0}

    def __init__(self, position: Floats, options: Mapping[str, Any]) -> None:
        self.position = position  # x, y and z
        self.options = options

    @abstractmethod
    def expected(self, places: Floats) -> Floats:
        """The reading, free of error, for a target at each row of x, y and z."""

    def distance(self, places: Floats) -> Floats:
        offsets = places.T - self.position[:, None]
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", offsets, offsets)))


class Range(Sensor):
    """A distance. The defaults suit ultra-wideband radios, in metres."""

    noise = 0.04
    bias = 0.035
    shared_bias = 0.03
    persistence = 30.0
    sway = 0.3
    _doubts: ClassVar = {"shared_offset": 25.0, "scale": 0.05}

    def expected(self, places: Floats) -> Floats:
        return self.distance(places)


class Signal(Sensor):
    """Decibels, at a path loss of 1. The defaults suit Bluetooth indoors."""

    noise = 4.5
    bias = 4.5
    shared_bias = 3.0
    persistence = 20.0
    _doubts: ClassVar = {"shared_offset": 2.5, "scale": 0.2}

    def expected(self, places: Floats) -> Floats:
        return _DECIBELS * np.log(np.maximum(self.distance(places), _NEAREST))


class Bearing(Sensor):
    """Degrees from the x axis toward the y axis."""

    noise = 5.0
    turn = 360.0
    _doubts: ClassVar = {"shared_offset": 1.0}

    def expected(self, places: Floats) -> Floats:
        x, y, _ = places.T - self.position[:, None]
        return np.asarray(np.degrees(np.arctan2(y, x)))


KINDS: dict[str, type[Sensor]] = {"range": Range, "signal": Signal, "bearing": Bearing}


def kind_of(name: str, folder: str) -> type[Sensor]:
    if name in KINDS:
        return KINDS[name]
    found = plugins.load(name, folder, "sensor.kind")
    if not (isinstance(found, type) and issubclass(found, Sensor)) or inspect.isabstract(found):
        raise InputError(
            f'sensor.kind = "{name}": make it a subclass of bisectnet.Sensor that defines'
            " expected()"
        )
    return found


def places(positions: Floats, height: float) -> Floats:
    """Shape (n, 3), from positions of the shape (2, n) or (3, n). Only the first need a height."""
    result = np.full((3, positions.shape[1]), height, float)
    result[: len(positions)] = positions
    return result.T


class Instrument:
    """One sensor: its kind, at its position, with its offset and scale."""

    def __init__(self, plan: SensorPlan, folder: str) -> None:
        self.plan, kind = plan, kind_of(plan.kind, folder)
        self._map = [np.array(part) for part in vars(plan.map).values()] if plan.map else []
        self.doubts = kind._doubts
        self.turn = kind.turn and kind.turn * abs(plan.scale)
        try:
            self._kind = kind(np.array(plan.position), dict(plan.options))
        except Exception as error:
            raise self._failure(plugins.describe(error)) from error

    def expected(self, places: Floats) -> Floats:
        try:
            values = np.asarray(self._kind.expected(places), dtype=float)
        except Exception as error:
            raise self._failure(plugins.describe(error)) from error
        if values.shape != (len(places),) or not math.isfinite(values.dot(values)):
            raise self._failure("expected() must return one finite number for each place")
        values = self.plan.offset + self.plan.scale * values
        return values + self._mapped(places) if self._map else values

    def _mapped(self, places: Floats) -> Floats:
        """By bilinear interpolation."""
        xs, ys, offsets = self._map
        u, i = np.modf(np.interp(places[:, 0], xs, np.arange(len(xs))).clip(0, len(xs) - 1.000001))
        v, j = np.modf(np.interp(places[:, 1], ys, np.arange(len(ys))).clip(0, len(ys) - 1.000001))
        cells = (i * len(ys) + j).astype(int)
        near, far = ((1 - v) * offsets[k] + v * offsets[k + 1] for k in (cells, cells + len(ys)))
        return np.asarray(near + u * (far - near))

    def wrapped(self, difference: Any) -> Any:
        """A difference of readings. Between angles it is the shorter way round."""
        if not self.turn:
            return difference
        return difference - self.turn * np.rint(difference / self.turn)

    def _failure(self, problem: str) -> BisectnetError:
        return BisectnetError(f'sensor.kind = "{self.plan.kind}" failed: {problem}')
