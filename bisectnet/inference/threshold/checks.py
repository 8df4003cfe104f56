"""Model checks at a fixed sample size. They are not sequential, so only a run's last ones count."""

import math

import numpy as np

from bisectnet.inference.evidence import UNTESTABLE, Evidence
from bisectnet.inference.findings import Contradicted, Moved
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.places.line import union
from bisectnet.inference.threshold.posterior import Posterior
from bisectnet.inference.threshold.sensors.curves import rise
from bisectnet.inference.threshold.tally import Tally

_DRAWS = 32  # from the posterior, whose mean is the fitted curve


def contradicted(tally: Tally, low: float, high: float) -> Contradicted:
    below, above = (side[0].min(axis=0) for side in tally.sides(np.array([low, high])))
    return Contradicted(int(below[1] + above[0]), int(below.sum() + above.sum()))


def is_misstated(count: Contradicted, error: float) -> bool:
    """A one-sided exact binomial test of the stated rate."""
    if count.wrong <= error * count.answers or not error:
        return count.wrong > error * count.answers
    k = np.arange(1, count.answers + 1)
    ratios = (count.answers - k + 1) / k * error / (1 - error)
    logs = count.answers * math.log1p(-error) + np.log(ratios).cumsum()
    return bool(np.exp(logs[count.wrong - 1 :]).sum() <= priors.MISSTATED_P_VALUE)


def moved(posterior: Posterior, rows: Evidence) -> Moved | None:
    """Whether early answers lie on one side of the fitted curve and late ones on the other.

    This is the score test (Rao 1948) for a trend with time in the log odds of yes. With fitted
    chances p and variances v = p (1 - p),

        z = sum of t * (answer - p) / sqrt(sum of t^2 * v)

    The time t of an answer is the share of all the variance that came before it, less its
    projection on the nuisance parameters: the rates, the midpoint and the width.
    """
    if len(rows := _as_begun(rows)) < 8:
        return None
    which = (places := union(rows["query"])).searchsorted(rows["query"])
    curves = posterior.curves(places).draws(_DRAWS)
    rises = rise(posterior.line, curves.midpoints, curves.widths, places)
    chance = curves.below.mean() + (curves.above - curves.below) @ rises / _DRAWS
    chance, risen = chance.clip(1e-4, 1 - 1e-4)[which], rises.mean(0).clip(1e-9, 1 - 1e-9)[which]
    variance, effects = chance * (1 - chance), [1 - risen, risen]
    if gradual := posterior.width(0.5) > 0:
        effects += [risen * (1 - risen), risen * (1 - risen) * np.log(risen / (1 - risen))]
    deviation = np.sqrt(variance)
    nuisance = np.transpose(effects) / deviation[:, None]
    time = (variance.cumsum() - variance / 2) / variance.sum() * deviation
    time -= nuisance @ np.linalg.lstsq(nuisance, time, rcond=1e-6)[0]
    terms = time / deviation * (rows["outcome"] - chance)
    # A sum of few surprises is far from normal, and a step has the fewest.
    allowance = abs(terms).max() * (0.5 if gradual else 1)
    if abs(terms.sum()) - allowance <= priors.DRIFT_Z_SCORE * math.sqrt(time @ time):
        return None
    return Moved(upward=bool(terms.sum() < 0))


def _as_begun(rows: Evidence) -> Evidence:
    """The answers in the order in which their tests began, each after its origin's one before.

    Slow failures would end late with no drift at all.
    """
    order, begun = rows["origin"].argsort(kind="stable"), np.zeros(len(rows))
    origins, rounds = rows["origin"][order], rows["sequence"][order]
    begun[order[1:]] = rounds[:-1] * (origins[1:] == origins[:-1])
    rows = rows.take(begun.argsort(kind="stable"))
    return rows.compress(rows["outcome"] != UNTESTABLE)
