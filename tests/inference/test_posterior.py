"""The fast posterior and the choice of question, beside sums written out in full."""

import numpy as np
import pytest
from searches import RISES

from bisectnet.belief import Belief
from bisectnet.inference.estimator import Turn
from bisectnet.inference.evidence import Row, table
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.chooser import choose
from bisectnet.inference.threshold.joint import Joint
from bisectnet.inference.threshold.places.line import Line, below
from bisectnet.inference.threshold.posterior import Stated
from bisectnet.inference.threshold.sensors import gradual
from bisectnet.inference.threshold.sensors.likelihood import Sensors
from bisectnet.inference.threshold.sensors.rates import rate_prior
from bisectnet.inference.threshold.tally import Tally
from bisectnet.plan.resolved import Prior, Search
from bisectnet.plan.space import space_of

SPACE = space_of(Search("integer", 0, 200))
LINE = Line(SPACE)
CROWD = Sensors(((None, 0), (None, 1), (0.1, 0)), apart=True)


def rise(x, midpoint, width):
    return RISES["normal"]((x - midpoint) / width)


def as_rows(queries, answers, error=np.nan):
    return table([Row(0, 1, 1.0, x, y, error=error) for x, y in zip(queries, answers, strict=True)])


@pytest.fixture
def heard():
    rng = np.random.default_rng(1)
    sensors, queries = rng.integers(0, 3, 60), rng.integers(60, 140, 60).astype(float)
    answers = (rng.random(60) < 0.1 + 0.8 * rise(queries, 100, 30)).astype(int)
    tally = Tally(LINE)
    for part in np.array_split(np.arange(60), 7):
        tally = tally.adding(sensors[part], queries[part], answers[part])
    return tally, sensors, queries, answers


def by_crowd(heights, answers, *prior):
    """The likelihood of one sensor's answers, where the curve has these heights."""
    levels, _, likely, *_ = rate_prior(*prior)
    for height, yes in zip(heights, answers, strict=True):
        chance = levels[:, None] * (1 - height) + levels * height
        likely = likely * (chance if yes else 1 - chance)
    return likely.sum(axis=(1, 2))


def in_full(heard, heights, count, shape):
    _, sensors, _, answers = heard
    first, second, third = (
        by_crowd(heights[sensors == k], answers[sensors == k], error, k < 2, count, shape)
        for k, (error, _) in enumerate(CROWD.groups)
    )
    return np.log((first * second).mean() * third[0])


def test_the_likelihood_of_steps_is_exact(heard):
    targets, queries = np.array([1, 90, 100, 101, 200.0]), heard[2]
    fits = CROWD.either_way(*heard[0].sides(targets), "step")
    for fit, reaches in zip(fits, (np.greater_equal, np.less), strict=True):
        sums = [in_full(heard, 1.0 * reaches(queries, t), 16, "step") for t in targets]
        assert fit.log == pytest.approx(sums)


def test_the_stairs_stand_for_the_normal_curve(heard):
    midpoints, widths = np.array([100, 95.5, 110, 100]), np.array([30, 10, 60, 200.0])
    fit = gradual.likelihood(heard[0], CROWD, midpoints, widths)
    heights = [rise(heard[2], *pair) for pair in zip(midpoints, widths, strict=True)]
    assert fit.log == pytest.approx([in_full(heard, h, 12, "gradual") for h in heights], abs=0.4)


def test_the_posterior_on_its_grid_is_the_sum_over_every_midpoint_and_width(heard):
    queries, answers = heard[2:]
    joint = Joint(LINE, SPACE.prior(Prior()), Sensors(), True).after(as_rows(queries, answers))
    midpoints, bounds = np.arange(60.5, 140), np.geomspace(priors.SHARP_VALUES, 200, 15)
    odds, likely = priors.OCTAVE_ODDS * np.log2(bounds[1] / bounds[0]), []
    for midpoint in midpoints:
        likely.append(by_crowd(1.0 * (queries > midpoint), answers, None, False, 40, "step")[0])
        for width in np.sqrt(bounds[1:] * bounds[:-1]):
            heights = rise(queries, midpoint, width)
            likely[-1] += odds * by_crowd(heights, answers, None, False, 12, "gradual")[0]
    mass = np.diff(below(joint.prior, np.arange(60, 141))) * likely
    found = below(joint.if_threshold, midpoints + 0.5)
    assert found == pytest.approx(mass.cumsum() / mass.sum(), abs=0.03)


