"""Searches on a measured number, with no network. No constant was tuned on these seeds."""

import math
import random
from itertools import product, repeat
from statistics import median

import numpy as np
import pytest
from measurements import HARD, SIZE, measure, normal, restless, stepping, try_case

from bisectnet.inference.findings import Creeps, NoRegression, NoShift, Stretch, Swamped
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.controls.pairs import Comparison, Pair
from bisectnet.inference.threshold.sensors.numbers import NoiseFilter


def trials(count):
    for seed in range(count):
        rng = random.Random(f"test {seed}")
        yield rng, rng.randrange(1, SIZE)


def test_a_forecast_is_a_density():
    """Its integral over the next number is 1."""
    table, rises = NoiseFilter.new(2, np.array([0.4])), np.array([[0, 0, 0], [1, 0, -1]])
    earlier, grid = np.array([0.1, -0.2, 0.3]), np.linspace(-6, 6, 1501)
    states = np.zeros(table.states.shape, np.float32)
    states[:, 2] = 1 / len(priors.MIXTURES)
    table = table._replace(states=states)
    chances = np.exp([table.after(number - earlier, rises).log_likelihood for number in grid])
    assert chances.sum(axis=0) * (grid[1] - grid[0]) == pytest.approx(1, abs=0.01)


@pytest.mark.long
@pytest.mark.parametrize(
    ("factor", "noise", "most"),
    [
        (1.001, lambda rng: repeat(1), 34),
        (1.2, lambda rng: normal(rng, 0.05), 50),
        (1 / 1.2, lambda rng: normal(rng, 0.05), 50),
        (2, restless, 60),
    ],
)
def test_a_step_is_found_soon(factor, noise, most):
    """At a true 99%, two of nine are wrong 0.3% of the time."""
    found = [(measure(stepping((at, factor)), noise(rng)), at) for rng, at in trials(9)]
    assert sum(each.status == "converged" and each.low == at for each, at in found) >= 8
    assert median(each.tests for each, _ in found) <= most


@pytest.mark.long
def test_a_machine_that_slows_down_is_no_change():
    for rng, at in trials(6):
        noise = (factor * (1 + (k > at % 9)) for k, factor in enumerate(normal(rng, 0.01)))
        stop = measure(stepping(), noise).found.stop
        assert isinstance(stop, NoShift) and stop.by_ratio and stop.size < 0.05


@pytest.mark.long
@pytest.mark.parametrize("factors", [(1.3, 1.5), (1.6, 0.8), (1.2, 1.2, 1.2)])
def test_several_changes_are_listed_with_their_sizes(factors):
    changes = list(zip((200, 555, 870), factors, strict=False))
    found = measure(stepping(*changes), normal(random.Random(1), 0.02))
    assert (found.status, found.low, found.high) == ("converged", 200, 200)
    listed = [(each.estimate.median, each.after / each.before) for each in found.found.changes]
    assert listed == [(at, pytest.approx(factor, rel=0.06)) for at, factor in changes]


@pytest.mark.long
@pytest.mark.parametrize(
    "number", [lambda x, _: 100 + x / 20, lambda x, _: 100 + 50 * min(max(x - 600, 0) / 60, 1)]
)
def test_a_creep_is_no_step(number):
    stop = measure(number, normal(random.Random(2), 0.02), rounds=900).found.stop
    assert isinstance(stop, Creeps)
    assert (stop.first, stop.last) == pytest.approx((100, 150), rel=0.06)


@pytest.mark.long
def test_a_size_that_every_commit_changes_a_little_has_one_change():
    for rng, at in trials(4):
        sizes = np.cumsum([10**6, *(rng.randrange(-20, 30) for _ in range(SIZE))])
        sizes[at:] += 200_000
        found = measure(lambda x, _, sizes=sizes: float(sizes[int(x)]), repeat(1))
        assert (found.status, found.low, len(found.found.changes)) == ("converged", at, 1)


@pytest.mark.long
def test_a_creep_beside_a_step_is_a_warning():
    step = stepping((900, 1.6))
    found = measure(lambda x, _: step(x, 0) + min(x, 800) / 25, normal(random.Random(4), 0.01))
    assert (found.status, found.low, found.high) == ("converged", 900, 900)
    assert Creeps in map(type, found.found.cautions)


@pytest.mark.long
def test_each_agent_has_a_level_of_its_own():
    step = stepping((345, 1.25))
    found = measure(
        lambda x, agent: step(x, agent) * 3**agent, normal(random.Random(3), 0.02), agents=3
    )
    assert (found.status, found.low, found.high) == ("converged", 345, 345)


