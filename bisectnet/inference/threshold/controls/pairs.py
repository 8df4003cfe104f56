"""Two values compared by fresh runs, in pairs whose order is drawn at random.

If the two are alike, the draw alone decides which of a pair's two numbers goes with which value. So
each difference d is as likely to be -d, whatever the noise does: it may drift, come in spells or
have no mean. A bet on the signs is then fair, even with stakes that depend on the sizes,

    wealth = product over the pairs of 1 + stake * tanh(slope * d / root mean square of d so far)

and so is the mean of several such bets. That is an e-value: by Ville's inequality it ever reaches K
with a chance of at most 1 / K (Ramdas et al. 2023).

No interval for a mean can do without assumptions. This one is Student's, for the ratio estimator.
"""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.inference.threshold import priors

_STAKES, _SLOPES = np.array(priors.BETS).T[:, :, None]


class Pair(NamedTuple):
    origin: int  # each has a level of its own
    before: float
    after: float


class Comparison:
    """Differences are of logarithms if `by_ratio`, which needs numbers above 0."""

    def __init__(self, pairs: Sequence[Pair], by_ratio: bool, confidence: float) -> None:
        table = np.array(pairs, float).reshape(-1, 3)
        self._origins, self._numbers = table[:, 0], table[:, 1:]  # (pairs,) and (pairs, 2)
        self._levels = np.log(self._numbers) if by_ratio else self._numbers
        self.by_ratio, self._confidence, self.count = by_ratio, confidence, len(table)
        self.differences = self._levels[:, 1] - self._levels[:, 0]

    def e_value(self, sign: float = 0, share: float = 1) -> float:
        """Against no difference, with this share of the bets on one of that sign; 0 is either."""
        up = 0.5 + np.sign(sign) * (share - 0.5)
        return float(up * self._wealth(1) + (1 - up) * self._wealth(-1))

    def _wealth(self, sign: int) -> float:
        squares = (self.differences**2).cumsum() / np.arange(1, self.count + 1)
        scaled = sign * self.differences / np.sqrt(squares).clip(1e-300)
        logs = np.log((1 + _STAKES * np.tanh(_SLOPES * scaled)).clip(1e-300)).sum(axis=1)
        return float(np.exp(logs.clip(max=100)).mean())

    @property
    def means(self) -> tuple[float, float]:
        before, after = self._numbers.mean(axis=0).tolist()
        return before, after

    @property
    def size(self) -> float:
        """The change of the mean, on the scale of the differences."""
        before, after = self.means
        return math.log(after / before) if self.by_ratio else after - before

    @property
    def margin(self) -> float:
        """Half the width of the size's interval."""
        if self.count < 2:
            return math.inf
        shares = self._numbers / (self.means if self.by_ratio else 1)
        error = float(np.diff(shares).std(ddof=1)) / math.sqrt(self.count)
        return self.score(self.count - 1) * error * bool(np.ptp(self.differences))

    def score(self, freedom: int) -> float:
        """Student's quantile, by the first terms of its series in the normal one."""
        z = NormalDist().inv_cdf(1 - priors.SIZE_MARGIN * (1 - self._confidence) / 2)
        return z + (z**3 + z) / (4 * freedom) + (5 * z**5 + 16 * z**3 + 3 * z) / (96 * freedom**2)

    @property
    def noise(self) -> float:
        """The root mean square difference between an origin's consecutive runs on one side."""
        order = self._origins.argsort(kind="stable")
        gaps = np.diff(self._levels[order], axis=0)[np.diff(self._origins[order]) == 0]
        return root_mean_square(gaps.ravel())


def root_mean_square(numbers: Floats) -> float:
    return math.sqrt(numbers @ numbers / max(len(numbers), 1))
