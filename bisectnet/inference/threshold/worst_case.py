"""The interval that holds even if the tests that are still running go against it.

Those tests are no fair sample: where failures are slow, they are mostly failures. So the chances of
their answers count for nothing. Copies of the estimator learn the most harmful answers.

- Answers that all contradict the estimate pull to both sides, and make the test look its noisiest.
  They are the one set tried against a single value.
- All yes drags a wider interval furthest down, and all no furthest up.
- Yes and no by turns make a step look gradual.
"""

from collections.abc import Callable

import numpy as np

from bisectnet.inference.evidence import Evidence
from bisectnet.inference.findings import WorstCase
from bisectnet.inference.threshold.places.line import below
from bisectnet.inference.threshold.posterior import Asker
from bisectnet.inference.threshold.survey import Survey

_CERTAIN = 1e-12


def worst_case(
    survey: Survey, asker: Asker, supposing: Callable[[Evidence], Survey], awaited: Evidence
) -> WorstCase | None:
    """None if their answers could put the threshold itself in doubt."""
    found, posterior, line = survey.conclusion, survey.posterior, survey.posterior.line
    if found.unsure:
        return None
    if asker.error == 0 and not asker.learns:  # what is certain cannot change
        mass = below(posterior.belief, awaited["query"])
        awaited = awaited[(mass > _CERTAIN) & (mass < 1 - _CERTAIN)]
    sets = [~line.reaches(np.array([posterior.belief.median()]), awaited["query"])[0]]
    (_, _, low, high), within_zone = survey.estimate, found.within_zone
    if low < high:
        by_turns = awaited["query"].argsort().argsort() % 2 == 0
        sets += [np.ones_like(by_turns), np.zeros_like(by_turns), by_turns]
    for verdicts in np.unique(sets, axis=0):
        answers = awaited.copy()
        answers["outcome"] = verdicts
        other = supposing(answers)
        if (then := other.conclusion).unsure or then.stop:
            return None
        _, _, lowest, highest = other.estimate
        low, high = min(low, lowest), max(high, highest)
        within_zone = within_zone and then.within_zone
    if within_zone and found.zone:
        start, end, first, last = map(line.space.coordinate, (low, high, *found.zone))
        within_zone = end - start <= max((last - first) / 2, line.discrete)
    return WorstCase(low, high, within_zone)
