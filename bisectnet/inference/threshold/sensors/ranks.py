"""The sign test (Dixon and Mood 1946), on pairs that ran too close in time for any drift."""

import math
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.inference.threshold.places.line import Indices


def pairs(machines: Indices, lower: NDArray[np.bool_], upper: NDArray[np.bool_]) -> Indices:
    """Shape (pairs, 2): the rows of a lower and an upper number that one machine gave in turn."""
    found, waiting = [], dict[int, int]()
    for k in (lower | upper).nonzero()[0].tolist():
        if (j := waiting.pop(machines[k], None)) is None or upper[j] == upper[k]:
            waiting[machines[k]] = k
        else:
            found.append((j, k) if upper[k] else (k, j))
    return np.array(found or [(0, 0)])


def median_gap(paired: Floats, confidence: float) -> tuple[float, float, float]:
    """With its confidence interval, by the normal approximation. `paired`: (pairs, 2)."""
    gaps, score = np.sort(np.diff(paired)[:, 0]), NormalDist().inv_cdf((1 + confidence) / 2)
    outside = max(math.floor((len(gaps) - score * math.sqrt(len(gaps)) - 1) / 2), 0)
    return float(np.median(gaps)), float(gaps[outside]), float(gaps[-1 - outside])


def sign_score(paired: Floats) -> float:
    """The z-score with which one side is the higher. Ties count for neither."""
    signs = np.sign(np.diff(paired))
    return float(abs(signs.sum()) / math.sqrt(max(abs(signs).sum(), 1)))
