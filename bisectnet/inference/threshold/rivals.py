"""Rivals: alternative hypotheses in which the test is not the same all along one side of a result.

An answer is wrong if it belongs to the other side. The result says that wrong answers come at one
rate. A rival says that they come at one rate near the result, and at another beyond some cut:

- with a second change, they come near the result and never far from it;
- with a wrong end, they are the rule far from it.

A rival's odds are its marginal likelihood over the maximum likelihood of one rate. That is only
roughly an e-value (Wasserman et al. 2020): the side and the prior of the cut depend on the answers.
"""

import math
from typing import Literal, NamedTuple

import numpy as np

from bisectnet.belief import Belief, Floats, normalized
from bisectnet.inference.evidence import Evidence
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.places.line import Line
from bisectnet.inference.threshold.sensors.rates import NEVER
from bisectnet.inference.threshold.tally import Tally


class Side(NamedTuple):
    """The answers below a result, or those from it on."""

    upper: bool
    rows: Evidence
    near: float  # the question that was answered nearest to the result,
    far: float  # and the one furthest from it
    result: float


class Rival(NamedTuple):
    kind: Literal["change", "end"]
    log_odds: float
    ask: float  # the control run that bears on it most
    cut: Belief  # the posterior of where the test changes again
    unlikely: bool = False  # it is looked for only if the answers hint at it

    @property
    def is_shown(self) -> bool:
        bar = priors.END_SHOWN if self.kind == "end" else priors.RIVAL_SHOWN
        return self.log_odds > math.log(bar)


def of_verdicts(line: Line, prior: Belief, side: Side, failing: bool, other: float) -> list[Rival]:
    """On the side where the test is `failing`, or passing. It fails at the `other`'s rate there."""
    wrong = (side.rows["outcome"] != side.upper).astype(np.intp)
    tally = Tally(line).adding(0 * wrong, side.rows["query"], wrong)
    cells = prior.refined(tally.places)
    below, above = (counts[0] for counts in tally.sides(cells.edges[1:]))
    near, far = (below, above) if side.upper else (above, below)
    possible = near.any(axis=1) & far.any(axis=1)
    if not side.upper:  # among commits, one on another branch does not lead up to the result
        possible &= line.reaches(cells.edges[1:], np.array([side.result]))[:, 0]
    if not possible.any():
        return []
    points = np.unique(side.rows["query"])[:: -1 if side.upper else 1]  # from far to near
    is_near = line.reaches(cells.edges[1:], points) != side.upper
    # A search has halved its way to the result, so equal shares favour the cuts beside it.
    cut_prior = normalized(cells.mass * possible) / 2 + possible / possible.sum() / 2
    null = _log_maximum(tally.totals)[0]

    def rival(kind: Literal["change", "end"], logs: Floats) -> Rival:
        logs = np.where(possible, np.log(cut_prior) + logs - null, -np.inf)
        weights = normalized(np.exp(logs - logs.max()))
        (right, errs), beyond = weights @ near, weights @ far.sum(axis=1)
        is_thin = right + errs < beyond or (kind == "change" and errs < priors.THIN * right)
        nearness = (weights @ is_near).round(6)
        ask = float(points[::-1][nearness[::-1].argmax()] if is_thin else points[nearness.argmin()])
        return Rival(kind, float(np.logaddexp.reduce(logs)), ask, Belief(cells.edges, weights))

    rates = priors.STAGE_OF_FAILING if failing else priors.STAGE_OF_PASSING
    ends = {1.0: 1 - priors.NOISY_END, 1 - other: priors.NOISY_END} if failing else {1.0: 1.0}
    return [
        rival("change", _log_marginal(far, {0.0: 1.0}) + _log_marginal(near, rates)),
        rival("end", _log_marginal(far, ends) + _log_maximum(near)),
    ]


def _log_marginal(counts: Floats, rates: dict[float, float]) -> Floats:
    """The log marginal likelihood under the prior {rate: weight}. `counts`: (cuts, 2)."""
    levels = np.clip(list(rates), NEVER, 1 - NEVER)
    logs = counts @ np.log([1 - levels, levels]) + np.log(list(rates.values()))
    return np.asarray(np.logaddexp.reduce(logs, axis=1))


def _log_maximum(counts: Floats) -> Floats:
    """The maximum log likelihood of each row of (right, wrong)."""
    rates = counts / counts.sum(axis=1, keepdims=True).clip(1)
    return np.asarray((counts * np.log(rates.clip(NEVER))).sum(axis=1))
