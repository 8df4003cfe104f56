"""Whether the range holds a threshold: when that counts as shown, and when as refuted.

It is shown once the answers are PROOF / (1 - confidence) times as likely with a threshold as with
none or a reversed one. That is 90 or 200 to 1 at a confidence of 0.95, because chance gets a new
try at imitating a threshold with every answer. PROOF is set so that a fair coin converges in a
little under 1% of searches.

It is refuted once the answers are REFUTATION times as likely under one of those other accounts as
under the best of all steps, wherever it lies and whatever its rates, so long as they are as easy
to tell apart as 0 and 3%. That best step is at least as likely as the true one, and the ratio of
any likelihood to the true one ever reaches K with a chance of at most 1 / K (Ville's inequality).
So the two verdicts together are false in at most 1% of searches, even for a step next to an end.
Only answers at both ends of the range can refute such steps, so no verdict comes without them.
"""

import math
from bisect import bisect_left
from typing import Literal

import numpy as np

from bisectnet.belief import Floats
from bisectnet.rules.response import evidence
from bisectnet.rules.response.posterior import Posterior
from bisectnet.rules.response.rate_priors import Sensor

Verdict = Literal["always_good", "always_bad", "reversed", "unrelated"]

PROOF = {"step": 10, "learnt": 4.5}
REFUTATION = 200

# Rates that are evenly spaced in arcsin(sqrt(rate)), so equal gaps are equally easy to tell.
_RATES = np.clip(np.sin(np.linspace(0, np.pi / 2, 73)) ** 2, 1e-12, 1 - 1e-12)
_LOGS = np.log([1 - _RATES, _RATES])
_POOLED = [Sensor(None)]
_RARE_GAP = 8  # from 0 to 3%
_PLAIN_GAP = 36  # from 0 to 50%

UNSHOWN = "the answers do not yet show that the range holds a threshold"


def log_odds(posterior: Posterior) -> float:
    """For a threshold, against the other accounts."""
    against = np.logaddexp(posterior.log_constant, posterior.log_reversed)
    return float(posterior.log_threshold - against)


def proof(response: str, confidence: float) -> float:
    """The log odds at which a threshold counts as shown."""
    return math.log(PROOF[response] / (1 - confidence))


class Refutation:
    """The case against a threshold, from the answers of all sensors together."""

    def __init__(self, posterior: Posterior, error: float | None, ends: Floats) -> None:
        """`ends` are the lowest and highest coordinates at which the test can tell."""
        tally, cells = posterior.tally, posterior.prior.refined(posterior.tally.places)
        inside = (ends[0] < cells.edges[1:]) & (cells.edges[1:] <= ends[1])
        below, above = (side.sum(axis=0) for side in tally.sides(cells.edges[1:][inside]))
        self._sides, self._mass = (below[None], above[None]), cells.mass[inside]
        self._below = below @ _LOGS
        self._best_above = np.maximum.accumulate((above @ _LOGS)[:, ::-1], axis=1)[:, ::-1]
        self._counts = tally.totals.sum(axis=0)
        prior = evidence.step_prior(_POOLED, 0, False)
        self._constant, _ = evidence.of_constant(self._counts, prior.logs, prior.constant)
        self._gap = _PLAIN_GAP if error == 0 else _RARE_GAP
        if error:
            self._gap = min(self._gap, max(len(_RATES) - 1 - 2 * bisect_left(_RATES, error), 1))

    def verdict(self) -> Verdict | None:
        if not len(self._mass):
            return None
        _, logs = evidence.of_steps(*self._sides, _POOLED, False)
        reverse = evidence.log_sum(logs + np.log(self._mass))
        if reverse > self._best_step(0) + math.log(REFUTATION):
            return "reversed"
        if reverse > self._constant or not self._refutes(self._gap):
            return None
        share = self._counts[1] / self._counts.sum()
        return "always_good" if share < 0.1 else "always_bad" if share > 0.9 else "unrelated"

    def doubt(self, reverse: bool) -> str:
        """What has been ruled out so far."""
        gap = bisect_left(range(len(_RATES)), True, 1, key=self._refutes)
        if gap == len(_RATES):
            return f"{UNSHOWN}, nor do they rule out one at any rate of failure"
        usual = int(abs(_RATES - self._counts[1] / self._counts.sum()).argmin())
        first = min(max(usual - gap // 2, 0), len(_RATES) - 1 - gap)
        before, after = (
            math.floor(100 * _RATES[first] + 1e-6),
            math.ceil(100 * _RATES[first + gap] - 1e-6),
        )
        more, less = (" or more", " or less") if after < 100 else ("", "")
        change = f"rises from {before}% to {after}%{more}"
        if reverse:
            change = f"falls from {100 - before}% to {100 - after}%{less}"
        return (
            f"{UNSHOWN}; they rule out one at which the rate of failure {change}, but not a"
            " smaller change"
        )

    def _refutes(self, gap: int) -> bool:
        return self._constant > self._best_step(gap) + math.log(REFUTATION)

    def _best_step(self, gap: int) -> float:
        """The log likelihood of the best step whose rates are at least `gap` levels apart."""
        if not len(self._below):
            return math.inf
        return float((self._below[:, : len(_RATES) - gap] + self._best_above[:, gap:]).max())
