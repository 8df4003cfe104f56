"""What every posterior can do, and the quick one for error rates that are taken on trust."""

import math
from abc import ABC, abstractmethod

import numpy as np

from bisectnet.belief import Belief, Floats
from bisectnet.inference.evidence import YES, Answers, stated
from bisectnet.inference.findings import Change
from bisectnet.inference.threshold.places.line import Line
from bisectnet.inference.threshold.places.motion import blurred
from bisectnet.inference.threshold.rivals import Rival, Side
from bisectnet.inference.threshold.sensors.curves import Curves, steps
from bisectnet.plan.space import Estimate


class Posterior(ABC):
    """Where the target is, and whether there is a threshold at all. A posterior never changes."""

    line: Line
    belief: Belief
    log_fit = 0.0  # the log likelihood of the answers, under all accounts together
    may_be_lowest = True  # the lowest value may be the target

    @abstractmethod
    def after(self, answers: Answers) -> "Posterior":
        """Bayes' rule, for answers that it has not met before."""

    @abstractmethod
    def curves(self, points: Floats) -> Curves:
        """What the own sensor does if there is a threshold, as far as it shows at these points."""

    def forecast(self, points: Floats) -> Curves:
        """The same under every account, so that questions also go to where those differ."""
        return self.curves(points)

    @property
    def log_odds(self) -> float:
        """For a threshold, against every other account of the answers."""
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

    def verdicts(self, answers: Answers) -> Answers:
        """Those that say yes or no."""
        return answers

    def rivals(self, side: Side, failing: bool) -> list[Rival]:
        """Other accounts of the answers on one side of the change."""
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

    def after(self, answers: Answers) -> "Stated":
        rows = stated(answers)
        return self.holding(
            self.belief.observe_all(rows["query"], rows["answer"] == YES, rows["error"])
        )

    def curves(self, points: Floats) -> Curves:
        rates = np.array([[self.error], [1 - self.error]]).repeat(len(self.belief), axis=1)
        return steps(self.line, points, self.belief.edges, self.belief.mass, rates)

    def moved(self, drift: float, rounds: int) -> "Stated":
        return self.holding(blurred(self.belief, drift, rounds))

    def holding(self, belief: Belief) -> "Stated":
        return Stated(self.line, belief, self.error)
