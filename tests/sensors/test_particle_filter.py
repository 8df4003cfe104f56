"""The posterior over the plane, against plain sums and against what it must never do."""

from dataclasses import replace

import numpy as np
import pytest

from bisectnet.inference.evidence import NO, NUMBER, YES, Row, table
from bisectnet.inference.tracking.belief import ParticleBelief
from bisectnet.inference.tracking.particle_filter import StateSpaceModel
from bisectnet.plan.roles import agent_configs, common_config
from bisectnet.rules.base import Observation
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan

CORNERS = np.array([(0, 0), (10, 0), (10, 8), (0, 8)])


def flat(scenario):
    return StateSpaceModel(common_config(load_plan(scenario))).prior()


def answers(*rows):
    return table([Row(i, 1, 1.0, query, outcome, number) for i, query, number, outcome in rows])


def hearing(state, readings, rounds):
    for _ in range(rounds):
        state = state.after(answers(*((i, 0, x, NUMBER) for i, x in readings().items()))).predicted(
            1
        )
    return state


def test_the_first_question_is_the_disc_that_holds_half_the_room(room):
    state = flat(room.scenario())
    question = ParticleBelief(state, 0).median()
    assert question == pytest.approx((4 * 40 / np.pi) ** 0.5, abs=0.15)
    for outcome, share in ((YES, 0.9), (NO, 0.1)):
        after = state.after(answers((0, question, 0, outcome)))
        inside = after.weights[np.hypot(*after.particles[:2]) <= question].sum()
        assert inside == pytest.approx(share, abs=0.06)


def test_the_order_of_a_rounds_answers_changes_nothing(room):
    rows = [(0, 7.0, 0, YES), (2, 6.0, 0, NO), (1, 0, 5.5, NUMBER)]
    one, other = (flat(room.scenario()).after(answers(*each)) for each in (rows, rows[::-1]))
    assert one is not other
    assert (one.weights == other.weights).all() and (one.particles == other.particles).all()


def test_one_sensor_gives_an_arc_and_two_give_two_peaks(room):
    start = flat(room.scenario(speed=0, sensor={"bias": 0.1, "shared_bias": 0.03}))
    arc = hearing(start, lambda: {0: 6.0}, 20)
    x, y = arc.sample(500)[:2]
    assert np.hypot(x, y).std() < 0.3 and x.std() > 1.5
    peaks = hearing(start, lambda: {0: 7.0, 2: 7.0}, 30)
    x, y = peaks.sample(500)[:2]
    near = [np.hypot(x - a, y - b) < 1.2 for a, b in ((3.23, 6.21), (6.77, 1.79))]
    assert min(map(np.mean, near)) > 0.25 and np.mean(near[0] | near[1]) > 0.97


def test_a_target_at_rest_ends_as_uncertain_as_the_plain_sum_over_lasting_errors(room):
    errors = {"noise": 0.1, "bias": 0.4, "shared_bias": 0.2, "sway": 0}
    draw = np.random.default_rng(1)
    levels = np.hypot(*(CORNERS - (3, 5)).T) + np.array([0.3, -0.4, 0.1, 0.5])
    grid = np.stack(np.meshgrid(np.linspace(0, 10, 200), np.linspace(0, 8, 160)), -1).reshape(-1, 2)
    gaps = levels - np.linalg.norm(grid[:, None] - CORNERS, axis=2)
    mass = np.exp(-0.5 * (gaps @ np.linalg.inv(0.16 * np.eye(4) + 0.04) * gaps).sum(axis=1))
    mean = mass @ grid / mass.sum()
    spread = np.sqrt(mass @ (grid - mean) ** 2 / mass.sum())
    state = flat(room.scenario(speed=0, sensor=errors))
    for rounds in (20, 130):
        state = hearing(state, lambda: dict(enumerate(draw.normal(levels, 0.1))), rounds)
        sample = state.sample(1000)[:2]
        assert sample.mean(axis=1) == pytest.approx(mean, abs=0.15)
        assert sample.std(axis=1) == pytest.approx(spread, rel=0.25)


