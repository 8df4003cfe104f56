"""The rival that says that an end of the range is not what the user took it for."""

import math

from bisectnet.inference.evidence import Evidence, told
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.places.line import Line
from bisectnet.inference.threshold.posterior import Posterior
from bisectnet.inference.threshold.rivals import Rival, Side


def untested(line: Line, rows: Evidence, failure: bool) -> list[float]:
    """The good end comes first."""
    ends = (line.low, line.high) if failure else (line.high, line.low)
    return [end for end in ends if end not in rows["query"]]


def not_retested(line: Line, rows: Evidence, since: int) -> list[float]:
    """Those that can be tested, and have not been in the rows from `since` on."""
    answered, lately = told(rows)["query"], rows["query"][since:]
    return [end for end in (line.low, line.high) if end in answered and end not in lately]


def looks(posterior: Posterior, rows: Evidence, failure: bool, builds: bool) -> list[float]:
    """While nothing has failed, now and then the middle, the quarters and so on."""
    said = posterior.verdicts(told(rows))["outcome"]
    if (said == failure).any():
        return []
    every, most = priors.LOOKS_WITH_BUILDS if builds else priors.LOOKS
    points = posterior.line.spread(min(len(said) // every, most))
    return [point for point in points.tolist() if point not in rows["query"]]


def doubted(posterior: Posterior, verdicts: Evidence, failure: bool) -> tuple[Side, Rival] | None:
    """If one end has never given the answer that it should, though other values have."""
    line, asked = posterior.line, verdicts["query"]
    ends = [verdicts["outcome"][asked == end] for end in (line.low, line.high)]
    wrong = [len(said) > 0 and (said != upper).all() for upper, said in enumerate(ends)]
    upper = bool(wrong[1])
    if wrong[0] == wrong[1] or not len(seen := asked[verdicts["outcome"] == upper]):
        return None
    near, far = (seen.min(), line.high) if upper else (seen.max(), line.low)
    beyond = verdicts.compress(asked >= near if upper else asked <= near)
    side = Side(upper, beyond, float(near), far, line.high)
    for rival in posterior.rivals(side, failing=upper == failure):
        if rival.kind == "end" and rival.log_odds > math.log(priors.DOUBTED):
            return side, rival
    return None
