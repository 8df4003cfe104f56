"""Control runs: questions that are asked because a rival account of the answers still has weight.

    The rival says                            Its control is                   If it is shown
    everything has failed since some test     where the test passed before     stop
    an end of the range is on the wrong side  that end                         stop
    there is a second change                  beside the result, or the end    search for it too
    tests give other answers alone, or now    each side of the result, alone   go on from those only

Each rival has odds against the result. A search cannot end while any of them lies between being
ruled out and being shown. All but the first are weighed once the result is nearly sure, so that
their controls do the search's last work as well.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Belief, Floats, normalized
from bisectnet.inference import priors
from bisectnet.inference.chooser import Turn
from bisectnet.inference.costs import Costs
from bisectnet.inference.evidence import NO_ANSWERS, Answers, told
from bisectnet.inference.findings import Broken, Caution, Change, Findings, Moved, WrongEnd
from bisectnet.inference.places.line import Line
from bisectnet.inference.posterior import Posterior
from bisectnet.inference.rivals import Rival, Side
from bisectnet.inference.survey import Asker, Survey

_SHOWN, _RULED_OUT = math.log(priors.RIVAL_SHOWN), math.log(priors.RIVAL_RULED_OUT)


class Window(NamedTuple):
    """The part of the range that is searched: between two changes that have been found."""

    after: float = -math.inf
    before: float = math.inf

    def holds(self, line: Line, queries: Floats) -> NDArray[np.bool_]:
        after, before = line.reaches(np.array(self), queries)
        return np.asarray(after & ~before)

    def prior(self, given: Belief, discrete: bool) -> Belief:
        edges = np.array([self.after, self.before - discrete]).clip(*given.edges[[0, -1]])
        cells = given.refined(edges)
        inside = (edges[0] < cells.edges[1:]) & (cells.edges[1:] <= edges[1])
        return Belief(cells.edges, normalized(cells.mass * inside))


class Confirmation(NamedTuple):
    """How one side of the result has fared in the tests that were run to confirm it."""

    log_odds: float = 0.0  # that those tests behave as the other side does
    at: float | None = None  # the question that last confirmed it


class Controls:
    """Call `admit` and `weigh` with each batch of answers, and then `review`."""

    def __init__(self, line: Line, asker: Asker) -> None:
        assert asker.checks
        self._line, self._asker, self._checks = line, asker, asker.checks
        self._failure = not asker.reverse  # the answer that stands for one
        self._tests = 0
        self._rows = self._confirming_rows = NO_ANSWERS  # those that count; and of these,
        self._begun: dict[int, int] = {}  # origin -> the round of a test that is to confirm
        self._beside: list[float] = []  # questions that confirm, whenever an agent alone asks them
        self._streak = Broken(1, 0, 0, 0.0, "broken"), 0.0  # of failures, with its log odds
        self._sides = [Confirmation(), Confirmation()]
        self._nearly_since: int | None = None  # in rows
        self._cautions: dict[Caution, None] = {}
        self._confirming = self._disturbed = False
        self._stop: Broken | WrongEnd | None = None
        self._wrong_end: tuple[Side, Rival] | None = None
        self._result: Change | None = None  # if there is one change, and it stands
        # If there are several:
        self._found: dict[tuple[float, float], Change] = {}  # by the ends of their intervals
        self._waiting: list[Window] = []
        self._unfitted: list[int] | None = None
        self.window = Window()
        self._wanted = self._untested_ends()
        self._pressing = False  # no other question is of use

    # The evidence

    @property
    def rows(self) -> Answers:
        """Those that the posterior is to be of."""
        return self._rows.compress(self.window.holds(self._line, self._rows["query"]))

    def begin(self, round: int, origins: Iterable[int]) -> None:
        """These start a test. While confirmation is called for, it is run alone."""
        if self._confirming:
            self._begun |= dict.fromkeys(origins, round)

    def admit(self, answers: Answers) -> Answers:
        """Note these answers, and return those that the posterior is to learn."""
        self._tests += int((answers["round"] > 0).sum())
        for first, last in self._line.space.search.set_aside:
            answers = answers.compress((answers["round"] < first) | (answers["round"] > last))
        self._rows = np.concatenate((self._rows, answers))
        return answers.compress(self.window.holds(self._line, answers["query"]))

    def weigh(self, answers: Answers, before: Posterior, after: Posterior) -> None:
        """Count what was admitted for the rivals that speak of time."""
        answers, surprise = answers.compress(answers["round"] > 0), before.log_fit - after.log_fit
        for k, (origin, round, query, _, _) in enumerate(answers.tolist()):
            if self._begun.get(origin, math.inf) <= round or query in self._beside:
                self._begun.pop(origin, None)
                self._confirm(answers[k : k + 1], before, math.exp(-surprise / len(answers)))
        self._note_streak(before.verdicts(told(answers)), surprise)

    def _confirm(self, row: Answers, before: Posterior, chance: float) -> None:
        """`chance` is that of the answer, if the result is right."""
        self._confirming_rows = np.concatenate((self._confirming_rows, row))
        if not len(told(row)):
            return
        upper = self._line.reaches(np.array([before.if_threshold.median()]), row["query"]).item()
        odds = priors.OTHER_SIDE
        if (before.verdicts(row)["answer"] != upper).any():
            odds = (1 - priors.OTHER_SIDE * (1 - chance)) / chance
        log = self._sides[upper].log_odds + math.log(odds)
        passed = log < math.log(priors.CONFIRMED)
        self._sides[upper] = Confirmation(0.0, row["query"].item()) if passed else Confirmation(log)

    def _note_streak(self, answers: Answers, surprise: float) -> None:
        streak, log = self._streak
        if len(passes := (answers["answer"] != self._failure).nonzero()[0]):
            answers, streak, log = answers[passes[-1] + 1 :], streak._replace(tests=0), -surprise
        if len(answers) and not streak.tests:
            first = self._tests - len(answers) + 1
            streak = streak._replace(since=first, round=int(answers["round"].min()))
        self._streak = streak._replace(tests=streak.tests + len(answers)), log + surprise

    # What follows

    def review(self, survey: Survey) -> bool:
        """Decide which controls are due. True if the posterior must first be built anew."""
        self._confirming = self._pressing = False
        self._stop, self._result, self._beside = None, None, []
        self._wanted = self._untested_ends() or self._looking_round(survey.posterior)
        trusted = survey.is_certain and self._checks.agents == 1  # as `git bisect` would
        if self._suspects_breakage(survey.posterior, trusted):
            return False
        if self._unfitted:
            return self._refit(survey, self._unfitted)
        if self._found and survey.posterior.log_odds < _RULED_OUT:
            return self._next_window()
        reached = survey.meets(self._checks.stop)
        if self._wrong_end:
            return reached and self._stop_at_end(survey, *self._wrong_end)
        if not self._wanted and (doubt := self._doubted_end(survey.posterior)):
            if doubt[1].log_odds > _SHOWN:
                return self._leave_end(*doubt)
            self._wanted, self._pressing = [doubt[1].ask], reached
            return False
        nearly = survey if reached else survey.nearly(self._checks.stop)
        against = max(side.log_odds for side in self._sides)
        if against > math.log(priors.OTHER_SIDE_SHOWN):
            return self._go_on_from_confirmations()
        surprised = against > math.log(priors.DOUBTED)
        self._pressing, survey = reached, nearly or survey
        if not (nearly or surprised) or self._wanted:
            return False
        sides, further = self._sides_of(survey), []
        self._beside = [side.near for side in sides if self._checks.agents == 1]
        if nearly and not survey.is_certain:
            self._wanted = self._ends_again(survey, sides)
            for side, rival in self._rivals(survey, sides):
                if rival.log_odds < _SHOWN:
                    self._wanted.append(rival.ask)
                elif rival.kind == "change":
                    further.append(side)
                else:
                    return self._leave_end(side, rival)
        if (surprised or not self._wanted) and not trusted:
            self._plan_confirmation(survey, sides)
        return reached and not self._wanted and self._go_on(survey, further)

    def amend(self, found: Findings) -> Findings:
        """The findings, with what the controls have shown, and what they still call for."""
        alone = self._checks.agents > 1 and (self._confirming or self._disturbed)
        alone = alone and not found.suspect
        found = found._replace(
            alone=tuple(map(self._line.space.value, self._wanted)) if alone else None,
            one_at_a_time=self._disturbed,
            changes=(self._result,) if self._result else tuple(sorted(self._found.values())),
        ).cautioning(*self._cautions)
        if self._stop:
            return found._replace(unsure=True, stop=self._stop)
        if self._pressing and self._wanted:
            return found._replace(unsure=True, stop=None).cautioning("unconfirmed")
        return found

    def question(self, turn: Turn, costs: Costs | None) -> float | Turn:
        """This asker's control run, or else its turn among those who ask as usual."""
        wanted = sorted(self._wanted, key=lambda point: not costs or point != costs.built)
        others, place = list(turn.in_flight or ()), (turn.place + turn.round) % turn.askers
        due = [point for point in dict.fromkeys(wanted) if point not in others]
        if self._pressing and wanted and place >= len(due):
            return wanted[(place - len(due)) % len(wanted)]
        if place < len(due):
            return due[place]
        if not due:
            return turn
        askers = turn.askers - len(due)
        return Turn(turn.round, (place - len(due) - turn.round) % askers, askers, others + due)

    # The ends

    def _untested_ends(self) -> list[float]:
        ends = (self._line.low, self._line.high)[:: 1 if self._failure else -1]
        return [end for end in ends if end not in self._rows["query"]]

    def _ends_again(self, survey: Survey, sides: list[Side]) -> list[float]:
        """Where each takes a build, or one answer says little, they are left to the rivals."""
        noisy = survey.is_gradual or any(_errs(survey, side) for side in sides)
        if self._checks.builds or self._found or noisy or self._line.space.search.measured:
            return []
        if self._nearly_since is None:
            self._nearly_since = len(self._rows)
        since, answered = self._rows["query"][self._nearly_since :], told(self._rows)["query"]
        ends = self._line.low, self._line.high
        return [end for end in ends if end in answered and end not in since]

    def _looking_round(self, posterior: Posterior) -> list[float]:
        """While nothing has failed, now and then the middle, the quarters and so on."""
        said = posterior.verdicts(told(self._rows))["answer"]
        if (said == self._failure).any():
            return []
        most = priors.LOOKS_WITH_BUILDS if self._checks.builds else priors.LOOKS
        points = self._line.spread(min(len(said) // priors.TESTS_A_LOOK, most))
        return [point for point in points.tolist() if point not in self._rows["query"]]

    def _doubted_end(self, posterior: Posterior) -> tuple[Side, Rival] | None:
        """One end has never given the answer that it should, though other values have."""
        line, rows = self._line, posterior.verdicts(told(self.rows))
        ends = [rows["answer"][rows["query"] == end] for end in (line.low, line.high)]
        wrong = [len(said) > 0 and (said != upper).all() for upper, said in enumerate(ends)]
        upper = bool(wrong[1])
        if wrong[0] == wrong[1] or not len(seen := rows["query"][rows["answer"] == upper]):
            return None
        near, far = (seen.min(), line.high) if upper else (seen.max(), line.low)
        beyond = rows.compress(rows["query"] >= near if upper else rows["query"] <= near)
        side = Side(upper, beyond, float(near), far, line.high)
        for rival in posterior.rivals(side, failing=upper == self._failure):
            if rival.kind == "end" and rival.log_odds > math.log(priors.DOUBTED):
                return side, rival
        return None

    def _leave_end(self, side: Side, rival: Rival) -> bool:
        """The search will fail, but first finds the change that there is."""
        self._wrong_end, cut = (side, rival), rival.cut.median()
        cut = math.ceil(cut) if self._line.discrete else cut
        return self._search(self.window._replace(**{"before" if side.upper else "after": cut}))

    def _stop_at_end(self, survey: Survey, side: Side, rival: Rival) -> bool:
        _, _, *again = self._line.space.estimate(rival.cut, self._asker.confidence)
        at = self._line.space.value(side.far)
        self._stop = WrongEnd(side.upper, at, survey.change.estimate, *again)
        return False

    def _suspects_breakage(self, posterior: Posterior, trusted: bool) -> bool:
        streak, log = self._streak
        rows = posterior.verdicts(told(self._rows))
        passed = rows["query"][rows["answer"] != self._failure]
        surprising = log > math.log(priors.SURPRISING) and not trusted
        if not (surprising or (streak.tests >= priors.NO_PASS and not len(passed))):
            return False
        end = self._line.low if self._failure else self._line.high
        if len(passed):
            end = float(passed.min() if self._failure else passed.max())
        elif end not in rows["query"] or (self._failure and posterior.may_be_lowest):
            return False
        self._wanted, self._pressing = [end], True
        failures = (rows["query"][-streak.tests :] == end).sum()
        if failures >= priors.FAILED_CONTROLS and (log > _SHOWN or not len(passed)):
            self._stop = streak._replace(at=self._line.space.value(end))
            if not len(passed):
                self._stop = self._stop._replace(
                    verdict="always_bad" if self._failure else "always_good"
                )
        return True

    # The two sides of a result

    def _sides_of(self, survey: Survey) -> list[Side]:
        """Each has the answers that lie clear of the change."""
        line, rows = self._line, told(self.rows)
        asked, median = rows["query"], survey.posterior.if_threshold.median()
        (low, high), (first, last) = survey.bounds, survey.clear_of_change
        reaches = line.reaches(np.array([first, median, last]), asked)
        sides = []
        for upper, bound in ((False, low - line.discrete), (True, high)):
            points, clear = asked[reaches[1] == upper], reaches[2 * upper] == upper
            if len(points):
                inside = points[points <= bound if upper else points >= bound]
                near = float(min(inside if len(inside) else points, key=lambda x: abs(x - bound)))
                far = float(points.max() if upper else points.min())
                sides.append(Side(upper, rows.compress(clear), near, far, high))
        return sides

    def _rivals(self, survey: Survey, sides: list[Side]) -> list[tuple[Side, Rival]]:
        """Those that are not ruled out."""
        found, strays = [], (survey.change.before, 1 - survey.change.after)
        both_err = all(_errs(survey, side) for side in sides)
        for side in sides:
            if len(asked := side.rows["query"]):
                side = side._replace(near=float(asked.min() if side.upper else asked.max()))
                bars = {"change": _RULED_OUT, "end": _RULED_OUT}
                rivals = survey.posterior.rivals(side, failing=side.upper == self._failure)
                tail = survey.is_gradual and strays[side.upper] < priors.CLEAN
                unlikely = any(rival.unlikely for rival in rivals)
                if tail or side.upper == self._failure or both_err or unlikely:
                    bars["change"] = math.log(priors.UNLIKELY_CHANGE)
                if math.isfinite(self.window[side.upper]):
                    bars["end"] = math.inf
                found += [(side, r) for r in rivals if r.log_odds > bars[r.kind]]
        return found

    def _plan_confirmation(self, survey: Survey, sides: list[Side]) -> None:
        low, high = survey.bounds
        due = [
            (-log, side.near)
            for side in sides
            for log, at in [self._sides[side.upper]]
            if at is None or not (at == side.near or low <= at <= high)
        ]
        if due:
            self._wanted = [near for _, near in sorted(due)]
            self._confirming = self._pressing = True

    # Going on

    def _go_on(self, survey: Survey, further: list[Side]) -> bool:
        """From a result that stands, to the search for the changes on these sides of it."""
        (low, high), window = survey.bounds, self.window
        if further and len(self._found) + len(self._waiting) >= priors.MOST_CHANGES - 1:
            self._cautions["more_changes"], further = None, []
        if not (further or self._found):
            self._result = survey.change
            return False
        self._found[low, high] = survey.change
        self._waiting += [
            Window(high, window.before) if side.upper else Window(window.after, low)
            for side in further
        ]
        return self._next_window()

    def _next_window(self) -> bool:
        """In the end each change is fitted between its neighbours, and the one to report last."""
        if self._waiting:
            return self._search(self._waiting.pop())
        bounds = sorted(self._found)
        if self._unfitted is None:
            self._unfitted = list(range(len(bounds)))[:: 1 if self._failure else -1]
        k = self._unfitted[-1]
        after = bounds[k - 1][1] if k else -math.inf
        return self._search(Window(after, bounds[k + 1][0] if bounds[k + 1 :] else math.inf))

    def _refit(self, survey: Survey, unfitted: list[int]) -> bool:
        key = sorted(self._found)[unfitted[-1]]
        if not unfitted[1:]:
            self._found[key] = survey.change
            return False
        self._found[key] = survey.change._replace(estimate=self._found[key].estimate)
        unfitted.pop()
        return self._next_window()

    def _go_on_from_confirmations(self) -> bool:
        if self._checks.crowded and not self._disturbed:
            self._disturbed, self._cautions["disturbed"] = True, None
        else:
            self._cautions[Moved(upward=self._sides[1].log_odds > self._sides[0].log_odds)] = None
        self._rows, self._found, self._waiting = self._confirming_rows, {}, []
        return self._search(Window())

    def _search(self, window: Window) -> bool:
        self.window, self._nearly_since, self._confirming_rows = window, None, NO_ANSWERS
        self._sides = [Confirmation(), Confirmation()]
        return True


def _errs(survey: Survey, side: Side) -> bool:
    return bool((survey.posterior.verdicts(side.rows)["answer"] != side.upper).any())