@pytest.mark.parametrize("outcome", [YES, NO, NUMBER])
def test_an_update_is_bayes_rule_summed_over_the_bias(room, outcome):
    sensor = {"noise": 0.8, "bias": 0.4, "shared_bias": 0, "wild": 0.02}
    prior = flat(room.scenario(sensor=sensor))
    near = np.random.default_rng(0).normal((3, 4), 0.5, (len(prior.weights), 2)).T
    prior = replace(prior, particles=np.vstack((near, prior.particles[2:])))
    after = prior.after(answers((0, 5.6, 5.6, outcome)))

    distances, biases = np.hypot(*near), np.linspace(-5, 5, 201)
    tempered = (0.35 if outcome == NUMBER else 0.1) * distances.var()
    z = (5.6 - distances[:, None] - 0.4 * biases) / np.sqrt(0.64 + tempered)
    if outcome == NUMBER:
        likely = 0.98 * 0.3827 * (1 + z**2 / 6) ** -3.5 + 0.02 / 60
    else:
        likely = 0.01 + 0.98 / (1 + np.exp(-1.7 * z * (1 if outcome == YES else -1)))
    joint = likely * np.exp(-0.5 * biases**2)
    joint /= joint.sum()
    # The filter takes the sum over the bias in closed form, which is near but not exact.
    assert abs(after.weights - joint.sum(axis=1)).sum() / 2 < 0.02
    mean = joint.sum(axis=0) @ biases
    assert after.particles[4] @ after.weights == pytest.approx(mean, abs=0.03)
    within = joint.sum(axis=0) @ biases**2 - ((joint @ biases) ** 2 / joint.sum(axis=1)).sum()
    assert after.covariance[0, 0] == pytest.approx(within, abs=0.03)


def test_with_no_bias_the_weights_are_the_product_of_the_likelihoods(room):
    prior = flat(room.scenario(sensor={"bias": 0, "shared_bias": 0, "wild": 0.02}))
    rows, weights = [(0, 7.0, 0, YES), (1, 6.0, 0, NO), (2, 0, 5.5, NUMBER)], prior.weights
    wild, fault = 0.0201, 1e-4 / (1 - 1e-4)
    for sensor, query, number, outcome in rows:
        distances = np.hypot(*(prior.particles[:2].T - CORNERS[sensor]).T)
        if outcome == NUMBER:
            z = (number - distances) / np.sqrt(0.04 + 0.35 * distances.var())
            likely = (1 - wild) * 0.382733 * (1 + z**2 / 6) ** -3.5 + (wild + fault) / 60
        else:
            z = (query - distances) / np.sqrt(0.04 + 0.1 * distances.var())
            likely = wild / 2 + (1 - wild) / (1 + np.exp(1.7 * z * (1 if outcome == NO else -1)))
            likely += fault * (0.98 if outcome == NO else 0.02)
        weights = weights * likely
    assert prior.after(answers(*rows)).weights == pytest.approx(weights / weights.sum(), rel=1e-5)


def test_a_wild_reading_moves_nothing(room):
    readings = dict(enumerate(np.hypot(*(CORNERS - (3, 5)).T)))
    state = hearing(flat(room.scenario()), lambda: readings, 10)
    for wild in (42.0, -1e100):
        after = state.after(answers((0, 0, wild, NUMBER)))
        assert np.array(after.box) == pytest.approx(np.array(state.box), abs=0.01)


def test_the_box_holds_its_confidence_of_a_slanted_belief(room):
    state = hearing(
        flat(room.scenario(speed=0) | {"stop": {"confidence": 0.9}}), lambda: {0: 6.0}, 5
    )
    _, _, lows, highs = np.array(state.box).T
    targets = state.targets.T
    inside = ((lows <= targets) & (targets <= highs)).all(axis=1)
    assert state.weights[inside].sum() == pytest.approx(0.9, abs=0.01)


def test_linear_mixes_its_updated_belief_with_its_neighbours_earlier_one(room):
    plan = load_plan(room.scenario(rule="linear"))
    one, other, *_ = map(Learner, agent_configs(plan))
    own = Observation(1, one.query(1), True)
    updated = one.belief.filter.after(answers((0, own.query, 0, YES)))
    one.update(own, {1: one.parse(other.publish(Observation(1, 0.0, None)), 1)})

    def inside(state):
        return state.weights[np.hypot(*state.particles[:2]) <= own.query].sum()

    share = 0.4 / 3  # the two that were not heard leave theirs to the agent itself
    expected = (1 - share) * inside(updated) + share * 0.5
    assert inside(one.belief.filter) == pytest.approx(expected, abs=0.012)
    for damaged in (b"", (b"", b""), (b"\xff" * len(one.publish(own)[0]), one.publish(own)[1])):
        with pytest.raises(ValueError):
            one.parse(damaged, 1)
