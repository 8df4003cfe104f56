"""The two sides of a result, and which of their rivals are still open."""

import math

import numpy as np

from bisectnet.inference.evidence import Evidence
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.rivals import Rival, Side
from bisectnet.inference.threshold.survey import Survey


def sides_of(survey: Survey, rows: Evidence) -> list[Side]:
    """Each has those of these answers that lie clear of the change."""
    line, asked = survey.posterior.line, rows["query"]
    (low, high), (first, last) = survey.bounds, survey.clear_of_change
    reaches = line.reaches(np.array([first, survey.posterior.if_threshold.median(), last]), asked)
    sides = []
    for upper, bound in ((False, low - line.discrete), (True, high)):
        if len(points := asked[reaches[1] == upper]):
            inside = points[points <= bound if upper else points >= bound]
            near = float(min(inside if len(inside) else points, key=lambda x: abs(x - bound)))
            far = float(points.max() if upper else points.min())
            sides.append(Side(upper, rows.compress(reaches[2 * upper] == upper), near, far, high))
    return sides


def errs(survey: Survey, side: Side) -> bool:
    return bool((survey.posterior.verdicts(side.rows)["outcome"] != side.upper).any())


def open_rivals(survey: Survey, sides: list[Side], failure: bool) -> list[tuple[Side, Rival]]:
    """Those that are not ruled out."""
    found, strays = [], (survey.change.before, 1 - survey.change.after)
    both_err = all(errs(survey, side) for side in sides)
    for side in (side for side in sides if len(side.rows)):
        asked, failing = side.rows["query"], side.upper == failure
        side = side._replace(near=float(asked.min() if side.upper else asked.max()))
        tail = survey.is_gradual and strays[side.upper] < priors.CLEAN
        for rival in survey.posterior.rivals(side, failing):
            unlikely = rival.kind == "change" and (rival.unlikely or tail or both_err)
            bar = priors.UNLIKELY_CHANGE if unlikely else priors.RIVAL_RULED_OUT
            if rival.log_odds > math.log(bar):
                found.append((side, rival))
    return found
