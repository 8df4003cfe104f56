"""A search along one axis: the place and the posterior that its plan names, and the evidence."""

import copy
import math
from collections import deque
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, Self

import numpy as np

from bisectnet.belief import Belief
from bisectnet.inference.estimator import ROUNDING, Assessment, Estimator, Turn, Unsupported
from bisectnet.inference.evidence import (
    BEFORE_THE_RUN,
    NO_EVIDENCE,
    NUMBER,
    UNTESTABLE,
    YES,
    Evidence,
    Row,
    table,
)
from bisectnet.inference.findings import NO_FINDINGS, Findings, WorstCase
from bisectnet.inference.timeline import Timeline
from bisectnet.plan.axes import axes_of, prior_along, side_confidence
from bisectnet.plan.clock import Clock
from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import Estimate, Space, space_of

from . import costs
from .chooser import choose
from .controls.agenda import Controls
from .controls.inquiry import Inquiry
from .controls.windows import Window
from .crossing import Crossing
from .following import Following
from .joint import Joint
from .places.history import line_of
from .places.line import Line
from .places.motion import blurred
from .posterior import Asker, Posterior, Stated
from .sensors.likelihood import Sensors
from .sharpness import Sharpness
from .shift import Shift
from .survey import Survey
from .worst_case import worst_case

_KEPT_ROWS = 8192  # of the evidence, for skips and checks; the posterior forgets none
KEPT_PERIODS = 64  # within which a late answer about a moving target still counts
_ANY_ERROR = 0.25  # to ask round skips by, where a user's rule keeps the rates to itself


