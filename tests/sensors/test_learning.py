"""What agents learn of errors that are not stated: against plain sums, and on made-up radios."""

import math
from dataclasses import replace

import numpy as np
import pytest

import bisectnet
from bisectnet.api.calibration import _recorded
from bisectnet.inference.estimator import estimators_for
from bisectnet.inference.evidence import NO, NUMBER, YES, Row, table
from bisectnet.inference.tracking.lessons import findings
from bisectnet.inference.tracking.levels import condition, merge
from bisectnet.inference.tracking.particle_filter import StateSpaceModel
from bisectnet.lab.following import follow, score
from bisectnet.plan.roles import agent_configs, common_config
from bisectnet.scenario import load_plan

UNTOLD = {"noise": None}


def followed(written):
    plan = load_plan(written)
    common, (readings, track) = common_config(plan), _recorded(plan)
    boxes, last = follow(common, readings)
    return score(common, [(boxes, track)]), [findings(last, i) for i in range(4)]


@pytest.mark.parametrize("new", [0.3, 1.4])
def test_a_change_of_prior_is_the_plain_sum_over_a_grid(new):
    grid, means, weights = np.linspace(-12, 12, 4001), np.array([[-0.5, 0.2, 1.0]]), [0.2, 0.5, 0.3]
    joint = np.c_[weights] * np.exp(-((grid - means.T) ** 2) / 0.8 - grid**2 / 2 * (1 / new - 1))
    state = means, np.array([[0.4]]), np.array(weights)
    covariance, weights = condition(*state, np.array([1 / new - 1]), np.zeros(1))
    assert weights == pytest.approx(joint.sum(axis=1) / joint.sum())
    assert means[0] == pytest.approx(joint @ grid / joint.sum(axis=1))
    assert covariance[0, 0] == pytest.approx(joint[0] @ (grid - means[0, 0]) ** 2 / joint[0].sum())


def test_merging_keeps_the_joint_covariance_of_states_and_biases():
    random = np.random.default_rng(1)
    particles, weights = (
        random.normal(size=(7, 7)) @ random.normal(size=(7, 500)),
        np.full(500, 0.002),
    )
    before = np.cov(particles, ddof=0)
    moved = merge(particles[4:], np.zeros((3, 3)), particles[:4], weights)
    after = np.cov(particles, ddof=0) + np.pad(moved, (4, 0))
    assert moved.trace() > 0.01 and after == pytest.approx(before, abs=1e-5)


def test_the_noise_is_bayes_rule_on_its_grid(room):
    prior = StateSpaceModel(common_config(load_plan(room.scenario(sensor=UNTOLD)))).prior()
    model, wild = prior.model.measurement, 0.0201
    noises, answers = 0.04 * model.noise_grid[0], [(YES, 0.1), (NO, 0.3), (NUMBER, -0.2)]
    mass = np.exp(-0.5 * (np.log(noises / 0.08) / 1.5) ** 2)
    for outcome, gap in answers:
        if outcome == NUMBER:
            scale = np.sqrt(noises**2 + 0.6 * 0.01)
            mass *= 0.382733 * (1 + (gap / scale) ** 2 / 6) ** -3.5 / scale + wild / 60 / scale[-1]
        else:
            z = gap / np.sqrt(noises**2 + 0.85 * 0.01) * (1 if outcome == YES else -1)
            mass *= 1 / (1 + np.exp(-1.7 * z)) + wild / 2
    outcomes, moments = np.array([a for a, _ in answers]), np.array([(g, 0.01) for _, g in answers])
    likelihoods = model.noise_likelihoods([0, 1, 2], outcomes, moments, np.zeros(3))
    after = replace(prior, levels=prior.levels.heard([0, 1, 2], np.log(likelihoods)))
    assert after.noise(3) == pytest.approx(math.sqrt(mass @ noises**2 / mass.sum()), rel=1e-5)


