"""Tests of what the model assumes. Each returns a warning for the user, or None.

They look at the answers afresh each time, so only the warnings of a run's last round count.
"""

import math

import numpy as np

from bisectnet.belief import Belief
from bisectnet.rules.relay.ledger import Answers
from bisectnet.rules.response.axis import Axis
from bisectnet.rules.response.curves import Curves
from bisectnet.rules.response.posterior import Posterior
from bisectnet.rules.response.rate_priors import Sensor
from bisectnet.rules.response.tally import Line, Transcript

MISSTATED_LEVEL = 0.04
DRIFT_Z = 2.25
STEP_LEVEL = 0.015
_ENOUGH = 20_000  # answers; later ones would only cost memory
_DRAWS = 32

NOISIER = (
    "the answers get noisier near the threshold, so the interval may be too narrow; search with"
    ' the response "learnt", or ask for a tolerance as wide as the zone in which the test is flaky'
)
CUT_OFF = (
    "the change is gradual and reaches an end of the range, so its midpoint may lie further out;"
    " widen the range"
)


def misstated(wrong: int, count: int, error: float) -> str | None:
    """Whether `wrong` of `count` answers is too many at the stated rate, by the binomial tail."""
    if wrong <= error * count:
        return None
    if error:
        k = np.arange(1, count + 1)
        logs = (
            count * math.log1p(-error) + np.log((count - k + 1) / k * error / (1 - error)).cumsum()
        )
        if np.exp(logs[wrong - 1 :]).sum() > MISSTATED_LEVEL:
            return None
    return (
        f"{wrong} of {count} answers ({wrong / count:.0%}) contradict the result, which is unlikely"
        f" at the stated error rate of {error:g}, so the interval may be wrong; search again with"
        " no stated rate"
    )


def drift(transcript: Transcript, curves: Curves) -> str | None:
    """Whether early answers lie on one side of the fitted curve and late ones on the other.

    This is the score test for a trend with time in the log odds of yes. With fitted chances p and
    variances v = p (1 - p),

        z = sum of t * (answer - p) / sqrt(sum of t^2 * v)

    The time t of an answer is the share of all the variance that came before it, less the part of
    that which other rates, another midpoint or another width would explain as well. Answers go in
    the order in which their tests began, since slow failures would end late with no drift at all.
    """
    if len(transcript.queries) < 8:
        return None
    order = transcript.begun.argsort(kind="stable")
    places, rows = np.unique(transcript.queries[order], return_inverse=True)
    below, above, rises = curves.draws(places, _DRAWS)
    chance = np.clip(below.mean() + (above - below) @ rises / _DRAWS, 1e-4, 1 - 1e-4)[rows]
    variance, rise = chance * (1 - chance), np.clip(rises.mean(axis=0), 1e-9, 1 - 1e-9)[rows]
    effects = [1 - rise, rise]
    if gradual := curves.slopes.weights.sum() > 0.5:
        effects += [rise * (1 - rise), rise * (1 - rise) * np.log(rise / (1 - rise))]
    deviation = np.sqrt(variance)
    others = np.transpose(effects) / deviation[:, None]
    time = (variance.cumsum() - variance / 2) / variance.sum() * deviation
    time -= others @ np.linalg.lstsq(others, time, rcond=1e-6)[0]
    terms = time / deviation * (transcript.answers[order] - chance)
    trend = terms.sum()
    # A sum of few surprises is far from normal, and a step has the fewest.
    allowance = abs(terms).max() * (0.5 if gradual else 1)
    if abs(trend) - allowance <= DRIFT_Z * math.sqrt(time @ time):
        return None
    return (
        "early and late answers disagree about the threshold: it seems to have moved"
        f" {'up' if trend < 0 else 'down'} during the search, as it does when a"
        " machine's load changes, so the interval may be wrong; search again in steady conditions"
    )


class Sharpness:
    """Whether a search that assumes a step has met one.

    The answers also go to a posterior that allows a gradual change, and the warning comes while
    that gives a step a chance below STEP_LEVEL. This is a ratio of likelihoods, so on a true step
    it does not grow with the length of the run. It is refitted when the answers have grown by a
    fifth, which costs little in all.
    """

    def __init__(self, axis: Axis, prior: Belief) -> None:
        self._posterior = Posterior(axis, Line(), prior, gradual=True, lowest=False)
        self._waiting: list[Answers] = []
        self._heard, self._due = 0, 12

    def add(self, answers: Answers) -> None:
        if self._heard > _ENOUGH:
            return
        self._waiting.append(answers)
        self._heard += len(answers)
        if self._heard >= self._due:
            new, self._waiting = np.concatenate(self._waiting), []
            self._posterior.tally.add(np.zeros(len(new), int), new["query"], new["answer"])
            self._posterior.fit([Sensor(None)])
            self._due = self._heard + self._heard // 5

    def warning(self) -> str | None:
        return NOISIER if self._posterior.width(STEP_LEVEL) else None
