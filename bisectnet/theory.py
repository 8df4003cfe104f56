"""The quantities of the paper's analysis. Rates are in bits per round."""

import math

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan import Plan

DENSE_AGENTS = 2000  # beyond this, no N x N array is built


def capacity(error: float) -> float:
    """C(e) = 1 - H(e), the capacity of a binary symmetric channel."""
    return 1 + sum(p * math.log2(p) for p in (error, 1 - error) if p > 0)


def interaction_matrix(plan: Plan) -> Floats:
    """A, where A[i, j] is the weight that agent i gives to agent j."""
    matrix = np.diag([agent.self_reliance for agent in plan.agents])
    for i, agent in enumerate(plan.agents):
        matrix[i, list(agent.hears)] = agent.weights
    return matrix


def ergodicity(matrix: Floats) -> float:
    """tau_1(A): half the largest L1 distance between two rows."""
    worst = 0.0
    for row in matrix:
        worst = max(worst, 1 - float(np.minimum(matrix, row).sum(axis=1).min()))
        if worst >= 1:
            break
    return worst


def left_eigenvector(plan: Plan) -> Floats | None:
    """v with v A = v, summing to 1, for a strongly connected network; None if it is not found."""
    size = len(plan.agents)
    if size <= DENSE_AGENTS:
        system = interaction_matrix(plan).T - np.eye(size)
        system[-1] = 1
        try:
            return np.linalg.solve(system, np.eye(size)[-1]).astype(float)
        except np.linalg.LinAlgError:
            return None
    speakers, listeners = np.array(list(plan.links())).T
    weights = np.concatenate([agent.weights for agent in plan.agents])
    kept = np.array([agent.self_reliance for agent in plan.agents])
    # Exact from the start where links go both ways with equal shares; otherwise iterate.
    v = np.array([len(agent.hears) for agent in plan.agents]) / np.maximum(1 - kept, 1e-12)
    v /= v.sum()
    for _ in range(500):
        v, before = v * kept + np.bincount(speakers, v[listeners] * weights, size), v
        if np.abs(v - before).sum() < 1e-10:
            return v
    return None


def rate_bound(plan: Plan, v: Floats) -> float:
    """K = sum v_i a_ii C(e_i): the least rate at which log density at the target grows."""
    gains = [agent.self_reliance * capacity(agent.error or 0.0) for agent in plan.agents]
    return float(v @ gains)


def centralized_rate(plan: Plan) -> float:
    """sum C(e_i): the rate of one estimator that has every answer at once."""
    return math.fsum(capacity(agent.error or 0.0) for agent in plan.agents)
