"""The paper's analysis, claim by claim, on the production rule and its five-agent pattern."""

import copy
import itertools

import numpy as np
import pytest
from support import FIVE

from bisectnet import Observation
from bisectnet.plan.roles import agent_configs
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan, theory

ERRORS = np.array([0.2, 0.25, 0.3, 0.35, 0.4])
PLAN = load_plan(
    {"network": {"matrix": FIVE}, "agents": {i: {"error": e} for i, e in enumerate(ERRORS)}}
)
A, V, TARGET = np.array(FIVE), theory.left_eigenvector(PLAN), 0.37
POINTS = (0.1, 0.3, 0.36, 0.38, 0.7)  # the ends b of the sets B = [0, b]


def step(learners, answers):
    round, sent = learners[0].completed + 1, [learner.belief for learner in learners]
    for learner, agent, answer in zip(learners, PLAN.agents, answers, strict=True):
        own = Observation(round, learner.query(round), bool(answer))
        learner.update(own, {j: sent[j] for j in agent.hears})


def history(rounds, seed):
    learners, rng = list(map(Learner, agent_configs(PLAN))), np.random.default_rng(seed)
    beliefs = [[learner.belief for learner in learners]]
    for _ in range(rounds):
        truths = np.array([learner.belief.median() >= TARGET for learner in learners])
        step(learners, truths != (rng.random(5) < ERRORS))
        beliefs.append([learner.belief for learner in learners])
    return learners, beliefs


def masses(beliefs):
    """P_i(B): shape (agents, points)."""
    return np.array([[belief.cdf(b) for b in POINTS] for belief in beliefs])


@pytest.fixture(scope="module")
def long_run():
    return history(1000, seed=1)[1]


@pytest.fixture(scope="module")
def one_step():
    """P_t(B), and the mean of P_t+1(B) over the 32 answers, all equally likely at the medians."""
    learners, beliefs = history(12, seed=2)
    outcomes = []
    for answers in itertools.product((False, True), repeat=5):
        step(branch := copy.deepcopy(learners), answers)
        outcomes.append(masses([learner.belief for learner in branch]))
    return masses(beliefs[-1]), np.mean(outcomes, axis=0)


def test_lemma_1_the_innovation_has_mean_zero(one_step):
    before, after = one_step
    assert after == pytest.approx(A @ before, abs=1e-12)


def test_lemma_2_the_v_weighted_mass_is_a_martingale(one_step):
    before, after = one_step
    assert (V > 0).all() and np.allclose(V @ A, V)
    assert V @ after == pytest.approx(V @ before, abs=1e-12)


def test_proposition_1_a_contracts_ranges_by_its_ergodicity_coefficient():
    uniform = np.full((4, 4), 0.1) + 0.6 * np.eye(4)
    assert theory.ergodicity(uniform) == pytest.approx(0.7 - 0.1)
    power = np.linalg.matrix_power(A, 4)
    assert theory.ergodicity(power) < 1
    for x in np.random.default_rng(3).random((100, 5)):
        assert np.ptp(power @ x) <= theory.ergodicity(power) * np.ptp(x) + 1e-12


def test_lemma_4_the_disagreement_obeys_the_contraction_bound(long_run):
    mass, r = np.array(list(map(masses, long_run[:80]))), 4
    disagreement, innovation = np.ptp(mass, axis=1), np.ptp(mass[1:] - A @ mass[:-1], axis=1)
    tau = theory.ergodicity(np.linalg.matrix_power(A, r))
    for t in range(len(mass) - r):
        bound = tau * disagreement[t] + innovation[t : t + r].sum(axis=0)
        assert (disagreement[t + r] <= bound + 1e-12).all()


def test_theorem_1_and_lemma_3_the_agents_agree_and_become_certain(long_run):
    assert np.ptp(masses(long_run[10]), axis=0).max() > 0.01
    final = masses(long_run[-1])
    assert np.ptp(final, axis=0).max() < 1e-4 and np.minimum(final, 1 - final).max() < 1e-4


def test_lemma_5_log_density_at_the_target_grows_at_least_at_the_rate_k():
    rates = []
    for seed in range(5):
        beliefs = history(100, seed)[1][-1]
        density = [belief.density[belief.edges.searchsorted(TARGET) - 1] for belief in beliefs]
        rates.append(V @ np.log2(density) / 100)
    assert theory.rate_bound(PLAN, V) <= np.mean(rates) <= theory.centralized_rate(PLAN)


def test_theorem_2_every_belief_and_mean_ends_at_the_target(long_run):
    assert masses(long_run[-1]) == pytest.approx(np.tile([0, 0, 0, 1, 1], (5, 1)), abs=1e-4)
    assert [belief.mean() for belief in long_run[-1]] == pytest.approx([TARGET] * 5, abs=1e-4)
    assert max(belief.entropy() for belief in long_run[-1]) < -30
