"""A sensor that gives readings, as a plan describes it. See docs/guides/sensors.md."""

from dataclasses import dataclass
from typing import Any, Literal

from bisectnet.plan.additions import added

STEADY_SECONDS = 4.0  # for which a target keeps its velocity, roughly


@dataclass(frozen=True)
class OffsetMap:
    """How much more a sensor reads at each point of a grid. Beyond it, the nearest edge holds."""

    xs: tuple[float, ...]
    ys: tuple[float, ...]
    offsets: tuple[float, ...]  # for the first x with each y, and so on


@dataclass(frozen=True)
class SensorPlan:
    """A reading is offset + scale * (what the kind expects) + three errors.

    The errors' standard deviations are in the reading's units.
    """

    kind: str  # "range", "signal", "bearing" or "module:Class"
    position: tuple[float, float, float]
    height: float  # the target's, in a search of the plane
    noise: float  # new in each reading
    bias: float  # the sensor's own, and lasting
    shared_bias: float  # the same for all sensors of the kind, and lasting
    persistence: float  # the seconds that such errors last, while the target moves
    wild: float  # the share of readings that say nothing of the target
    sway: float = 0.0  # how far what is sensed strays from the target, in the search's units
    offset: float = 0.0
    scale: float = 1.0
    answer: Literal["bit", "reading"] = "bit"
    options: tuple[tuple[str, Any], ...] = ()  # for a user's own kind
    # The fields that are left to the agents, and "shared_offset". Their values above are then only
    # what is usual, and what a simulation uses.
    learnt: tuple[str, ...] = added(())
    map: OffsetMap | None = added(None)