def test_the_quick_update_for_a_stated_rate_is_the_plain_product(heard):
    queries, answers, targets = *heard[2:], np.arange(201.0)
    quick = Stated(LINE, SPACE.prior(Prior()), 0.3).after(as_rows(queries, answers, 0.3))
    mass = np.where((targets[:, None] <= queries) == answers, 0.7, 0.3).prod(axis=1)
    assert below(quick.belief, targets) == pytest.approx(mass.cumsum() / mass.sum())


def test_a_step_is_followed_down_to_the_last_digit_though_it_might_be_gradual():
    space = space_of(Search("real", 0, 1))
    joint = Joint(Line(space), space.prior(Prior()), Sensors(), True)
    for distance in 0.003 * 8.0 ** -np.arange(19):
        queries = np.tile([0.003 - distance, 0.003 + distance], 4)
        joint = joint.after(as_rows(queries, queries >= 0.003))
    assert joint.belief.interval(0.95) == pytest.approx((0.003, 0.003), rel=1e-14, abs=0)


@pytest.mark.parametrize("shape", ["only step", "step", "gradual"])
@pytest.mark.parametrize("sensor", [(None, False), (None, True), (0.2, False)])
def test_a_prior_of_rates_sums_to_one_at_most(sensor, shape):
    prior = rate_prior(*sensor, 40, shape)
    sums = np.append(prior.pairs.sum(axis=(1, 2)), prior.unvarying.sum(axis=1))
    assert (sums > 0.98).all() and (sums < 1 + 1e-9).all()


def test_many_answers_at_once_are_fitted_as_well_as_a_few_at_a_time():
    space, rng = space_of(Search("integer", 0, 2**52)), np.random.default_rng(2)
    queries = np.round(3e15 + rng.normal(0, 1e5, 600))
    rows, intervals = as_rows(queries, rng.random(600) < rise(queries, 3e15, 2e5)), []
    for parts in (1, 30):
        joint = Joint(Line(space), space.prior(Prior()), Sensors(), True)
        for part in np.array_split(rows, parts):
            joint = joint.after(part)
        intervals.append(np.array(joint.belief.interval(0.95)) - 3e15)
        assert joint.width(0.5) == pytest.approx(2e5, rel=0.3)
    assert intervals[0] == pytest.approx(intervals[1], abs=4e3)
    assert intervals[0][0] < 0 < intervals[0][1] < 3e4


def test_so_is_a_gradual_change_next_to_the_end_of_a_long_range():
    space = space_of(Search("integer", 1, 100_000))
    good = [1, 12, 162, 237, 288, 288, 354, 354, 408, 419, 484, 484, 550]
    bad = [419, 484, 550, 550, 586, 615, 615, 680, 746, 811, 942, 1084, 3327, 5658, 16441, 30710]
    bad += [49139, 77801, 95192, 100_000]
    rows = as_rows(good + bad, [0] * len(good) + [1] * len(bad))
    joint = Joint(Line(space), space.prior(Prior()), Sensors(), True).after(rows)
    assert joint.belief.interval(0.95) == pytest.approx((403, 592), abs=10)
    assert joint.width(0.5) == pytest.approx(230, rel=0.1)


SURE, POINTS = Stated(LINE, Belief.flat(0, 200), 0), np.arange(0, 201.0, 5)


def test_those_who_choose_together_ask_about_different_points():
    asked = [choose(SURE, POINTS, Turn(0, place, 3)) for place in range(3)]
    assert asked[0] == 100 and sorted(asked[1:]) == pytest.approx([50, 150], abs=10)


def test_a_question_keeps_away_from_those_in_flight():
    assert choose(SURE, POINTS, Turn(0, in_flight=(100.0, 50.0))) == pytest.approx(150, abs=10)


def test_a_cheap_test_is_preferred_unless_it_says_nothing():
    assert choose(SURE, POINTS, Turn(0), np.where(POINTS == 40, 20, 1.0)) == 40
    assert choose(SURE, POINTS, Turn(0), np.where(POINTS == 0, 20, 1.0)) == 100
