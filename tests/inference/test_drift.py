"""The blur, and relay's filter, beside plain versions of them."""

import pickle
from dataclasses import replace
from statistics import NormalDist

import networkx as nx
import numpy as np
import pytest
from lockstep import Lockstep, held
from support import scenario

from bisectnet import Belief
from bisectnet.inference.threshold.estimator import KEPT_PERIODS
from bisectnet.inference.threshold.places.motion import blurred
from bisectnet.plan.resolved import Motion
from bisectnet.plan.roles import agent_configs
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan


def tracking(rule="relay", drift=0.005, **more):
    return load_plan(scenario(rule=rule, search={"drift": drift}, **more))


@pytest.mark.parametrize("drift", [1e-10, 1e-3, 0.1, 1.0])
@pytest.mark.parametrize("near_an_end", [False, True])
def test_a_point_spreads_as_a_reflected_normal(drift, near_an_end):
    x = drift / 2 if near_an_end else 0.4
    point = Belief.from_cells([0, x - drift * 1e-3, x + drift * 1e-3, 1], [0, 1, 0])
    stepwise = point
    for _ in range(4):
        stepwise = blurred(stepwise, drift / 2)
    images = [NormalDist(2 * k + side * x, drift) for k in range(-4, 5) for side in (1, -1)]
    for z in np.clip(x + drift * np.linspace(-3, 3, 13), 0, 1):
        expected = sum(image.cdf(z) - image.cdf(0) for image in images)
        assert stepwise.cdf(z) == pytest.approx(expected, abs=0.01)
        assert blurred(point, drift / 2, 4).cdf(z) == pytest.approx(expected, abs=0.07)


def test_a_flat_belief_stays_flat_and_a_long_absence_flattens_any():
    assert blurred(Belief.flat(-3, 5), 0.01).edges.tolist() == [-3, 5]
    lopsided = Belief.from_cells([-3, -2, 5], [9, 1])
    assert blurred(lopsided, 0.01, 10**9).median() == pytest.approx(1, abs=0.01)


def test_relay_holds_the_posterior_of_each_answer_in_its_own_round():
    plan, size = tracking(drift=0.02, topology="line", size=6), 2000
    run, hops = Lockstep(plan), nx.shortest_path_length(nx.DiGraph(plan.links()), target=0)
    asked = [run.step() for _ in range(KEPT_PERIODS + 10)]
    centres = (np.arange(size) + 0.5) / size
    images = (centres, -centres, 2 - centres)
    moves = sum(np.exp(-0.5 * ((centres[:, None] - image) / 0.02) ** 2) for image in images)
    mass = np.ones(size)
    for t, observations in enumerate(asked, 1):
        mass = moves @ mass
        for agent, own in enumerate(observations):
            if t + hops[agent] - 1 <= run.round:
                mass *= np.where((centres <= own.query) == own.answer, 0.8, 0.2)
        mass /= mass.sum()
    found = [run.learners[0].belief.cdf(x) for x in centres + 0.5 / size]
    assert found == pytest.approx(mass.cumsum(), abs=0.02)


@pytest.mark.parametrize("rule", ["relay", "linear", "geometric", "alone"])
def test_every_rule_follows_the_target_and_finds_it_after_a_jump(rule):
    track = (*((0.2 + 0.002 * t,) for t in range(60)), (0.82,))
    run = Lockstep(replace(tracking(rule, size=3, error=0.1), motion=Motion(track=track)))
    for rounds in (60, 25 if rule == "relay" else 100):
        for _ in range(rounds):
            run.step()
        assert abs(run.offsets()[..., 0]).max() < 0.05


def test_a_restarted_agent_allows_for_the_time_that_has_passed():
    for rule in ("relay", "alone"):
        run = Lockstep(plan := tracking(rule, size=1))
        past = [(*own[:3], False) for _ in range(80) for own in run.step()]
        (stayed,), restarted = run.learners, Learner(agent_configs(plan)[0])
        restarted.rejoin(past)
        assert restarted.estimate() == pytest.approx(stayed.estimate())
        restarted.query(80 + 100)
        assert restarted.estimate().high - restarted.estimate().low > 0.15


@pytest.mark.long
def test_intervals_hold_as_often_as_they_say_and_the_state_does_not_grow():
    run, holds, sizes = Lockstep(tracking(size=6, error=0.3)), [], []
    for t in range(1, 2001):
        run.step()
        holds.append(held(run.offsets()))
        if t % 200 == 0 and t > 600:  # by when the ledger's history is full
            sizes.append(len(pickle.dumps(run.learners[0])))
    # The standard error is 0.006, by batches of rounds, so a true 95% fails 1 time in 1,000.
    assert 0.93 < np.mean(holds) < 0.97
    assert max(sizes) < 1.5 * sizes[0]


def test_the_last_bit_does_not_move_the_edges_of_a_blur():
    """With this drift the lattice has 256 steps, and an edge lies halfway between two points."""
    edges, mass = np.array([74.5, 200, 201]) / 256, [1e-5, 1e-9, 1, 1e-9]
    blurs = [
        blurred(Belief.from_cells([0, *np.nextafter(edges, way), 1], mass), 3 / 256)
        for way in (0, 1)
    ]
    assert blurs[0].edges.tolist() == blurs[1].edges.tolist()


@pytest.mark.long
def test_rates_are_learnt_while_the_target_moves_and_a_third_of_the_sensors_are_useless():
    """If 93.5% hold, and every second round is a fresh draw, 0.3% of seeds would fail."""
    coins = {name: {"true_error": 0.5} for name in "03"}
    written = scenario("complete", 6, rule="relay", agents=coins)
    written["defaults"] = {"error": "unknown", "true_error": 0.1}
    run = Lockstep(load_plan(written | {"search": {"drift": 0.005, "rates": "per-agent"}}))
    holds = [run.step() and held(run.offsets()) for _ in range(800)]
    assert 0.9 < np.mean(holds[30:]) < 0.99
    learnt = [learner.report()["findings"]["false_yes"] for learner in run.learners]
    assert [rate > 0.3 for rate in learnt] == [True, False, False] * 2
