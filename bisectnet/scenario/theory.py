"""The quantities of the paper's analysis. Rates are in bits per round."""

import math
from itertools import compress, pairwise

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Plan, Search
from bisectnet.plan.space import space_of
from bisectnet.scenario.graph.parts import parts

DENSE_AGENTS = 2000  # beyond this, no N x N array is built
USUAL_BITS = math.log2(1e6)  # stands in for a tolerance where there is none


def capacity(error: float) -> float:
    """C(e) = 1 - H(e), the capacity of a binary symmetric channel."""
    bias = abs(1 - 2 * error)
    if bias == 1:
        return 1.0
    # 1 - H(e) itself cancels to nothing as e nears 0.5.
    return (bias * math.atanh(bias) + math.log1p(-bias * bias) / 2) / math.log(2)


def bits_needed(search: Search, tolerance: float | None, relative: bool) -> list[float] | None:
    """Along each axis, the halvings that bring the range down to the tolerance.

    Where the width allowed depends on the value, the target is taken to be mid-range.
    """
    needed = []
    for axis in axes_of(search):
        space = space_of(axis)
        if tolerance is None and not space.discrete:
            return None
        width, middle = tolerance or 0.0, space.draw(0.5)
        width = width * middle if relative else width
        if axis.space == "log":
            half, width = (math.log(axis.high) - math.log(axis.low)) / 2, math.log1p(width / middle)
        else:
            half, width = axis.high / 2 - axis.low / 2 + space.discrete / 2, width + space.discrete
        needed.append(max(math.log2(half or 5e-324) + 1 - math.log2(max(width, 5e-324)), 0))
    return needed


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
        used = np.flatnonzero(row)  # rows are sparse, and overlap only where this one is not 0
        worst = max(worst, 1 - float(np.minimum(matrix[:, used], row[used]).sum(axis=1).min()))
        if worst >= 1:
            break
    return worst


def left_eigenvector(plan: Plan) -> Floats | None:
    """v with v A = v, summing to 1. None unless A is irreducible, or if v is slow to find."""
    size = len(plan.agents)
    if not _irreducible(plan):
        return None
    if size <= DENSE_AGENTS:
        system = interaction_matrix(plan).T - np.eye(size)
        system[-1] = 1
        try:
            return np.linalg.solve(system, np.eye(size)[-1]).astype(float)
        except np.linalg.LinAlgError:
            return None
    degrees = np.array([len(agent.hears) for agent in plan.agents])
    starts = np.append(0, degrees.cumsum())
    links = int(starts[-1])
    speakers = np.fromiter((j for agent in plan.agents for j in agent.hears), np.int32, links)
    weights = np.fromiter((a for agent in plan.agents for a in agent.weights), float, links)
    kept = np.array([agent.self_reliance for agent in plan.agents])
    # Exact from the start where links go both ways with equal shares; otherwise iterate.
    v = degrees / np.maximum(1 - kept, 1e-12)
    v /= v.sum()
    for _ in range(500):
        v, before = v * kept, v
        # A few rows at a time, since there may be millions of links.
        for first, stop in pairwise(np.linspace(0, size, 2 + links // 500_000, dtype=int)):
            own = slice(starts[first], starts[stop])
            flows = before[first:stop].repeat(degrees[first:stop]) * weights[own]
            v += np.bincount(speakers[own], flows, size)
        if np.abs(v - before).sum() < 1e-10:
            return np.asarray(v)
    return None


def rate_bound(plan: Plan, v: Floats) -> float | None:
    """K = sum v_i a_ii C(e_i): the least rate at which log density at the target grows."""
    capacities = _capacities(plan)
    kept = [agent.self_reliance for agent in plan.agents]
    return None if capacities is None else float((v * kept) @ capacities)


def centralized_rate(plan: Plan) -> float | None:
    """sum C(e_i): the rate of one estimator that has every answer at once."""
    capacities = _capacities(plan)
    return None if capacities is None else math.fsum(capacities)


def _capacities(plan: Plan) -> list[float] | None:
    known = [capacity(agent.error) for agent in plan.agents if agent.error is not None]
    return known if len(known) == len(plan.agents) else None


def _irreducible(plan: Plan) -> bool:
    heeded = [
        agent.hears if all(agent.weights) else tuple(compress(agent.hears, agent.weights))
        for agent in plan.agents
    ]
    return len(parts(heeded)) == 1