class ThresholdEstimator(Estimator[Belief]):
    _survey: Survey | None

    def __init__(self, config: AgentConfig, axis: int) -> None:
        """The search's known results are learnt at once."""
        common, agent = config.common, config.agent
        self.space = space = space_of(search := axes_of(common.search)[axis])
        self.queries, self.takes_values, self.error = space.bounds(), search.measured, agent.error
        self.confidence = side_confidence(common.confidence, common.search.dimensions)
        self.moves, self.time = bool(search.drift), Clock(common.timing.period).time(1)
        self.asker = asker = Asker(
            origin=config.index,
            error=agent.error,
            confidence=self.confidence,
            real=agent.source.kind != "simulated",
            learns=common.learns,
            has_tolerance=common.has_tolerance,
            reverse=agent.source.reverse,
            checks=common.checks,
        )
        self._line = line = line_of(space) if asker.learns else Line(space)
        self._axis = axis
        self._given = given = space.prior(prior_along(agent.prior, axis))
        self._drift = drift = search.drift and space.coordinate(search.drift)
        apart = search.rates == "per-agent" and common.size > 1
        self._sensors = Sensors(
            ((agent.error, config.index * (apart and agent.error is None)),), apart
        )
        self._is_plain = not (asker.real or asker.learns)  # the belief is all there is to tell
        self.rows = NO_EVIDENCE
        self.costs: deque[tuple[float, ...]] = deque(maxlen=256)  # see costs.measured
        self._timeline: Timeline[Posterior] | None = None
        self._sharpness: Sharpness | None = None
        self._controls: Controls | Inquiry | None = None
        if asker.checks and search.measured and search.limit is None:
            self._controls = Inquiry(line, asker, common.seed)
        elif asker.checks:
            self._controls = Controls(line, asker)
        if not asker.learns:
            self._become(Stated(line, given, _ANY_ERROR if agent.error is None else agent.error))
        elif drift:
            narrowest = drift * (search.response == "learnt")
            self._become(Following(line, given, self._sensors, narrowest))
        else:
            self._start(given)
        if search.known or search.known_numbers:
            self.learn(_known_rows(space, axis))
        if drift:
            predict = partial(_predicted, drift, search.max_cells)
            self._timeline = Timeline(self.posterior, predict, self.time, KEPT_PERIODS)

    @property
    def belief(self) -> Belief:
        return self._line.blamed(self.posterior.belief)

    @property
    def survey(self) -> Survey:
        """What follows from the evidence so far."""
        if not self._survey:
            window = self._controls.window if self._controls else Window()
            searched = None if window == Window() else partial(window.holds, self._line)
            self._survey = Survey(self.posterior, self.rows, self.asker, self._sharpness, searched)
        return self._survey

    def advance(self, time: float) -> None:
        assert self._timeline
        self.time = time
        self._become(self._timeline.advance(self.posterior, time))

    def learn(self, evidence: Evidence) -> None:
        if not (controls := self._controls):
            self._take(evidence)
        elif len(evidence):
            before, evidence = self.posterior, controls.admit(evidence)
            self._take(evidence)
            controls.weigh(evidence, before, self.posterior)
            while controls.review(self.survey):
                self._start(controls.window.prior(self._given, self._line.discrete))
                self._take(controls.rows)

    def question(self, turn: Turn) -> float:
        posterior = self.posterior
        if turn.proposal is None:
            usual = posterior.quick_question(turn)
        else:
            usual = self.space.askable(posterior.belief, turn.proposal)
        if usual is not None and not self.asker.real:
            return usual
        survey, spent = self.survey, costs.measured(self.costs)
        if self._controls:
            if isinstance(control := self._controls.question(turn, spent), float):
                return control
            turn = control
        if survey.suspicion and survey.suspicion.ask is not None:
            return survey.suspicion.ask
        if usual is not None and survey.chances(np.array([usual]))[0] == 1:
            return usual
        at_once = turn.askers + len(turn.in_flight or ())
        points = self._line.candidates(survey.outlook(at_once, [spent.built] if spent else []))
        worth = survey.chances(points) / (spent.seconds(points, posterior.belief) if spent else 1)
        return choose(posterior, points, turn, worth)

    def box(self) -> Sequence[Estimate]:
        if self._is_plain:
            return (self.space.estimate(self.posterior.belief, self.confidence),)
        if isinstance(self._controls, Inquiry):
            return (self._controls.widened(self.survey.estimate),)
        return (self.survey.estimate,)

    def report(self) -> Assessment:
        return Assessment(self.box(), NO_FINDINGS if self._is_plain else self.findings())

    def findings(self, checked: bool = True) -> Findings:
        """Unless `checked`, only those that bear on when to stop."""
        found = self.survey.findings() if checked else self.survey.conclusion
        return self._controls.amend(found) if self._controls else found

    def has_median(self, value: float) -> bool:
        space, belief = self.space, self.belief
        if space.value(belief.median()) == value:
            return True
        point = space.coordinate(value)
        slack = 4 * math.ulp(point)  # at float resolution, the next float is far off in mass
        low, high = (point - 1, point) if space.discrete else (point - slack, point + slack)
        return belief.cdf(low) - ROUNDING <= 0.5 <= belief.cdf(high) + ROUNDING

    def observed(self, belief: Belief, row: Row) -> Belief:
        if math.isnan(row.error):
            raise ValueError('Rule.bayes needs a known error rate, not "unknown"')
        return belief.observe(row.query, row.outcome == YES, row.error)

    def moved(self, belief: Belief, periods: int) -> Belief:
        return blurred(belief, self._drift, periods)

    def sure_of(self, point: Sequence[float]) -> Belief:
        return self.space.peak(point[self._axis])

    def parse(self, payload: Any) -> Belief:
        if not isinstance(payload, Belief):
            raise ValueError("not a belief")
        if (payload.edges.item(0), payload.edges.item(-1)) != self.queries:
            raise ValueError("a belief over another range")
        return payload

    def checked(self, belief: Any) -> Belief:
        if not isinstance(belief, Belief):
            raise Unsupported(f"it returned {type(belief).__name__}, not a Belief")
        normalized = Belief.from_cells(belief.edges, belief.mass)
        if tuple(belief.edges[[0, -1]]) != self.queries:
            raise Unsupported("it returned a belief over another range")
        return (
            belief if math.isclose(belief.mass.sum(), 1) and belief.mass.min() > 0 else normalized
        )

    def hold(self, belief: Belief) -> Belief:
        belief, now = belief.merged(self.space.search.max_cells), self.posterior
        if belief is not now.belief and (held := now.holding(belief)) is not now:
            self._become(held)
        return belief

    def begin(self, round: int, origins: Iterable[int]) -> None:
        if self._controls:
            self._controls.begin(round, origins)

    def note(self, rows: Iterable[Row]) -> None:
        if self.asker.real:
            self._keep(table(list(rows)))

    def note_cost(self, query: float, cost: tuple[float, ...]) -> None:
        self.costs.append((query, *cost))

    def worst_case(self, awaited: Evidence) -> WorstCase | None:
        if isinstance(self._controls, Inquiry):  # no answer changes what it has confirmed
            return WorstCase(*self.survey.estimate[2:], False)
        return worst_case(
            self.survey, self.asker, lambda rows: self.supposing(rows).survey, awaited
        )

    def supposing(self, evidence: Evidence) -> Self:
        """A copy that has learnt these rows as well."""
        other = copy.copy(self)
        other._sharpness = other._controls = None
        other.learn(evidence)
        return other

    def _start(self, given: Belief) -> None:
        """From no evidence, with a target at rest and a sensor to learn."""
        search = self.space.search
        self.rows, gradual = NO_EVIDENCE, search.response == "learnt"
        if self._controls and not self._controls.is_modelled:
            self._become(Stated(self._line, given, _ANY_ERROR))
        elif search.measured and search.limit is None:
            self._become(Shift(self._line, given, self.asker.origin))
        elif search.measured:
            self._become(Crossing(self._line, given, self._sensors, gradual, self.asker.reverse))
        else:
            self._become(Joint(self._line, given, self._sensors, gradual))
        if self.asker.real and not (gradual or search.git or search.measured):
            self._sharpness = Sharpness(self._line, given)

    def _keep(self, evidence: Evidence) -> None:
        """A simulated sensor neither skips nor needs checking."""
        if len(evidence) and self.asker.real:
            self.rows, self._survey = np.concatenate((self.rows, evidence))[-_KEPT_ROWS:], None

    def _take(self, evidence: Evidence) -> None:
        self._keep(evidence)
        if self._sharpness:
            self._sharpness.add(evidence)
        now, past = self.posterior, self._timeline
        self._become(past.learn(now, evidence) if past else now.after(evidence))

    def _become(self, posterior: Posterior) -> None:
        self.posterior, self._survey = posterior, None


def _predicted(drift: float, max_cells: int, posterior: Posterior, periods: int) -> Posterior:
    posterior = posterior.moved(drift, periods)
    return posterior.holding(posterior.belief.merged(max_cells))


def _known_rows(space: Space, axis: int) -> Evidence:
    search, at = space.search, space.coordinate
    rows = [
        Row(i, 0, BEFORE_THE_RUN, at(x), UNTESTABLE if yes is None else yes, math.nan, rate, axis)
        for x, yes, i, error in search.known
        for rate in [math.nan if error is None else error]
    ]
    rows += [
        Row(i, 0, BEFORE_THE_RUN, at(x), NUMBER, number, subject=axis)
        for x, number, i in search.known_numbers
    ]
    return table(rows)
