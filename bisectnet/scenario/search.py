"""The search space of a scenario, and what must lie within it: the target and the priors."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any

from bisectnet.belief import MIN_WIDTH
from bisectnet.errors import InputError
from bisectnet.plan.axes import AXIS_NAMES, axes_of
from bisectnet.plan.resolved import AgentPlan, Point, Prior, Search
from bisectnet.plan.space import space_of
from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.labels import read_labels
from bisectnet.scenario.model import AxisPriorTable, PriorTable, Scenario, SearchTable

_LARGEST_INTEGER = 2**52
_LEAST_MASS = 1e-200  # well clear of underflow, after which no answer could revive a piece
_LEAST_DRIFT = 1e-12  # as a share of the range's larger end
_LARGEST_MOVING = 1e150  # so that no walk or squared distance overflows


def resolve_search(
    table: SearchTable, folder: Path, warnings: list[str], hashes: tuple[str, ...] = ()
) -> Search:
    if hashes or table.labels is not None or table.space == "list":
        labels = hashes or read_labels(table, folder, warnings)
        search = Search("list", 0.0, len(labels) - 1.0, labels, table.max_cells, table.rates)
    else:
        (low, high), *further = _ranges(table)
        search = Search(table.space or "real", low, high, (), table.max_cells, table.rates)
        search = replace(search, further=tuple(further))
    if table.log and search.space == "integer" and search.low < 1:
        raise InputError(f"search.low = {search.low:g}: a log search needs a low above 0")
    return replace(search, drift=table.drift, log=table.log)


def with_response(search: Search, scenario: Scenario, agents: Sequence[AgentPlan]) -> Search:
    """Relay takes a real test of unknown rates as `find` does, unless the scenario says not to."""
    table, relay = scenario.search, scenario.rule == "relay"
    search = replace(search, controls=table.controls)
    if search.git or (search.measured and search.limit is None):
        return replace(search, checked=relay)
    untried = any(agent.error is None and agent.source.kind != "simulated" for agent in agents)
    as_find = relay and untried and table.checked is not False
    response = table.response or ("learnt" if as_find and not search.labels else "step")
    checked = as_find or response == "learnt" or bool(table.checked)
    return replace(search, response=response, checked=checked)


def _ranges(table: SearchTable) -> list[tuple[float, float]]:
    """The low and high of each axis."""
    ends = {"low": table.low, "high": table.high}
    given = {key: e if isinstance(e, list) else [e] for key, e in ends.items() if e is not None}
    for key, values in given.items():
        if not 1 <= len(values) <= len(AXIS_NAMES):
            raise InputError(f"search.{key}: give one number, or a list of two or three")
    count = max(map(len, given.values()), default=1)
    lows, highs = given.get("low", [0.0] * count), given.get("high", [1.0] * count)
    if len(lows) != len(highs):
        raise InputError(
            f"search.low = {table.low!r} and search.high = {table.high!r}: give both a number"
            " for each axis, as in low = [0, 0] and high = [41, 32]"
        )
    ranges = [(low or 0.0, high) for low, high in zip(lows, highs, strict=True)]
    for k, (low, high) in enumerate(ranges):
        _check_range(table.space, low, high, f"[{k}]" * (count > 1))
    return ranges


def _check_range(space: str | None, low: float, high: float, at: str) -> None:
    if not low < high:
        raise InputError(f"search.low{at} = {low!r}: it must be below search.high{at} = {high!r}")
    if space == "log" and not (low > 0 and math.log(low) < math.log(high)):
        raise InputError(
            f"search.low{at} = {low:g}: a log search needs a low above 0, and below high"
        )
    for key, end in (("low", low), ("high", high)):
        if space == "integer" and not (end.is_integer() and abs(end) <= _LARGEST_INTEGER):
            raise InputError(f"search.{key}{at} = {end!r}: give a whole number within +-2^52")


def check_drift(drift: float, search: Search, key: str) -> None:
    if not drift:
        return
    axes = axes_of(search)
    largest = max(max(abs(axis.low), abs(axis.high)) for axis in axes)
    if largest > _LARGEST_MOVING:
        raise InputError(f"{key}: the range must lie within +-{_LARGEST_MOVING:g}; rescale it")
    least, most = _LEAST_DRIFT * largest, min(axis.high - axis.low for axis in axes)
    if drift < least:
        raise InputError(f"{key} = {drift:g}: it is lost in rounding; give 0, or {least:g} or more")
    if drift > most:
        raise InputError(
            f"{key} = {drift:g}: one step would cross the range; give {most:g} or less"
        )


def resolve_target(target: Any, search: Search) -> float | Point:
    axes, values = axes_of(search), target if isinstance(target, list) else [target]
    if len(values) != len(axes):
        wanted = f"a list of {len(axes)} numbers, one for each axis" if axes[1:] else "one value"
        raise InputError(f"oracle.target = {target!r}: give {wanted}, as search.low has")
    if len(axes) == 1:
        return _target_along(values[0], search, "oracle.target")
    return tuple(_target_along(values[k], a, f"oracle.target[{k}]") for k, a in enumerate(axes))


def _target_along(target: Any, search: Search, key: str) -> float:
    if type(target) is int and str(target) in search.labels:
        if 0 <= target <= search.high and search.labels[target] != str(target):
            remedy = (
                f'write "{target}" for the label, or "{search.labels[target]}" for the position'
            )
            raise InputError(f"{key} = {target} is both a label and a position; {remedy}")
        target = str(target)
    if search.labels and isinstance(target, str):
        if target not in search.labels:
            raise InputError(f"{key} = {target!r}: {suggestion(target, search.labels)}")
        return float(search.labels.index(target))
    if type(target) not in (int, float) or not search.low <= target <= search.high:
        span = f"from {search.low!r} to {search.high!r}"
        raise InputError(f"{key} = {target!r}: give a number in the search range, {span}")
    if space_of(search).discrete and target != int(target):
        raise InputError(f"{key} = {target!r}: give a whole number")
    return float(target)


def resolve_prior(table: PriorTable | None, search: Search, key: str) -> Prior:
    if table is None:
        return Prior()
    axes = axes_of(search)
    names = AXIS_NAMES[: len(axes)] if search.further else ""
    if not names and not table.model_fields_set & set(AXIS_NAMES):
        return _prior_along(table, search, key)
    if odd := sorted(table.model_fields_set - set(names)):
        remedy = f"give a table for each of the axes {', '.join(names)}, as in prior.x = {{...}}"
        remedy = remedy if names else "the search has one axis, so give edges and mass directly"
        raise InputError(f"{key}.{odd[0]}: {remedy}")
    first, *further = (
        _prior_along(getattr(table, name), axis, f"{key}.{name}")
        for name, axis in zip(names, axes, strict=True)
    )
    return replace(first, further=tuple(further))


def _prior_along(table: AxisPriorTable | None, search: Search, key: str) -> Prior:
    if table is None:
        return Prior()
    if table.edges is None:
        raise InputError(f"{key}.edges: missing; add it")
    edges, given, space = table.edges, table.mass or table.density, space_of(search)
    if not given or (table.mass and table.density) or len(given) != len(edges) - 1:
        raise InputError(f"{key}: give `mass` or `density`, with one number fewer than `edges`")
    if (edges[0], edges[-1]) != (search.low, search.high):
        raise InputError(f"{key}.edges: begin with {search.low!r} and end with {search.high!r}")
    if space.discrete and not all(edge.is_integer() for edge in edges):
        raise InputError(f"{key}.edges: give whole numbers; each piece ends with its edge")
    inside = all(search.low <= edge <= search.high for edge in edges)
    axis = [space.bounds()[0], *map(space.coordinate, edges[1:])] if inside else []
    widths = [b - a for a, b in pairwise(axis)]
    if not inside or min(widths) < MIN_WIDTH:
        raise InputError(f"{key}.edges: they must rise strictly")
    scales = widths if table.density else [1.0] * len(widths)
    most, widest = max(given), max(scales)
    mass = [part / most * (scale / widest) for part, scale in zip(given, scales, strict=True)]
    if min(mass) < _LEAST_MASS:
        raise InputError(f"{key}: a piece has under {_LEAST_MASS:g} of another's mass; raise it")
    if len(mass) > search.max_cells:
        raise InputError(f"{key}: {len(mass)} pieces do not fit; raise search.max_cells")
    total = math.fsum(mass)
    return Prior(tuple(edges[1:-1]), tuple(part / total for part in mass))
