"""A rule as one function, which a study compiles: rule = "trimmed_mean:pool"."""

import numpy as np


def pool(own, theirs, weights, trim=1):
    kept = np.sort(np.cumsum(theirs, axis=1), axis=0)[trim : len(theirs) - trim]
    cdf = np.append(0.0, np.mean(kept, axis=0) if len(kept) else np.cumsum(own))
    return weights[0] * own + (1 - weights[0]) * (cdf[1:] - cdf[:-1])