@pytest.mark.parametrize(
    ("sensor", "kept"),
    [
        ({"noise": 0.2}, {"noise"}),
        ({"offset": 0.1, "scale": 1}, {"offset", "shared_offset", "scale"}),
        ({"bias": 0.1}, {"bias", "offset", "sway", "persistence"}),
        ({"shared_bias": 0}, {"shared_bias", "shared_offset", "scale"}),
    ],
)
def test_what_is_stated_is_not_learnt(room, sensor, kept):
    everything, rest = (
        set(load_plan(room.scenario(sensor=UNTOLD | each)).search.sensors[0].learnt)
        for each in ({}, sensor)
    )
    assert everything - rest == kept


def test_what_a_users_class_sets_is_stated(room):
    lines = "class Own(bisectnet.Sensor):", " noise = 0.5", " expected = bisectnet.Sensor.distance"
    room.write("own_kind.py", "import bisectnet", *lines)
    sensor = load_plan(room.scenario(sensor=UNTOLD | {"kind": "own_kind:Own"})).search.sensors[0]
    assert sensor.noise == 0.5 and "noise" not in sensor.learnt and "bias" in sensor.learnt


@pytest.mark.parametrize(("noise", "answer"), [(0.05, "reading"), (0.5, "bit")])
def test_the_noise_and_the_speed_are_learnt(room, noise, answer):
    def read(name, dx, dy, normal):
        return math.hypot(dx, dy) + noise * normal

    written = room.record(160, read, sensor=UNTOLD | {"answer": answer}, speed="unknown")
    found, (told, *_) = followed(written)
    assert 0.5 < told.learnt["noise"] / noise < 1.5 and 0.4 < told.learnt["speed"] < 1.1
    assert found.coverage >= 0.88 and not told.misfit and not told.large


def test_a_delay_in_every_antenna_is_learnt_and_told(room):
    written = room.record(80, lambda _, x, y, e: math.hypot(x, y) + 0.75 + 0.04 * e, sensor=UNTOLD)
    summary = bisectnet.simulate(written, room.folder / "out").summary
    learnt = summary["learnt"]["kinds"]["range"]
    assert learnt["shared_offset"] + 7 * (learnt["scale"] - 1) == pytest.approx(0.75, abs=0.15)
    assert summary["tracking"]["coverage"] >= 0.9 and set(summary["learnt"]["sensors"]) == {*"abcd"}
    assert [each["check"] for each in summary["checks"]] == ["large_offsets"]


@pytest.mark.parametrize(
    ("kind", "read"),
    [
        ("range", lambda _, x, y, e: 3.28 * math.hypot(x, y)),
        ("signal", lambda _, x, y, e: 59 + 20 * math.log10(math.hypot(x, y)) + 3 * e),
        ("bearing", lambda _, x, y, e: math.degrees(math.atan2(x, y)) + 3 * e),
    ],
    ids=["feet", "no sign", "a compass"],
)
def test_a_wrong_unit_sign_or_convention_is_not_learnt_away(room, kind, read):
    told = followed(room.record(70, read, sensor=UNTOLD | {"kind": kind}))[1]
    assert sum(each.misfit for each in told) >= 2


def test_a_new_tag_starts_from_the_receivers_offsets_but_not_from_anothers_power(room):
    offsets = {"a": 9, "b": -9, "c": 0, "d": 0}

    def read(name, dx, dy, normal):
        return -45 + offsets[name] - 20 * math.log10(math.hypot(dx, dy)) + normal

    written = room.record(120, read, sensor=UNTOLD | {"kind": "signal", "answer": "reading"})
    plan = load_plan(written)
    (blank,) = estimators_for(agent_configs(plan)[0])
    first = blank.another()
    for t, heard in enumerate(_recorded(plan)[0][:120], 1):
        first.advance(t / 2)
        first.learn(table([Row(i, t, t / 2, 0, NUMBER, x) for i, x in enumerate(heard)]))
    (second := blank.another()).advance(60)
    old, new = (each.report().findings.learnt for each in (first, second))
    assert old["offset"] > 4 and new["offset"] == pytest.approx(old["offset"], rel=0.3)
    assert old["shared_offset"] > 8 and abs(new["shared_offset"]) < 1
