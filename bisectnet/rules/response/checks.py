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
DRIFT_Z = 2.5
STEP_LEVEL = 0.1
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
LOWEST = "the lowest value is already bad, so the change may lie below the range; lower low to see"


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

    With residuals r = answer - p and variances v = p (1 - p), the first k answers score

        z = (sum of r over them - f * sum of all r) / sqrt(f * (1 - f) * sum of all v)

    where f is their share of the variance. The largest |z| with f from 0.1 to 0.9 is the statistic.
    """
    if len(transcript.queries) < 8:
        return None
    places, rows = np.unique(transcript.queries, return_inverse=True)
    below, above, rise = curves.draws(places, _DRAWS)
    chance = (below.mean() + (above - below) @ rise / _DRAWS)[rows]
    residual, variance = (transcript.answers - chance).cumsum(), (chance * (1 - chance)).cumsum()
    share = variance / max(variance[-1], 1e-300)
    middle = (share > 0.1) & (share < 0.9)
    excess, share = (residual - share * residual[-1])[middle], share[middle]
    # Half an answer is taken off, since few errors are far from normal.
    scores = (abs(excess) - 0.5) / np.sqrt(share * (1 - share) * variance[-1])
    if scores.max(initial=0) <= DRIFT_Z:
        return None
    return (
        "early and late answers disagree about the threshold: it seems to have moved"
        f" {'up' if excess[scores.argmax()] > 0 else 'down'} during the search, as it does when a"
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
