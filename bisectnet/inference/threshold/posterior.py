"""What every posterior can do, and the quick one for error rates that are taken on trust."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Belief, Floats
from bisectnet.inference.estimator import Turn
from bisectnet.inference.evidence import YES, Evidence, stated
from bisectnet.inference.findings import Change, Findings, NoThreshold, Unshown
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.median import near_median
from bisectnet.inference.threshold.places.line import Line
from bisectnet.inference.threshold.places.motion import blurred
from bisectnet.inference.threshold.rivals import Rival, Side
from bisectnet.inference.threshold.sensors.curves import Curves, steps
from bisectnet.plan.roles import Checks
from bisectnet.plan.space import Estimate


class Asker(NamedTuple):
    """Whose search it is."""

    origin: int  # of its own answers
    error: float | None
    confidence: float
    real: bool  # its test is no simulation, and may be skipped
    learns: bool  # rates are learnt or checked, and not taken on trust
    has_tolerance: bool  # an interval of more than one value may end the search
    reverse: bool = False  # a failure is a no
    checks: Checks | None = None  # set if it makes control runs


class Posterior(ABC):
    """Where the target is, and whether there is a threshold at all. A posterior never changes."""

    line: Line
    belief: Belief
    log_marginal = 0.0  # the log marginal likelihood, summed over all models
    may_be_lowest = True  # the lowest value may be the target
    probed: Belief | None = None  # where to look for a threshold, while none has been shown

    @abstractmethod
    def after(self, answers: Evidence) -> "Posterior":
        """Bayes' rule, for answers that it has not met before."""

    @abstractmethod
    def curves(self, points: Floats) -> Curves:
        """What the own sensor does if there is a threshold, as far as it shows at these points."""

    def predictive(self, points: Floats) -> Curves:
        """The posterior predictive over all models, so that questions also go where they differ."""
        return self.curves(points)

    @property
    def log_odds(self) -> float:
        """The posterior odds of a threshold against all other models, at equal prior weights."""
        return math.inf

    @property
    def traits(self) -> Floats | None:
        """The own sensor's mean `RatePrior.traits`, where they are learnt."""
        return None

    @property
    def if_threshold(self) -> Belief:
        return self.belief

    def width(self, level: float) -> float:
        """A quantile of the width of the change, which is 0 for a step."""
        return 0.0

    def change(self, estimate: Estimate, confidence: float) -> Change:
        assert self.traits is not None
        return Change(estimate, *self.traits[:2].tolist())

    def verdicts(self, answers: Evidence) -> Evidence:
        """Those that say yes or no."""
        return answers

    def readable(self, evidence: Evidence) -> Evidence:
        """The rows, with the outcomes by which it judges what skips may hide."""
        return self.verdicts(evidence)

    def zone(self, level: float) -> Floats:
        """The two ends of a gradual change, for a quantile of its width."""
        middle = np.array(max(self.belief.median(), self.line.low))
        return self.line.shift(middle, np.array([-0.5, 0.5]) * self.width(level))

    @property
    def proof(self) -> float:
        """The Bayes factor, times 1 - confidence, at which a threshold counts as shown."""
        return priors.PROOF[self.line.space.search.response]

    def findings(self, asker: Asker, shown: bool, testable: Callable[[], Floats]) -> Findings:
        """Those that bear on when to stop. `testable` gives the places where a test can tell."""
        if self.traits is None:
            return Findings()
        below, above, lying, unrelated = self.traits.tolist()
        found = Findings(
            unsure=not shown, rates=(below, 1 - above) if asker.error is None else None
        )
        if self.log_odds > 0 and lying + unrelated > 0.5:
            found = found._replace(suspect="lying" if lying > unrelated else "stuck")
        if shown:
            return found
        case = self.refutation(asker.error, testable)
        return found.cautioning(case) if isinstance(case, Unshown) else found._replace(stop=case)

    def refutation(
        self, error: float | None, testable: Callable[[], Floats]
    ) -> NoThreshold | Unshown:
        """The case against a threshold, while none has been shown."""
        return Unshown()

    def checked(
        self, found: Findings, rows: Evidence, error: float | None, low: float, high: float
    ) -> Findings:
        """The findings, with tests of what it assumes. `low` and `high` bound the interval."""
        return found

    def quick_question(self, turn: Turn) -> float | None:
        """The best question, if that is known without weighing the candidates."""
        return None

    def rivals(self, side: Side, failing: bool) -> list[Rival]:
        """Alternative hypotheses for the answers on one side of the change."""
        return []

    def moved(self, drift: float, rounds: int) -> "Posterior":
        """Once the target has taken so many random steps."""
        raise NotImplementedError

    def holding(self, belief: Belief) -> "Posterior":
        """With a coarser form of its belief in place of it, unless it has no need to keep one."""
        return self


class Stated(Posterior):
    """A step, and answers that are wrong just as often as they say. The belief is all there is."""

    def __init__(self, line: Line, belief: Belief, error: float) -> None:
        self.line, self.belief, self.error = line, belief, error

    def after(self, answers: Evidence) -> "Stated":
        rows = stated(answers)
        return self.holding(
            self.belief.observe_all(rows["query"], rows["outcome"] == YES, rows["error"])
        )

    def curves(self, points: Floats) -> Curves:
        rates = np.array([[self.error], [1 - self.error]]).repeat(len(self.belief), axis=1)
        return steps(self.line, points, self.belief.edges, self.belief.mass, rates)

    def quick_question(self, turn: Turn) -> float:
        space = self.line.space
        return space.askable(self.belief, near_median(self.belief, space, self.error, turn))

    def moved(self, drift: float, rounds: int) -> "Stated":
        return self.holding(blurred(self.belief, drift, rounds))

    def holding(self, belief: Belief) -> "Stated":
        return Stated(self.line, belief, self.error)
