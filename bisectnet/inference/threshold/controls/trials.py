"""Sequential experiments on a number, by fresh runs that no model has a part in judging.

Each is a generator. It yields a block, which is some values for one agent to run in random order,
and is sent that agent and its numbers, with NaN for a run that gave none.
"""

import math
from collections.abc import Callable, Generator, Sequence
from itertools import cycle
from typing import NamedTuple, TypeVar

import numpy as np

from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.places.line import Line, halvings

from .pairs import Comparison, Pair, root_mean_square

T = TypeVar("T")
Block = tuple[float, ...]
Runs = Generator[Block, tuple[int, list[float]], T]
Compare = Callable[[Sequence[Pair]], Comparison]


class Standing(NamedTuple):
    stands_out: bool
    spread: float  # the usual difference between neighbours, beyond that between reruns
    margin: float = 0.0  # what that adds to the size's interval


def repeated(block: Block, pairs: list[Pair], is_over: Callable[[], bool]) -> Runs[bool]:
    """Add pairs from the first value to each other one. False if the runs give no numbers."""
    misses = 0
    while misses < priors.MISSED_BLOCKS:
        origin, (first, *others) = yield block
        if math.isnan(first + sum(others)):
            misses += 1
            continue
        misses = 0
        pairs += [Pair(origin, first, other) for other in others]
        if is_over():
            return True
    return False


def among_neighbours(
    inner: list[Pair], below: Sequence[float], above: Sequence[float], compare: Compare, bar: float
) -> Runs[Standing]:
    """Whether a step stands out from the differences between the values on either side of it.

    Each side begins with the step's own value, whose pairs are `inner`. Further pairs lie across
    the step. At a true one each differs as those do. Where builds differ by luck they do not, and
    in a creep they differ by more and more. So where noise hides how neighbours differ, it is
    enough that the step shows again, at the e-value `bar`.
    """
    outer, spread, own = list[Pair](), 0.0, (below[0], above[0])
    below, above = below[1:] or below, above[1:] or above
    latest: dict[tuple[int, int], tuple[float, float]] = {}  # origin and side -> value and number
    gaps: dict[tuple[float, float], float] = {}  # between two values of one side
    for _, *block in zip(range(priors.MOST_NEIGHBOURS), cycle(below), cycle(above)):
        origin, numbers = yield tuple(block)
        if math.isnan(sum(numbers)):
            continue
        outer.append(Pair(origin, *numbers))
        for side, (point, number) in enumerate(zip(block, numbers, strict=True)):
            other, its = latest.get((origin, side), (point, number))
            latest[origin, side] = point, number
            if other != point:
                gaps[min(other, point), max(other, point)] = compare([Pair(0, its, number)]).size
        usual = np.sort(np.abs([*gaps.values()]))[: -1 if len(gaps) > 3 else None]
        far, rough = compare(outer), root_mean_square(usual)  # one gap may be another change
        if 1 < rough / (compare(inner).noise or math.inf) / priors.MERE_NOISE < priors.PRECISE:
            yield from repeated(own, inner, lambda: True)  # the machine may have become noisier
        near = compare(inner)
        step, sign = abs(near.size), np.sign(near.size)
        spread = math.sqrt(max(rough**2 - near.noise**2, 0))
        is_noise = rough <= priors.MERE_NOISE * near.noise
        recurs = far.count > min(len(below), len(above))  # so that its luck counts again
        times = priors.STANDS_OUT[recurs] + priors.FEW_GAPS / max(len(gaps), 1) ** 2
        if len(gaps) > 3 and min(step, sign * np.median(far.differences)) > times * rough:
            luck = priors.LUCK_MARGIN * spread * bool(near.noise)  # an exact number has none
            return Standing(True, spread, near.score(len(usual)) * luck)
        is_all = far.count > max(len(below), len(above))
        if recurs:
            is_noise = rough <= near.noise and (is_all or len(gaps) >= 2 * priors.FEWEST_GAPS)
        is_hidden = is_noise and (is_all or step < priors.PRECISE * near.noise)
        alike = 1 / priors.SAME_STEP < sign * far.size / step < priors.SAME_STEP
        if (is_hidden or (is_all and len(gaps) <= 3)) and alike and far.e_value(sign) > bar:
            return Standing(True, 0.0)
        is_plain = rough > near.noise * (2 + 4 * priors.FEWEST_GAPS / max(len(gaps), 1))
        if len(gaps) >= priors.FEWEST_GAPS and rough > step / 1.5 and is_plain:
            break
    return Standing(False, spread)


def edge(line: Line, good: float, end: float, is_narrow: Callable[..., bool]) -> Runs[float]:
    """The value nearest to `end` that gives a number, as `good` does."""
    while not is_narrow(*sorted((good, end))):
        middle = line.within(min(good, end), max(good, end), halvings(1))[0]
        if (yield from gives_a_number(middle)):
            good = middle
        else:
            end = middle
    return good


def gives_a_number(point: float) -> Runs[bool]:
    for _ in range(2):
        if not math.isnan((yield (point,))[1][0]):
            return True
    return False


class Half(NamedTuple):
    low: float
    high: float
    size: float


def larger_half(
    line: Line, whole: Half, compare: Compare, exact: bool, least: float
) -> Runs[Half | None]:
    """The half over which the mean moves further in the whole's direction, if that can be shown.

    One that has moved by less than `least` is not worth showing.
    """
    pairs, sign = list[Pair](), np.sign(whole.size)

    def halves() -> list[Comparison]:
        lower = [Pair(origin, low, middle) for origin, middle, low in pairs[::2]]
        return [compare(lower), compare(pairs[1::2])]

    def is_shown(half: Comparison) -> bool:
        return exact or sign * half.size > 2 * half.margin or half.e_value(sign) > priors.HALF_SHOWN

    def is_over() -> bool:
        less, more = sorted(halves(), key=lambda half: sign * half.size)
        clear = is_shown(less) or sign * less.size + less.margin / 2 < sign * more.size / 2
        holds = exact or sign * more.size > priors.LEAST_HALF * abs(whole.size)
        slight = abs(whole.size) < 2 * least and sign * more.size + more.margin < least
        return (is_shown(more) and clear and holds) or slight or more.count >= priors.MOST_TRIPLES

    for middle in line.within(whole.low, whole.high, halvings(7)):
        if (yield from gives_a_number(middle)):
            if not (yield from repeated((middle, whole.low, whole.high), pairs, is_over)):
                return None
            lower, upper = halves()
            if sign * lower.size >= sign * upper.size:
                return Half(whole.low, middle, lower.size) if is_shown(lower) else None
            return Half(middle, whole.high, upper.size) if is_shown(upper) else None
    return None
