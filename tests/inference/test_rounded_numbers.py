"""Numbers that are printed with few digits, or are counts, so that many runs tie."""

import random

import numpy as np
import pytest
from searches import plan_of, play

from bisectnet.inference.findings import NoShift
from bisectnet.inference.threshold.sensors.numbers import grain_of


def searches(number, count, limit=None, rounds=200):
    """`number(rng, x, place)` is one run. Gives whether each held the place, and its stop."""
    plan = plan_of(256, rounds=rounds, oracle={"measure": "output", "limit": limit})
    for seed in range(count):
        place = (rng := random.Random(f"rounded {seed}")).randrange(60, 240)
        status, low, high, model = play(plan, lambda x, *_, r=rng, p=place: number(r, x, p))
        yield status == "converged" and low - 1 <= place <= high, model.findings().stop


@pytest.mark.parametrize(
    ("numbers", "tests", "grain"),
    [
        ([520, 525, 520, 530], [1, 1, 2, 3], 5),
        ([520, 525, 520, 525], [1, 2, 1, 2], 0),
        ([520.3, 525.1, 521.9], [1, 1, 2], 0),
        ([0.12, 0.13], [1, 2], 0.01),
        ([52, 53], [1, 2], 1),
        ([2, 3], [1, 2], 0),
        ([1000, 1100], [1, 2], 0),
        ([7, 7], [1, 1], 0),
    ],
)
def test_what_shows_that_numbers_are_rounded(numbers, tests, grain):
    assert grain_of(np.array(numbers, float), np.array(tests)) == pytest.approx(grain)


def test_a_slowdown_shows_in_whole_milliseconds():
    """At a true 98%, two of five are wrong 0.4% of the time."""

    def number(rng, x, place):
        return round((52 + 8 * (x >= place)) * rng.lognormvariate(0, 0.04))

    assert sum(held for held, _ in searches(number, 5)) >= 4


@pytest.mark.long
@pytest.mark.parametrize("ticks", [(0.01, 0.02), (52, 53)])
def test_a_coarse_clock_is_no_change_and_not_the_same_every_time(ticks):
    """At a true 97%, two of six end otherwise 1.2% of the time."""
    stops = [stop for _, stop in searches(lambda rng, *_: rng.choice(ticks), 6)]
    assert sum(isinstance(stop, NoShift) and stop.size > 0 for stop in stops) >= 5


@pytest.mark.long
def test_a_count_that_goes_from_none_to_erratic_is_never_said_to_be_unchanged():
    def number(rng, x, place):
        return (x >= place) * rng.choice([0, 1, 2, 3, 5])

    assert not any(isinstance(stop, NoShift) for _, stop in searches(number, 8, rounds=80))


@pytest.mark.long
def test_whole_numbers_cross_a_limit_where_they_round_to_more():
    """At a true 95%, three of six miss 0.2% of the time."""

    def number(rng, x, place):
        return round((5 + 15.5 * x / place) * rng.lognormvariate(0, 0.03))

    assert sum(held for held, _ in searches(number, 6, limit=20)) >= 4
