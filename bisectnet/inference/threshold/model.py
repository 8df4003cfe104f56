"""A search along one axis: the place and the posterior that its plan names, and the evidence."""

import copy
from collections import deque
from collections.abc import Iterable
from functools import partial

import numpy as np

from bisectnet.belief import Belief
from bisectnet.inference.evidence import ANSWER, NO_ANSWERS, NUMBER, UNKNOWN, UNTESTABLE, Answers
from bisectnet.inference.findings import Findings
from bisectnet.inference.threshold import costs
from bisectnet.inference.threshold.checks import Sharpness
from bisectnet.inference.threshold.chooser import Turn, choose
from bisectnet.inference.threshold.controls.agenda import Controls
from bisectnet.inference.threshold.controls.windows import Window
from bisectnet.inference.threshold.crossing import Crossing
from bisectnet.inference.threshold.following import Following
from bisectnet.inference.threshold.joint import Joint
from bisectnet.inference.threshold.median import near_median
from bisectnet.inference.threshold.places.history import line_of
from bisectnet.inference.threshold.places.line import Line
from bisectnet.inference.threshold.posterior import Posterior, Stated
from bisectnet.inference.threshold.sensors.likelihood import Sensors
from bisectnet.inference.threshold.shift import Shift
from bisectnet.inference.threshold.survey import Asker, Survey
from bisectnet.inference.timeline import Timeline, drifted
from bisectnet.plan.space import Space

_KEPT_ROWS = 8192  # of the evidence, for skips and checks; the posterior forgets none
_ANY_ERROR = 0.25  # to ask round skips by, where a user's rule keeps the rates to itself


class Model:
    _survey: Survey | None

    def __init__(self, space: Space, given: Belief, asker: Asker) -> None:
        """`given` is the user's prior. The search's known results are learnt at once."""
        search, error = space.search, UNKNOWN if asker.error is None else asker.error
        line = line_of(space) if asker.learns else Line(space)
        drift = search.drift and space.coordinate(search.drift)
        gradual = search.response == "learnt"
        own = np.array([(asker.origin, 0, 0, error, 0)], ANSWER)
        self._sensors, _ = Sensors((), asker.apart).sorting(own)
        self.asker, self._line, self._given, self.rows = asker, line, given, NO_ANSWERS
        self.costs: deque[tuple[float, ...]] = deque(maxlen=256)  # see costs.measured
        self._timeline: Timeline[Posterior] | None = None
        self._sharpness: Sharpness | None = None
        self._controls = Controls(line, asker) if asker.checks else None
        if not asker.learns:
            self._become(Stated(line, given, _ANY_ERROR if asker.error is None else error))
        elif drift:
            self._become(Following(line, given, self._sensors, drift * gradual))
        else:
            self._start(given)
        if search.known or search.known_numbers:
            self.learn(_known_rows(space))
        if drift:
            self._timeline = Timeline(self.posterior, partial(drifted, drift, search.max_cells))

    @property
    def belief(self) -> Belief:
        return self.posterior.line.blamed(self.posterior.belief)

    @property
    def survey(self) -> Survey:
        """What follows from the evidence so far."""
        if not self._survey:
            window = self._controls.window if self._controls else Window()
            searched = None if window == Window() else partial(window.holds, self._line)
            self._survey = Survey(self.posterior, self.rows, self.asker, self._sharpness, searched)
        return self._survey

    def findings(self, checked: bool = True) -> Findings:
        """Unless `checked`, only those that bear on when to stop."""
        found = self.survey.findings() if checked else self.survey.conclusion
        return self._controls.amend(found) if self._controls else found

    def begin(self, round: int, origins: Iterable[int]) -> None:
        """These origins start a test in this round."""
        if self._controls:
            self._controls.begin(round, origins)

    def note(self, answers: Answers) -> None:
        """Add to the evidence alone. A simulated sensor neither skips nor needs checking."""
        if len(answers) and self.asker.real:
            self.rows, self._survey = np.concatenate((self.rows, answers))[-_KEPT_ROWS:], None

    def learn(self, answers: Answers) -> Belief:
        """The belief after `answers`, none of which it has met before."""
        if not (controls := self._controls):
            self._take(answers)
        elif len(answers):
            before, answers = self.posterior, controls.admit(answers)
            self._take(answers)
            controls.weigh(answers, before, self.posterior)
            while controls.review(self.survey):
                self._start(controls.window.prior(self._given, self._line.discrete))
                self._take(controls.rows)
        return self.belief

    def wait(self, rounds: int) -> Belief:
        """The belief once a moving target has had so many more rounds."""
        assert self._timeline
        self._become(self._timeline.wait(self.posterior, rounds))
        return self.belief

    def hold(self, belief: Belief) -> None:
        """Go on from this belief, which the caller has made coarser, or has worked out itself."""
        now = self.posterior
        if belief is not now.belief and (held := now.holding(belief)) is not now:
            self._become(held)

    def supposing(self, answers: Answers) -> "Model":
        """A copy that has learnt these answers as well."""
        other = copy.copy(self)
        other._sharpness = other._controls = None
        other.learn(answers)
        return other

    def question(self, turn: Turn, usual: float | None = None) -> float:
        """Where to ask. A rule's `usual` question stands, unless skips speak against it."""
        posterior, line = self.posterior, self.posterior.line
        if usual is None and isinstance(posterior, Stated):
            usual = line.space.askable(posterior.belief, near_median(posterior, turn))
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
        points = line.candidates(survey.outlook(at_once, [spent.built] if spent else []))
        worth = survey.chances(points) / (spent.seconds(points) if spent else 1)
        return choose(posterior, points, turn, worth)

    def _start(self, given: Belief) -> None:
        """From no evidence, with a target at rest and a sensor to learn."""
        search = self._line.space.search
        self.rows, gradual = NO_ANSWERS, search.response == "learnt"
        if search.measured and search.limit is None:
            self._become(Shift(self._line, given, self.asker.origin))
        elif search.measured:
            self._become(Crossing(self._line, given, self._sensors, gradual, self.asker.reverse))
        else:
            self._become(Joint(self._line, given, self._sensors, gradual))
        if self.asker.real and not (gradual or search.git or search.measured):
            self._sharpness = Sharpness(self._line, given)

    def _take(self, answers: Answers) -> None:
        self.note(answers)
        if self._sharpness:
            self._sharpness.add(answers)
        now, past = self.posterior, self._timeline
        self._become(past.learn(now, answers) if past else now.after(answers))

    def _become(self, posterior: Posterior) -> None:
        self.posterior, self._survey = posterior, None


def _known_rows(space: Space) -> Answers:
    rows = [
        (agent, 0, space.coordinate(value), UNKNOWN if error is None else error, outcome)
        for value, answer, agent, error in space.search.known
        for outcome in [UNTESTABLE if answer is None else answer]
    ]
    numbers = space.search.known_numbers
    rows += [
        (agent, 0, space.coordinate(value), number, NUMBER) for value, number, agent in numbers
    ]
    return np.array(rows, ANSWER)
