"""The rival that says that tests which run alone, or now, put the change somewhere else."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from bisectnet.inference.evidence import NO_EVIDENCE, Evidence, told
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.posterior import Posterior
from bisectnet.inference.threshold.rivals import Side


class Confirming:
    """A sequential probability ratio test of each side, on the tests run to confirm it."""

    def __init__(self) -> None:
        self.rows = NO_EVIDENCE  # those tests
        self.log_odds = [0.0, 0.0]  # that they behave as the other side does: below, and above
        self._confirmed_at: list[float | None] = [None, None]
        self._deepest = [-math.inf] * 2  # how far into each side the other's answer has come
        self._begun: dict[int, int] = {}  # origin -> the round in which it began such a test

    @property
    def is_doubted(self) -> bool:
        sides = zip(self.log_odds, self._confirmed_at, strict=True)
        return any(log > math.log(priors.DOUBTED) and at is None for log, at in sides)

    def begin(self, round: int, origins: Iterable[int]) -> None:
        self._begun |= dict.fromkeys(origins, round)

    def note(
        self, answers: Evidence, before: Posterior, surprisal: float, also: list[float]
    ) -> None:
        """`surprisal` is minus their log predictive probability. Tests of `also` always count."""
        for k, (origin, round, query) in enumerate(
            answers[["origin", "sequence", "query"]].tolist()
        ):
            if self._begun.get(origin, math.inf) <= round or query in also:
                self._begun.pop(origin, None)
                self.rows = np.concatenate((self.rows, row := answers[k : k + 1]))
                if len(told(row)):
                    self._weigh(row, before, math.exp(-surprisal / len(answers)))

    def due(self, sides: list[Side], serves: Callable[[float, Side], bool]) -> list[float]:
        """The questions that would confirm these sides, the most doubted first.

        `serves` says whether an earlier one still does.
        """
        waiting = [
            (-self.log_odds[side.upper], side.near)
            for side in sides
            if (at := self._confirmed_at[side.upper]) is None or not serves(at, side)
        ]
        return [near for _, near in sorted(waiting)]

    def _weigh(self, row: Evidence, before: Posterior, chance: float) -> None:
        """`chance` is the predictive probability of its answer, if the result is right."""
        upper = before.line.reaches(np.array([before.if_threshold.median()]), row["query"]).item()
        depth, log = row["query"].item() * (1 if upper else -1), self.log_odds[upper]
        if (before.verdicts(row)["outcome"] != upper).any():
            log += math.log((1 - priors.OTHER_SIDE * (1 - chance)) / chance)
            self._deepest[upper], passed = max(self._deepest[upper], depth), False
        elif log > 0 and depth > self._deepest[upper]:
            passed = True  # but a change that has moved up to here would answer so too
        else:
            passed = (log := log + math.log(priors.OTHER_SIDE)) < math.log(priors.CONFIRMED)
        self.log_odds[upper] = max(log, 0.0) if passed else log
        self._confirmed_at[upper] = row["query"].item() if passed else None
