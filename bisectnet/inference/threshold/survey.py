"""What follows from a posterior and its evidence: the interval, and what the user should know."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.inference.evidence import NO_EVIDENCE, UNTESTABLE, Evidence, asked_by
from bisectnet.inference.findings import (
    Change,
    Findings,
    Hidden,
    NothingTestable,
    Stalled,
)
from bisectnet.inference.threshold import priors, skips
from bisectnet.inference.threshold.places.line import GivenUp, Outlook
from bisectnet.inference.threshold.posterior import Asker, Posterior
from bisectnet.inference.threshold.sharpness import Sharpness
from bisectnet.plan.resolved import StopRule
from bisectnet.plan.space import Estimate


class Survey:
    """Each part is worked out when it is first needed."""

    def __init__(
        self,
        posterior: Posterior,
        rows: Evidence,
        asker: Asker,
        sharpness: Sharpness | None = None,
        searched: GivenUp | None = None,
    ) -> None:
        """`searched` says which questions may be asked, if not all."""
        rows = posterior.readable(rows)
        self.posterior, self._rows, self._asker, self._searched = posterior, rows, asker, searched
        self._line, self._sharpness = (line := posterior.line), sharpness
        self._shown = posterior.log_odds >= math.log(posterior.proof / (1 - asker.confidence))
        self._skipped = rows["outcome"] == UNTESTABLE
        self._skips = skips.Skips(line, rows, asker.origin) if self._skipped.any() else None
        # A target that moves may come out from among the skips again.
        self._may_hide = bool(self._skips) and not line.space.search.drift

    def chances(self, points: Floats) -> Floats:
        """That a test at each point can tell."""
        chances = self._skips.chances(points) if self._skips else np.ones(len(points))
        return chances * self._searched(points) if self._searched else chances

    def outlook(self, at_once: int = 1, also: Sequence[float] = ()) -> Outlook:
        posterior = self.posterior
        borders = self._skips.borders(posterior.belief.median()) if self._skips else ()
        return Outlook(
            belief=posterior.belief,
            if_threshold=posterior.if_threshold,
            width=posterior.width(0.75),
            unshown=None if self._shown else posterior.probed,
            at_once=at_once,
            also=np.concatenate((borders, also, self._outermost)),
            given_up=self._given_up,
        )

    @cached_property
    def suspicion(self) -> skips.Suspicion | None:
        if not self._may_hide or self._searched:
            return None
        change = self.posterior.belief.median() if self._shown else None
        return skips.one_sided(self._line, self._rows, self._testable, change)

    @property
    def estimate(self) -> Estimate:
        """What the skips hide is the interval, with no value at its ends left out."""
        if hidden := self._hidden:
            return self._believed._replace(low=hidden.low, high=hidden.high)
        return self._believed

    @cached_property
    def conclusion(self) -> Findings:
        """The findings that bear on when to stop."""
        found = self.posterior.findings(self._asker, self._shown, lambda: self._testable)
        found, belief = self._with_zone(found) if self._shown else found, self.posterior.belief
        if self._asker.real:
            confidence = self._asker.confidence if self._hidden else self._confidence
            found = self._line.naming(found, belief, self._given_up, confidence)
        return self._with_skips(found) if self._may_hide else found

    def findings(self) -> Findings:
        """The conclusion, with the checks of what it assumes."""
        if (found := self.conclusion).unsure:
            return found
        found = self.posterior.checked(found, self._rows, self._asker.error, *self._interval)
        return found.cautioning("gradual" if self.refutes_a_step else None)

    @property
    def refutes_a_step(self) -> bool:
        """In a search that assumes one."""
        return bool(self._sharpness and self._sharpness.is_refuted)

    # For the control runs

    def meets(self, stop: StopRule) -> bool:
        """Whether the answers would end the search."""
        if not self._shown:
            return False
        within_zone = stop.half_zone and self._with_zone(Findings()).within_zone
        return stop.is_met(*self._believed[2:], within_zone)

    def nearly(self, stop: StopRule, times: float = priors.NEARLY) -> "Survey | None":
        """The survey at a lower confidence, if the answers would end the search at that."""
        doubt = min(times * (1 - self._asker.confidence), 0.5)
        asker = self._asker._replace(confidence=min(1 - doubt, self._asker.confidence))
        looser = Survey(self.posterior, NO_EVIDENCE, asker)
        return looser if looser.meets(stop) else None

    @cached_property
    def change(self) -> Change:
        return self.posterior.change(self._believed, self._asker.confidence)

    @cached_property
    def bounds(self) -> tuple[float, float]:
        """The coordinates of the interval in which the answers change."""
        space = self._line.space
        _, _, low, high = space.estimate(self.posterior.if_threshold, self._confidence)
        return space.coordinate(low), space.coordinate(high)

    @property
    def clear_of_change(self) -> tuple[float, float]:
        """Targets that the questions well below the change miss, and those well above it reach."""
        low, high = self.bounds
        if not self.is_gradual:
            return low, high
        first, last = self.posterior.zone(0.9).tolist()
        return min(first, low) - (high - low), max(last, high) + (high - low)

    @property
    def is_gradual(self) -> bool:
        return self.posterior.width(priors.STEP_UNLIKELY) > 0

    @property
    def is_certain(self) -> bool:
        """Whether the test was said never to err, and has not."""
        traits = self.posterior.traits
        return self._asker.error == 0 and traits is not None and traits[1] - traits[0] > 0.999

    @property
    def _outermost(self) -> Floats:
        """The ends of the part of the range that is searched."""
        asked = self._rows["query"]
        return np.array([asked.min(), asked.max()] if self._searched and len(asked) else [])

    def _given_up(self, points: Floats) -> NDArray[np.bool_]:
        return np.equal(self.chances(points), 0)

    def _with_zone(self, found: Findings) -> Findings:
        line = self._line
        if not self.is_gradual:
            return found
        first, last = self.posterior.zone(0.5).clip(line.low, line.high).tolist()
        low, high = self._interval
        # The midpoint can lie between two whole numbers, and then no answers can part them.
        within = high - low <= max((last - first) / 2, line.discrete)
        zone = math.floor(first), math.ceil(last)
        return found._replace(
            zone=zone if line.discrete else (line.space.value(first), line.space.value(last)),
            within_zone=within and self.posterior.width(priors.STEP_RULED_OUT) > 0,
        )

    def _with_skips(self, found: Findings) -> Findings:
        own = self._skipped[asked_by(self._asker.origin, self._rows)][-priors.HOPELESS_STREAK :]
        hopeless = own.sum() == priors.HOPELESS_STREAK
        if self._skipped.all() and (hopeless or not len(self._testable)):
            tried = len(np.unique(self._rows["query"]))
            return found._replace(unsure=True, stop=NothingTestable(tried))
        if self.suspicion:
            found = found._replace(unsure=True, stop=self.suspicion.confirmed)
        elif self._hidden and not found.unsure:
            found = found._replace(stop=self._hidden)
        if hopeless and not found.stop:
            return found._replace(stop=Stalled(*self._believed[2:]))
        return found

    @cached_property
    def _testable(self) -> Floats:
        """The questions that were answered, and the proposed ones that may be."""
        if not self._skips:
            return np.array([self._line.low, self._line.high])
        points = np.union1d(self._line.candidates(self.outlook()), self._rows["query"])
        return points[self.chances(points) > 0]

    @cached_property
    def _hidden(self) -> Hidden | None:
        if not self._may_hide:
            return None
        given_up = np.setdiff1d(self._rows["query"], self._testable)
        belief, confidence = self.posterior.belief, self._asker.confidence
        return skips.hidden(self._line, belief, self._testable, given_up, confidence)

    @cached_property
    def _confidence(self) -> float:
        """The mass of an interval."""
        confidence = self._asker.confidence
        return confidence + (1 - self._margin()) * (1 - confidence)

    def _margin(self) -> float:
        """A run that follows a moving target stops on no lucky spell, and needs none."""
        asker, space = self._asker, self._line.space
        gradual = space.search.response == "learnt"
        if space.search.measured:
            return priors.NUMBER_MARGIN if space.search.limit is None else priors.REAL_MARGIN
        if not asker.learns or space.search.drift or (asker.error is not None and not gradual):
            return 1
        if gradual and not space.discrete:
            return priors.REAL_MARGIN
        if not (gradual and asker.has_tolerance):
            margin = priors.COMMIT_MARGIN if space.search.git else priors.MARGIN
            return margin * (priors.WITH_CONTROLS if asker.checks and not self._searched else 1)
        _, _, low, high = space.estimate(self.posterior.belief, asker.confidence)
        values, (first, last) = high - low + 1, self.posterior.zone(priors.STEP_RULED_OUT)
        settled = values <= priors.FEW_VALUES and priors.FAR_WITHIN * values < last - first
        return 1 if settled else priors.TOLERANCE_MARGIN

    @cached_property
    def _believed(self) -> Estimate:
        belief = self._line.blamed(self.posterior.belief)
        return self._line.space.estimate(belief, self._confidence)

    @property
    def _interval(self) -> tuple[float, float]:
        space, (_, _, low, high) = self._line.space, self._believed
        return space.coordinate(low), space.coordinate(high)
