"""The search space of a scenario, and what must lie within it: the target and the priors."""

import math
from collections import Counter
from itertools import pairwise
from pathlib import Path
from typing import Any

from bisectnet.belief import MIN_WIDTH
from bisectnet.errors import InputError
from bisectnet.plan.resolved import Prior, Search
from bisectnet.plan.space import space_of
from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.model import PriorTable, SearchTable
from bisectnet.scenario.textfile import read_text

_LARGEST_INTEGER = 2**52
_LEAST_MASS = 1e-200  # well clear of underflow, after which no answer could revive a piece


def resolve_search(table: SearchTable, folder: Path, warnings: list[str]) -> Search:
    if table.labels is not None or table.space == "list":
        labels = _labels(table, folder, warnings)
        return Search("list", 0.0, len(labels) - 1.0, labels, table.max_cells, table.rates)
    space = table.space or "real"
    low, high = (table.low or 0.0), 1.0 if table.high is None else table.high
    if not low < high:
        raise InputError(f"search.low = {low!r}: it must be below search.high = {high!r}")
    if space == "log" and not (low > 0 and math.log(low) < math.log(high)):
        raise InputError(f"search.low = {low:g}: a log search needs a low above 0, and below high")
    for key, end in (("low", low), ("high", high)):
        if space == "integer" and not (end.is_integer() and abs(end) <= _LARGEST_INTEGER):
            raise InputError(f"search.{key} = {end!r}: give a whole number within +-2^52")
    return Search(space, low, high, (), table.max_cells, table.rates)


def _labels(table: SearchTable, folder: Path, warnings: list[str]) -> tuple[str, ...]:
    if table.labels is None:
        raise InputError('search.labels: missing; space = "list" needs a file or a list of labels')
    if table.space not in (None, "list") or table.low is not None or table.high is not None:
        raise InputError("search.labels: the list is the range; remove low, high and space")
    labels, where = table.labels, "search.labels"
    if isinstance(labels, str):
        where = f"search.labels: {labels}"
        try:
            text = read_text(folder / labels, remedy="save it as UTF-8", warnings=warnings)
        except InputError as error:
            raise InputError(f"search.labels: {error}") from None
        # "#1234" is a build's number, so only a "#" that stands alone begins a comment.
        labels = [line.strip() for line in text.split("\n") if line.split()[:1] not in ([], ["#"])]
    if len(labels) < 2:
        raise InputError(f"{where}: give at least two labels, one on each line")
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f'{where}: "{label}" appears {count} times; keep one')
    return tuple(labels)


def resolve_target(target: Any, search: Search) -> float:
    if type(target) is int and str(target) in search.labels:
        if 0 <= target <= search.high and search.labels[target] != str(target):
            remedy = (
                f'write "{target}" for the label, or "{search.labels[target]}" for the position'
            )
            raise InputError(f"oracle.target = {target} is both a label and a position; {remedy}")
        target = str(target)
    if search.labels and isinstance(target, str):
        if target not in search.labels:
            raise InputError(f"oracle.target = {target!r}: {suggestion(target, search.labels)}")
        return float(search.labels.index(target))
    if type(target) not in (int, float) or not search.low <= target <= search.high:
        span = f"from {search.low!r} to {search.high!r}"
        raise InputError(f"oracle.target = {target!r}: give a number in the search range, {span}")
    if space_of(search).discrete and target != int(target):
        raise InputError(f"oracle.target = {target!r}: give a whole number")
    return float(target)


def resolve_prior(table: PriorTable | None, search: Search, key: str) -> Prior:
    if table is None:
        return Prior()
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
