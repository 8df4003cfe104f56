"""Which control runs are due, which answers count, and what follows once a rival is shown."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from bisectnet.inference.estimator import Turn
from bisectnet.inference.evidence import NO_EVIDENCE, Evidence, in_run, told
from bisectnet.inference.findings import (
    Broken,
    Caution,
    Change,
    Findings,
    Moved,
    NoThreshold,
    Unshown,
    WrongEnd,
)
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.costs import Costs
from bisectnet.inference.threshold.places.line import Line
from bisectnet.inference.threshold.posterior import Asker, Posterior
from bisectnet.inference.threshold.rivals import Rival, Side
from bisectnet.inference.threshold.survey import Survey

from . import ends
from .breakage import Streak, stopped_failing
from .confirming import Confirming
from .sides import errs, open_rivals, sides_of
from .windows import Changes, Window


class Controls:
    """Call `admit` and `weigh` with each batch of answers, and then `review`."""

    window: Window
    is_modelled = True  # the posterior learns from the answers in the window
    _confirming: Confirming
    _nearly_since: int  # the rows that there were when the result first came to be nearly sure
    # As of the last review:
    _wanted: list[float]
    _pressing: bool  # no other question is of use
    _doubting: bool  # they look into an end that has only given wrong answers
    _alone: bool  # those that are wanted are to confirm the result
    _beside: list[float]  # questions that confirm it, if there is only one agent
    _stop: Broken | WrongEnd | None
    _result: Change | None  # if there is one change, and it stands

    def __init__(self, line: Line, asker: Asker) -> None:
        assert asker.checks
        self._line, self._checks, self._confidence = line, asker.checks, asker.confidence
        self._failure = not asker.reverse  # the answer that stands for one
        self._tests, self._rows = 0, NO_EVIDENCE  # all of the run; and those that count
        self._streak, self._changes = Streak(self._failure), Changes(self._failure)
        self._wrong_end: tuple[Side, Rival] | None = None
        self._cautions: dict[Caution, None] = {}
        self._search(Window())
        self._clear()
        self._wanted = ends.untested(line, self._rows, self._failure)

    # The evidence

    @property
    def rows(self) -> Evidence:
        """Those that the posterior is to be of."""
        return self._rows.compress(self.window.holds(self._line, self._rows["query"]))

    def begin(self, round: int, origins: Iterable[int]) -> None:
        """These start a test. While confirmation is called for, it is run alone."""
        if self._alone:
            self._confirming.begin(round, origins)

    def admit(self, answers: Evidence) -> Evidence:
        """Note these answers, and return those that the posterior is to learn."""
        self._tests += int(in_run(answers).sum())
        for first, last in self._line.space.search.set_aside:
            rounds = answers["sequence"]
            answers = answers.compress((rounds < first) | (rounds > last))
        self._rows = np.concatenate((self._rows, answers))
        return answers.compress(self.window.holds(self._line, answers["query"]))

    def weigh(self, answers: Evidence, before: Posterior, after: Posterior) -> None:
        """Count what was admitted for the rivals that speak of time."""
        answers = answers.compress(in_run(answers))
        surprisal = before.log_marginal - after.log_marginal
        self._confirming.note(answers, before, surprisal, self._beside)
        verdicts = before.verdicts(told(answers))
        self._streak.note(verdicts, surprisal * bool(len(answers)), self._tests)

    # What follows

    def review(self, survey: Survey) -> bool:
        """Decide which controls are due. True if the posterior must first be built anew."""
        self._clear()
        posterior, failure, changes = survey.posterior, self._failure, self._changes
        verdicts = posterior.verdicts(told(self.rows))
        trusted = survey.is_certain and self._checks.agents == 1  # as by `git bisect`
        suspicion = self._streak.suspicion(posterior, verdicts, trusted)
        if suspicion := suspicion or stopped_failing(posterior, verdicts, failure, self._tests):
            self._wanted, self._stop, self._pressing = [suspicion[0]], suspicion[1], True
            return False
        reached = self._pressing = survey.meets(self._checks.stop)
        hopeless = bool(changes.found) and self._holds_no_step(survey)
        if changes.unfitted:
            if not (reached or hopeless):
                return False
            window = changes.fit(survey.change if reached else None)
            return window is not None and self._search(window)
        if hopeless:
            return self._search(changes.next_window())
        if self._wrong_end:
            self._stop = self._verdict_on_end(survey, *self._wrong_end) if reached else None
            return False
        if max(against := self._confirming.log_odds) > math.log(priors.OTHER_SIDE_SHOWN):
            return self._go_on_from_confirmations(upward=against[1] > against[0])
        self._wanted = ends.untested(self._line, self._rows, failure) or ends.looks(
            posterior, self._rows, failure, self._checks.builds
        )
        if not self._wanted and (doubt := ends.doubted(posterior, verdicts, failure)):
            if doubt[1].is_shown:
                return self._leave_end(*doubt)
            self._wanted, self._doubting = [doubt[1].ask], True
        return not self._wanted and self._review_result(survey, reached, trusted)

    def amend(self, found: Findings) -> Findings:
        """The findings, with what the controls have shown, and what they still call for."""
        disturbed, changes = "disturbed" in self._cautions, self._changes
        alone = self._checks.agents > 1 and (self._alone or disturbed) and not found.suspect
        found = found._replace(
            alone=tuple(map(self._line.space.value, self._wanted)) if alone else None,
            one_at_a_time=disturbed,
            changes=(self._result,) if self._result else tuple(sorted(changes.found.values())),
        ).cautioning(*self._cautions, "more_changes" if changes.has_more else None)
        if changes.may_be_gradual and not changes.unfitted and "gradual" not in found.cautions:
            found = found.cautioning("gradual")
        if self._stop:
            cautions = tuple(each for each in found.cautions if not isinstance(each, Unshown))
            return found._replace(unsure=True, stop=self._stop, cautions=cautions)
        if self._pressing and self._wanted:
            return found._replace(unsure=True, stop=None).cautioning("unconfirmed")
        if self._doubting and isinstance(found.stop, NoThreshold):  # it may look reversed meanwhile
            return found._replace(stop=None)
        return found

    def question(self, turn: Turn, costs: Costs | None) -> float | Turn:
        """This asker's control run, or else its turn among those who ask as usual."""
        wanted = sorted(self._wanted, key=lambda point: not costs or point != costs.built)
        others, place = list(turn.in_flight or ()), (turn.place + turn.round) % turn.askers
        due = [point for point in dict.fromkeys(wanted) if point not in others]
        if place < len(due):
            return due[place]
        if self._pressing and wanted:
            return wanted[(place - len(due)) % len(wanted)]
        if not due:
            return turn
        askers = turn.askers - len(due)
        return Turn(turn.round, (place - len(due) - turn.round) % askers, askers, others + due)

    def _clear(self) -> None:
        self._wanted, self._beside = [], []
        self._pressing = self._alone = self._doubting = False
        self._stop = self._result = None

    def _holds_no_step(self, survey: Survey) -> bool:
        """Whether to give up a window beside a change that has been found."""
        return survey.posterior.log_odds < math.log(priors.RIVAL_RULED_OUT)

    def _review_result(self, survey: Survey, reached: bool, trusted: bool) -> bool:
        nearly = survey if reached else survey.nearly(self._checks.stop)
        surprised = self._confirming.is_doubted
        if not (nearly or surprised):
            return False
        survey, window, further, last = nearly or survey, self.window, [], []
        sides, (low, high) = sides_of(survey, told(self.rows)), survey.bounds
        self._beside = [side.near for side in sides if self._checks.agents == 1]
        if nearly and not survey.is_certain:
            self._wanted = self._ends_again(survey, sides)
            for side, rival in open_rivals(survey, sides, self._failure):
                if rival.kind == "end" and math.isfinite(window[side.upper]):
                    continue
                if rival.log_odds < math.log(priors.ALL_BUT_RULED_OUT) and rival.ask == side.near:
                    last.append(rival.ask)
                elif not rival.is_shown:
                    self._wanted.append(rival.ask)
                elif rival.kind == "end":
                    return self._leave_end(side, rival)
                else:
                    further += [Window(high, window[1]) if side.upper else Window(window[0], low)]
        due = [] if trusted else self._confirming.due(sides, partial(self._serves, low, high))
        if (due or last) and (surprised or not self._wanted):
            self._wanted, self._alone, self._pressing = due or last, True, True
        if self._wanted or not reached:
            return False
        if not (further or self._changes.found):
            self._result = survey.change
            return False
        self._changes.add((low, high), survey.change, further)
        self._changes.may_be_gradual |= survey.refutes_a_step
        return self._search(self._changes.next_window())

    def _serves(self, low: float, high: float, at: float, side: Side) -> bool:
        """Whether a question lay in the interval, or within the tolerance of the best one now."""
        one, other = sorted(map(self._line.space.value, (at, side.near)))
        return low <= at <= high or one == other or self._checks.stop.is_met(one, other, False)

    def _ends_again(self, survey: Survey, sides: list[Side]) -> list[float]:
        """Where each takes a build, or one answer says little, they are left to the rivals."""
        noisy = survey.is_gradual or any(errs(survey, side) for side in sides)
        if self._checks.builds or self._changes.found or noisy or self._line.space.search.measured:
            return []
        self._nearly_since = self._nearly_since or len(self._rows)
        return ends.not_retested(self._line, self._rows, self._nearly_since)

    # Once a rival has been shown

    def _leave_end(self, side: Side, rival: Rival) -> bool:
        """The search will fail, but first finds the change that there is."""
        self._wrong_end, cut = (side, rival), rival.cut.median()
        cut = math.ceil(cut) if self._line.discrete else cut
        return self._search(self.window._replace(**{"before" if side.upper else "after": cut}))

    def _verdict_on_end(self, survey: Survey, side: Side, rival: Rival) -> WrongEnd:
        space = self._line.space
        _, _, low, high = space.estimate(rival.cut, self._confidence)
        return WrongEnd(side.upper, space.value(side.far), survey.change.estimate, low, high)

    def _go_on_from_confirmations(self, upward: bool) -> bool:
        crowded = self._checks.crowded and "disturbed" not in self._cautions
        self._cautions["disturbed" if crowded else Moved(upward)] = None
        self._rows, self._changes = self._confirming.rows, Changes(self._failure)
        return self._search(Window())

    def _search(self, window: Window) -> bool:
        self.window, self._confirming, self._nearly_since = window, Confirming(), 0
        return True