@pytest.mark.long
@pytest.mark.parametrize("reverse", [False, True])
def test_a_limit_that_an_exact_number_reaches_is_not_yet_crossed(reverse):
    found = measure(lambda x, _: 1000 - x if reverse else x, repeat(1), limit=400, reverse=reverse)
    assert (found.status, found.low, found.high) == ("converged", *[600 if reverse else 401] * 2)


@pytest.mark.long
def test_the_distance_from_a_limit_saves_tests():
    """At a true 96%, two of four miss 0.9% of the time."""
    found = [
        measure(lambda x, _: 200 * math.exp((x - 600.5) / 300), normal(rng, 0.05), limit=200)
        for rng, _ in trials(4)
    ]
    assert sum(each.low - 1 <= 600.5 <= each.high for each in found) >= 3
    assert median(each.tests for each in found) < 61  # which verdicts alone take on average


@pytest.mark.long
def test_a_machine_with_two_speeds_is_no_change():
    """At a true 0.5%, two of thirty converge 1% of the time."""

    def noise(rng):
        return (rng.choice([1, 1.3]) * factor for factor in normal(rng, 0.01))

    found = [measure(stepping(), noise(rng), rounds=24) for rng, _ in trials(30)]
    assert sum(each.status == "converged" for each in found) <= 1


def test_a_machine_that_is_slow_at_every_other_run_is_no_change():
    noise = ((1 + 0.3 * (k % 2)) * x for k, x in enumerate(normal(random.Random(0), 0.02)))
    assert measure(stepping(), noise, rounds=40).status != "converged"


def test_the_bets_are_fair_whatever_the_sizes():
    """Over all the orders in which pairs could have run, the mean e-value is exactly 1."""
    gaps = np.array([0.01, 50, 0.3, 0, 2, 1e-5])
    values = [
        Comparison([Pair(0, 0, gap) for gap in gaps * signs], False, 0.95).e_value(1, 0.9)
        for signs in product((-1, 1), repeat=len(gaps))
    ]
    assert np.mean(values) == pytest.approx(1) and max(values) > 5


def test_the_size_is_that_of_the_mean():
    pairs = [Pair(0, 40, 80 if k < 30 else 40) for k in range(100)]
    compared = Comparison(pairs, True, 0.95)
    assert math.exp(compared.size) == pytest.approx(1.3) and 0.05 < compared.margin < 0.1


@pytest.mark.long
def test_cold_runs_with_no_warm_up_may_hide_the_change_but_blame_no_other_place():
    """Among commits a warm-up is the default. With none, half of these searches name no place."""
    cases = [HARD["cold with no warm-up"](random.Random(f"test {seed}")) for seed in range(2)]
    assert [try_case(case, 1)[2] for case in cases] == [False, False]


@pytest.mark.long
@pytest.mark.parametrize("title", [title for title in HARD if title != "cold with no warm-up"])
def test_a_number_that_misleads(title):
    """At a true 95%, both searches of a case end otherwise 0.25% of the time."""
    cases = [HARD[title](random.Random(f"test {seed}")) for seed in range(2)]
    ends = [(case.culprit is not None, *try_case(case, 1)[1:3]) for case in cases]
    assert any(right == has_one and not wrong for has_one, right, wrong in ends)


def test_a_stretch_that_gives_no_number_is_named_with_the_change():
    step = stepping((15, 1.1))
    found = measure(lambda x, _: step(x, 0) if x < 40 else None, repeat(1), 65)
    assert (found.status, found.low) == ("converged", 15)
    assert Stretch(40, 64) in found.found.cautions


@pytest.mark.parametrize(("worse", "place"), [(None, 10), ("lower", 10), ("higher", 20)])
def test_the_result_is_the_first_change_or_the_largest_loss(worse, place):
    found = measure(stepping((10, 0.8), (20, 1.6)), repeat(1), 33, oracle={"worse": worse})
    assert (found.status, found.low, found.high) == ("converged", place, place)


def test_a_gain_is_no_regression_and_a_small_change_is_not_sought():
    gain = measure(stepping((10, 0.8)), repeat(1), 33, oracle={"worse": "higher"})
    small = measure(stepping((10, 1.02)), repeat(1), 33, oracle={"min_change": "5%"})
    assert isinstance(gain.found.stop, NoRegression) and isinstance(small.found.stop, NoShift)


def test_a_limit_may_be_a_floor():
    found = measure(stepping((40, 0.7)), repeat(1), 65, limit=85, oracle={"worse": "lower"})
    assert (found.status, found.low, found.high) == ("converged", 40, 40)


def test_noise_that_swamps_the_search_is_told_with_its_price():
    noise = normal(random.Random(1), 0.3)
    found = measure(stepping(), noise, rounds=40, oracle={"min_change": 0.02}).found
    (swamped,) = (each for each in found.cautions if isinstance(each, Swamped))
    assert found.unsure and 0.2 < swamped.noise < 0.7 and swamped.tests > 5000
