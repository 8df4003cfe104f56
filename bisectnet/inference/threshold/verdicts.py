"""A sequential test of the null hypothesis that there is a step, by an e-value.

    e = marginal likelihood of another model / maximum likelihood over all steps

The steps lie anywhere, and have any rates that are as easy to tell apart as 0 and RARE_FAILURE. The
best is at least as likely as the true one (Wasserman et al. 2020), so by Ville's inequality e ever
reaches K with a chance of at most 1 / K (Ramdas et al. 2023). The null is rejected at REFUTATION.
That holds even for a step next to an end, so no verdict comes without tests of both ends.
"""

import math
from bisect import bisect_left

import numpy as np

from bisectnet.belief import Belief
from bisectnet.inference.findings import NoThreshold, Unshown
from bisectnet.inference.threshold.priors import PLAIN_FAILURE, RARE_FAILURE, REFUTATION
from bisectnet.inference.threshold.sensors.likelihood import Sensors
from bisectnet.inference.threshold.sensors.rates import NEVER
from bisectnet.inference.threshold.tally import Tally

# Evenly spaced in arcsin(sqrt(rate)), which stabilises the variance: equal gaps are equally plain.
_RATES = np.clip(np.sin(np.linspace(0, np.pi / 2, 73)) ** 2, NEVER, 1 - NEVER)
_LOGS = np.log([1 - _RATES, _RATES])


def refutation(
    tally: Tally, prior: Belief, log_odds: float, error: float | None, low: float, high: float
) -> NoThreshold | Unshown:
    """The case against a threshold from `low` to `high`, from all sensors' answers together."""
    cells = prior.refined(tally.places)
    if not (inside := (low < cells.edges[1:]) & (cells.edges[1:] <= high)).any():
        return Unshown()
    below, above = (side.sum(axis=0) for side in tally.sides(cells.edges[1:][inside]))
    logs_below, logs_above = below @ _LOGS, above @ _LOGS  # (cells, rates)
    best_above = np.maximum.accumulate(logs_above[:, ::-1], axis=1)[:, ::-1]

    def bar(gap: int) -> float:
        """The log marginal likelihood that rejects all steps with rates `gap` levels apart."""
        best = (logs_below[:, : len(_RATES) - gap] + best_above[:, gap:]).max()
        return float(best) + math.log(REFUTATION)

    counts = tally.totals.sum(axis=0)
    level, yeses = Sensors().level(counts[None])[0], counts[1] / max(counts.sum(), 1)
    is_level = log_odds < 0 and level > bar(_least_gap(error))
    best_either_way = (logs_below.max(axis=1) + best_above[:, 0]).max()
    if is_level or (log_odds < 0 and best_either_way > bar(0)):
        mirrored = Sensors().weigh(np.concatenate((above, below), axis=1)[None], "only step")
        reverse = np.logaddexp.reduce(mirrored.log + np.log(cells.mass[inside]))
        if reverse > bar(0):
            return NoThreshold("reversed")
        if is_level and level >= reverse:
            return NoThreshold(
                "always_good" if yeses < 0.1 else "always_bad" if yeses > 0.9 else "unrelated"
            )
    gap = bisect_left(range(len(_RATES)), True, 1, key=lambda gap: level > bar(gap))
    if gap == len(_RATES):
        return Unshown()
    first = min(max(_nearest(yeses) - gap // 2, 0), len(_RATES) - 1 - gap)
    return Unshown((_RATES.item(first), _RATES.item(first + gap)))


def _least_gap(error: float | None) -> int:
    """In levels, of the steps that must be refuted. A stated error near a half has a small one."""
    if error == 0:
        return _nearest(PLAIN_FAILURE)
    stated = len(_RATES) - 1 - 2 * bisect_left(_RATES, error or 0)
    return max(min(_nearest(RARE_FAILURE), stated), 1)


def _nearest(rate: float) -> int:
    return int(abs(_RATES - rate).argmin())
