"""The rules that exchange whole beliefs, and the one that exchanges nothing."""

from collections.abc import Callable, Mapping
from typing import ClassVar

import numpy as np

from bisectnet.belief import Belief, Floats, align, geometric_mixture, mixture, normalized
from bisectnet.inference.estimator import Unsupported
from bisectnet.rules.base import Observation, Rule

ROUNDED_MASS = 1e-9  # by which a difference of sums may fall below 0


class Linear(Rule):
    """Algorithm 1 of the paper: p_i <- a_ii * Bayes(p_i) + sum_j a_ij * p_j.

    Each p_j is the neighbour's belief from before this round's answers.
    """

    def update(self, own: Observation, heard: Mapping[int, Belief]) -> Belief:
        return mixture([self.bayes(own), *heard.values()], self.weights(heard))


class Alone(Rule):
    """Probabilistic bisection with no sharing."""

    shares = False

    def update(self, own: Observation, heard: Mapping[int, Belief]) -> Belief:
        return self.bayes(own)


class Geometric(Rule):
    """Log-linear social learning: p_i <- prod_j Bayes(p_j) ** a_ij, normalized."""

    def publish(self, own: Observation) -> Belief:
        return self.bayes(own)

    def update(self, own: Observation, heard: Mapping[int, Belief]) -> Belief:
        return geometric_mixture([self.bayes(own), *heard.values()], self.weights(heard))


class Pooling(Rule):
    """A rule that is one function of arrays, which a study can compile.

    It takes the agent's updated masses, shape (cells,), those that it heard, shape (k, cells) with
    k > 0, its `weights`, shape (1 + k,), and its options. It returns masses, in any scale.
    """

    pool: ClassVar[Callable[..., Floats]]

    @classmethod
    def of(cls, pool: Callable[..., Floats]) -> type["Pooling"]:
        """Neighbours get the belief from before the answer, unless `pool.shares_updated`."""
        publish = Geometric.publish if getattr(pool, "shares_updated", False) else Rule.publish
        return type(pool.__name__, (cls,), {"pool": staticmethod(pool), "publish": publish})

    def update(self, own: Observation, heard: Mapping[int, Belief]) -> Belief:
        if not heard:
            return self.bayes(own)
        edges, densities = align([self.bayes(own), *heard.values()])
        masses, weights = densities * np.diff(edges), np.array(self.weights(heard))
        mass = np.array(
            type(self).pool(masses[0], masses[1:], weights, **self.context.options), float
        )
        if mass.shape != masses[0].shape or not are_masses(mass):
            raise Unsupported(
                f"it must return {len(edges) - 1} masses, one for each cell, which are finite, not"
                " negative and not all zero"
            )
        return Belief(edges, normalized(mass))


def are_masses(mass: Floats) -> bool:
    total = mass.sum()
    return bool(0 < total < np.inf and mass.min() >= -ROUNDED_MASS * total)


def trimmed(own: Floats, theirs: Floats, weights: Floats, trim: int = 1) -> Floats:
    """`Linear`, with the pointwise trimmed mean of the neighbours' CDFs in place of their mean.

    Each half is summed from its own end, so that both tails keep their relative precision.
    """
    if len(theirs) <= 2 * trim:
        return own
    lower, upper = _trimmed_cdf(theirs, trim), _trimmed_cdf(theirs[:, ::-1], trim)
    mean = np.where(lower[1:] <= 0.5, lower[1:] - lower[:-1], (upper[1:] - upper[:-1])[::-1])
    pooled: Floats = weights[0] * own + (1 - weights[0]) * mean
    return pooled


def _trimmed_cdf(masses: Floats, trim: int) -> Floats:
    """At each edge, shape (cells + 1,). Order statistics of rising functions rise too."""
    ordered = np.sort(np.cumsum(masses, axis=1), axis=0)
    return np.append(0.0, np.mean(ordered[trim : len(masses) - trim], axis=0))
