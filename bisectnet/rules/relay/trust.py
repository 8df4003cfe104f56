"""Relay with unknown error rates, among sensors of which most may be too far away to tell.

Near the target a sound sensor says yes half of the time, just as a coin does, so one sensor's few
answers hardly show which it is. A fixed prior that most are sound then takes coins at their word,
and its intervals are too narrow. Here the mix of sensors is learnt as well:

    p(answers | target) = mean over mixes m of prod over sensors s of sum over kinds k of
                          w[m, k] p(s's answers | target, kind k)

The kinds are the three of response/rates.py, and sensors that err both ways at one fixed rate.
"""

import numpy as np

from bisectnet.belief import Floats
from bisectnet.rules.response import rates
from bisectnet.rules.response.step import LearningRelay

_ERRORS = np.array([0.08, 0.2, 0.32, 0.42, 0.5])
_MIXES = np.array(
    [  # honest, lying and unrelated at any rates; then each of _ERRORS
        [0.85, 0.05, 0.1, 0, 0, 0, 0, 0],
        [0.02, 0.01, 0.01, 0.24, 0.24, 0.24, 0.16, 0.08],
        [0.01, 0.01, 0.01, 0.1, 0.12, 0.2, 0.25, 0.3],
        [0.005, 0.005, 0.01, 0.04, 0.06, 0.1, 0.18, 0.6],
        [0.002, 0.002, 0.006, 0.015, 0.02, 0.035, 0.06, 0.86],
    ]
)


class TrustingRelay(LearningRelay):
    def _accounts(self, evidence: rates.Evidence) -> tuple[Floats, Floats, float]:
        noes, yeses = self._counts.cumsum(axis=2)
        asked = noes[:, -1:] + yeses[:, -1:]
        wrong = yeses[:, :-1] + noes[:, -1:] - noes[:, :-1]  # if the target is in that cell
        honest, lying, unrelated = evidence[:3]
        coin = asked * np.log(0.5)
        forward = _pooled(honest, lying, unrelated, wrong, asked)
        backward = _pooled(lying, honest, unrelated, asked - wrong, asked)
        return forward, backward, max(float(unrelated.sum()), float(coin.sum()))


def _pooled(
    honest: Floats, lying: Floats, unrelated: Floats, wrong: Floats, asked: Floats
) -> Floats:
    """The log likelihood in each cell. The arguments have a row for each sensor."""
    kinds = np.empty((_MIXES.shape[1], *wrong.shape))
    kinds[0], kinds[1], kinds[2] = honest, lying, unrelated
    for kind, error in zip(kinds[3:], _ERRORS, strict=True):
        kind[:] = wrong * np.log(error / (1 - error)) + asked * np.log1p(-error)
    top = kinds.max(axis=0)
    kinds -= top
    mixed = np.tensordot(_MIXES, np.exp(np.maximum(kinds, -500, out=kinds), out=kinds), 1)
    by_mix = np.log(mixed, out=mixed).sum(axis=1) - np.log(len(_MIXES))
    result: Floats = np.logaddexp.reduce(by_mix) + top.sum(axis=0)
    return result
