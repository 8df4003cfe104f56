"""The fast posterior and the choice of question, beside sums written out in full."""

import numpy as np
import pytest

from bisectnet.belief import Belief
from bisectnet.plan.resolved import Prior, Search
from bisectnet.plan.space import space_of
from bisectnet.rules.response import evidence, question
from bisectnet.rules.response.axis import Axis
from bisectnet.rules.response.curves import Curves, Steps
from bisectnet.rules.response.posterior import Posterior
from bisectnet.rules.response.rate_priors import Sensor, rate_prior
from bisectnet.rules.response.tally import Line, Tally, Transcript

SPACE = space_of(Search("integer", 0, 200))
SENSORS = [Sensor(None, True), Sensor(None, True), Sensor(0.1)]


def rise(x, midpoint, width):
    return (1 + np.tanh(evidence.ZONE * (x - midpoint) / width / 2)) / 2


@pytest.fixture
def heard():
    rng = np.random.default_rng(1)
    sensors, queries = rng.integers(0, 3, 60), rng.integers(60, 140, 60).astype(float)
    answers = (rng.random(60) < 0.1 + 0.8 * rise(queries, 100, 30)).astype(int)
    tally = Tally(Line())
    for part in np.array_split(np.arange(60), 7):
        tally.add(sensors[part], queries[part], answers[part])
    return tally, sensors, queries, answers


def in_full(heard, shape, count):
    """The log likelihood of s(x) = `shape` at the queries."""
    _, sensors, _, answers = heard
    total = 0
    for index, sensor in enumerate(SENSORS):
        prior = rate_prior(sensor, count, "step" if count == 40 else "gradual")
        below, above = prior.levels[:, None], prior.levels
        likely = prior.pairs.copy()
        for s, yes in zip(shape[sensors == index], answers[sensors == index], strict=True):
            chance = below * (1 - s) + above * s
            likely *= chance if yes else 1 - chance
        total += np.log(likely.sum())
    return total


def test_the_evidence_of_steps_is_exact(heard):
    targets, queries = np.array([1, 90, 100, 101, 200.0]), heard[2]
    found, reverse = evidence.of_steps(*heard[0].sides(targets), SENSORS, True)
    assert found.log == pytest.approx([in_full(heard, 1.0 * (queries >= t), 40) for t in targets])
    assert reverse == pytest.approx([in_full(heard, 1.0 * (queries < t), 40) for t in targets])


def test_the_stairs_stand_for_the_logistic_curve(heard):
    midpoints, widths = np.array([100, 95.5, 110, 100]), np.array([30, 10, 60, 200.0])
    found = evidence.of_slopes(heard[0], SENSORS, Axis(SPACE), midpoints, widths)
    shapes = [rise(heard[2], *pair) for pair in zip(midpoints, widths, strict=True)]
    assert found.log == pytest.approx([in_full(heard, shape, 16) for shape in shapes], abs=0.4)


@pytest.mark.parametrize("sensor", [Sensor(None), Sensor(None, True), Sensor(0.2), Sensor(0.0)])
def test_a_prior_of_rates_sums_to_one_at_most(sensor):
    prior = rate_prior(sensor, 40, "step")
    assert 0.98 < prior.pairs.sum() < 1 + 1e-9 and prior.constant.sum() < 1 + 1e-9


def test_many_answers_at_once_are_fitted_as_well_as_a_few_at_a_time():
    space, rng = space_of(Search("integer", 0, 2**52)), np.random.default_rng(2)
    queries = np.round(3e15 + rng.normal(0, 1e5, 600))
    answers = (rng.random(600) < rise(queries, 3e15, 2e5)).astype(int)
    intervals = []
    for parts in (1, 30):
        posterior = Posterior(Axis(space), Line(), space.prior(Prior()), True, False)
        for part in np.array_split(np.arange(600), parts):
            posterior.tally.add(0 * part, queries[part], answers[part])
            posterior.fit([Sensor(None)])
        intervals.append(np.array(posterior.belief.interval(0.95)) - 3e15)
        assert posterior.width(0.5) == pytest.approx(2e5, rel=0.3)
    assert intervals[0] == pytest.approx(intervals[1], abs=4e3)
    assert intervals[0][0] < 0 < intervals[0][1] < 3e4


def test_a_long_transcript_is_thinned_evenly():
    transcript = Transcript()
    for part in np.array_split(np.arange(20_000.0), 77):
        transcript.add(part, np.zeros(len(part), np.uint8))
    assert transcript.queries.tolist() == list(range(0, 20_000, 8))


def sure_step():
    flat = Belief.flat(0, 200)
    steps = Steps(flat.edges, flat.mass, np.zeros(1), np.ones(1))
    return Curves(Axis(SPACE), Line(), steps).chances, np.arange(0, 201.0, 5)


def test_agents_that_choose_together_ask_about_different_points():
    asked = [question.choose(*sure_step(), turn=turn) for turn in range(3)]
    assert asked[0] == 100 and sorted(asked[1:]) == pytest.approx([50, 150], abs=10)


def test_a_question_keeps_away_from_those_in_flight():
    assert question.choose(*sure_step(), in_flight=(100.0, 50.0)) == pytest.approx(150, abs=10)


def test_a_cheap_test_is_preferred_unless_it_says_nothing():
    forecast, points = sure_step()
    assert question.choose(forecast, points, seconds=np.where(points == 40, 1, 20.0)) == 40
    assert question.choose(forecast, points, seconds=np.where(points == 0, 1, 20.0)) == 100
