"""What rules and agents need of the inference, whichever kind it is.

An agent has one estimator for each subject. A search has one for each axis, in `threshold/`, and
sensors have one for each tag, over the whole plane or space, in `tracking/`.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from bisectnet.inference.evidence import NO_EVIDENCE, Evidence, Row
from bisectnet.inference.findings import Findings, WorstCase
from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import Estimate, Space

B = TypeVar("B")  # the kind of belief, which never changes once it is made

ROUNDING = 1e-6  # by which a replay on another processor may differ


class Unsupported(ValueError):
    """A rule has asked for something that this kind of belief cannot give."""


class Turn(NamedTuple):
    """The circumstances in which a question is chosen."""

    round: int
    place: int = 0  # among those who choose now
    askers: int = 1
    in_flight: Sequence[float] | None = None  # questions under way; None if rounds wait for all
    news: Evidence = NO_EVIDENCE  # the others' answers that arrived in the last round
    proposal: float | None = None  # the rule's choice, which stands unless it cannot be tested


class Assessment(NamedTuple):
    box: Sequence[Estimate]  # along each axis of the subject
    findings: Findings


class Estimator(ABC, Generic[B]):
    space: Space  # of its questions
    queries: tuple[float, float]  # the lowest and highest coordinate of one
    takes_values: bool  # an answer may be a number
    error: float | None  # the agent's own rate, if it is stated
    confidence: float  # of its box
    moves: bool  # the target does, so `advance` must be called before each round
    time: float  # of the present belief

    @property
    @abstractmethod
    def belief(self) -> B: ...

    @abstractmethod
    def advance(self, time: float) -> None:
        """The target has had until then to move."""

    @abstractmethod
    def learn(self, evidence: Evidence) -> None:
        """Bayes' rule, for rows that it has not met, in any order and however late."""

    @abstractmethod
    def question(self, turn: Turn) -> float:
        """What the agent should ask now."""

    @abstractmethod
    def box(self) -> Sequence[Estimate]: ...

    @abstractmethod
    def report(self) -> Assessment: ...

    def another(self) -> "Estimator[B]":
        """A new one for a tag. All that come from this one share what they learn of the sensors."""
        raise Unsupported("only sensors can follow tags")

    def rooms(self) -> dict[str, float]:
        """The probability of each likely room."""
        return {}

    def has_median(self, value: float) -> bool:
        """Whether a recorded median is that of the first axis, to rounding."""
        return math.isclose(self.box()[0].median, value, rel_tol=ROUNDING)

    # A rule that pools works out its belief itself, from these and `bisectnet.mixture`.

    @abstractmethod
    def observed(self, belief: B, row: Row) -> B:
        """Bayes' rule for one answer."""

    @abstractmethod
    def moved(self, belief: B, periods: int) -> B:
        """The prediction, so many periods on."""

    @abstractmethod
    def sure_of(self, point: Sequence[float]) -> B:
        """A belief that is all but certain of a point, given by its value along every axis."""

    def message(self, payload: Any) -> Any:
        """What a rule publishes, in a form that the wire can carry."""
        return payload

    @abstractmethod
    def parse(self, payload: Any) -> B:
        """A neighbour's belief, from its message. ValueError if it is none."""

    @abstractmethod
    def checked(self, belief: Any) -> B:
        """What a user's rule has returned. Unsupported if it is no belief of this kind."""

    @abstractmethod
    def hold(self, belief: B) -> B:
        """Go on from this belief, and return it in the form in which it is kept."""

    # Only real tests have a use for these.

    def begin(self, round: int, origins: Iterable[int]) -> None:
        """These origins start a test in this round."""

    def note(self, rows: Iterable[Row]) -> None:
        """Answers that the rule has weighed itself. Skips among them steer later questions."""

    def note_cost(self, query: float, cost: tuple[float, ...]) -> None:
        """The seconds that the agent's latest test took to build and to run."""

    def worst_case(self, awaited: Evidence) -> WorstCase | None:
        """The interval that holds whatever these open questions bring, if one does."""
        return None


def estimators_for(config: AgentConfig) -> list[Estimator[Any]]:
    """One for each subject. An agent imports only the kind that it needs."""
    if config.common.search.sensors:
        from bisectnet.inference.tracking.estimator import TrackingEstimator

        return [TrackingEstimator(config)]
    from bisectnet.inference.threshold.estimator import ThresholdEstimator

    return [ThresholdEstimator(config, axis) for axis in range(config.common.search.dimensions)]
