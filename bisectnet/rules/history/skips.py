"""Commits that cannot be tested, in a history that is not one line.

On each line they are handled as in any list, by rules/skips/, and a stretch that has been
fenced there is given up. Commits are then alike if the same commits that may still be tested
descend from them. The search ends when a set of such commits holds the culprit.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Belief, normalized
from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.resolved import Search
from bisectnet.plan.space import Estimate, space_of
from bisectnet.rules.base import Observation, Rule, RuleContext
from bisectnet.rules.history.ancestry import Ancestry, mass_at
from bisectnet.rules.history.focus import open_lines
from bisectnet.rules.relay.ledger import UNTESTABLE, YES
from bisectnet.rules.relay.rule import Relay
from bisectnet.rules.response.tally import Indices
from bisectnet.rules.skips.untestable import Untestable

_WIDEST = 50  # commits; a set holds much by its size alone, so the rest must hold that much less


class _OnLine(Untestable):
    """Its points are the places on one line, counted from 0."""

    def __init__(self, context: RuleContext, line: Indices) -> None:
        labels = tuple(context.space.search.labels[k][:SHORT_HASH] for k in line)
        space = space_of(Search("list", 0.0, len(line) - 1.0, labels))
        super().__init__(replace(context, space=space))
        self.line, self._team = line, context.size

    def place(self, position: float) -> float:
        return float(self.line.searchsorted(position))

    def given_up(self) -> list[int]:
        places: list[int] = []
        last = -1.0
        for point in sorted(self.tried.skips):
            if point > last and (stretch := self.tried.stretch_at(point)):
                last = stretch.last
                if self._fenced(stretch):
                    places += range(int(stretch.first), int(last) + 1)
        return [int(self.line[place]) for place in places]


class Skips:
    """One agent's view, with the methods of `Untestable`."""

    def __init__(self, context: RuleContext, ancestry: Ancestry) -> None:
        self._context, self._ancestry = context, ancestry
        self._lines: dict[int, _OnLine] = {}
        self._given_up: NDArray[np.bool_] | None = None
        self.latest: float | None = None  # the agent's latest question, if it was skipped
        self.belief = context.prior  # the rule keeps it up to date; forks have their own mass in it
        for known in context.space.search.known:
            self._add(known.value, known.answer)

    @property
    def given_up(self) -> NDArray[np.bool_]:
        """By position."""
        if self._given_up is None:
            self._given_up = np.zeros(len(self._ancestry.parents), bool)
            for line in self._lines.values():
                self._given_up[line.given_up()] = True
        return self._given_up

    def note(self, own: Observation, rule: Rule | None = None) -> None:
        if own.untestable or own.answer is not None:
            line, self._given_up = self._line_at(own.query), None
            line.note(own._replace(query=line.place(own.query)))
            self.latest = own.query if own.untestable else None
        for point, answer in rule.news[["query", "answer"]] if isinstance(rule, Relay) else ():
            self._add(point, None if answer == UNTESTABLE else bool(answer == YES))

    def around(self, query: float, belief: Belief, round: int) -> float:
        line = self._line_at(query)
        if not line.tried.skips:
            return query
        return float(line.line[int(line.around(line.place(query), self._along(line), round))])

    def fitted(self, estimate: Estimate, belief: Belief) -> Estimate:
        if not (alike := self._holding()):
            return estimate
        return estimate._replace(low=float(alike[0]), high=float(alike[-1]))

    def findings(self, belief: Belief, found: dict[str, Any]) -> dict[str, Any]:
        if not found.get("unsure") and (alike := self._holding()):
            labels = self._context.space.search.labels
            first, last = (labels[alike[end]][:SHORT_HASH] for end in (0, -1))
            stop = (
                f"the change is in one of {len(alike)} commits from {first} to {last}, and the"
                " commits that would tell them apart cannot be tested"
            )
            return found | {"stop": stop, "untestable": (float(alike[0]), float(alike[-1]))}
        if not (main := self._line_at(0)).tried.skips:
            return found
        # A stretch of the range's own line may hold merges, whose branches can still be tested.
        on_line = main.findings(self._along(main), found)
        return found if "untestable" in on_line else on_line

    def _add(self, position: float, answer: bool | None) -> None:
        line, self._given_up = self._line_at(position), None
        line.tried.add(line.place(position), answer, own=False)

    def _line_at(self, position: float) -> _OnLine:
        number = int(self._ancestry.line_of[int(position)])
        if number not in self._lines:
            self._lines[number] = _OnLine(self._context, self._ancestry.lines[number])
        return self._lines[number]

    def _along(self, line: _OnLine) -> Belief:
        """Of the line's first bad commit. Its last place also stands for there being none."""
        bad = self._ancestry.chance_of_bad(self.belief, line.line[:-1])
        mass = np.diff(bad, prepend=0, append=1).clip(0)
        return Belief(np.arange(-1.0, len(mass)), normalized(mass))

    def _holding(self) -> list[int]:
        """The commits that are alike and hold the culprit, if some do."""
        if not (given_up := self.given_up).any():
            return []
        children, parents = self._ancestry.links
        testable = np.zeros_like(given_up)
        for line in open_lines(self._ancestry, self.belief, given_up):
            testable[line] = True
        telling = np.unique(children[given_up[parents] & testable[children]])
        if not len(telling):
            return []
        members = np.union1d(given_up.nonzero()[0], telling)
        reached = self._ancestry.reaches(members.astype(float), telling.astype(float))
        kinds = np.unique(np.packbits(reached, axis=1), axis=0, return_inverse=True)[1].ravel()
        held = np.bincount(kinds, mass_at(self.belief, members))
        alike = members[kinds == held.argmax()]
        enough = 1 - (1 - self._context.confidence) / min(len(alike), _WIDEST)
        # At an end of the range, no change has been seen at all.
        inside = alike[0] > 0 and not (given_up[-1] and alike[-1] == len(given_up) - 1)
        if not (inside and held.max() >= enough):
            return []
        named = np.unique(self._ancestry.blamed[alike])
        return named.tolist() if len(named) > 1 else []
