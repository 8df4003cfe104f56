"""The paths on the grid of the beliefs that hear no other: `alone` and `centralized`."""

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats

from . import grid
from .beliefs import Beliefs, Setting
from .compiled import kernel
from .grid import Flags
from .pooling_path import Matrix, PoolingPath, bayes
from .schedule import Schedule

_GROUP = 16  # agents on one grid; each goes its own way, so the cells grow with their number


class AlonePath:
    def __init__(self, setting: Setting, target: float) -> None:
        self._groups = []
        for first in range(0, len(setting.errors), _GROUP):
            some = slice(first, first + _GROUP)
            own = setting._replace(priors=setting.priors[some], errors=setting.errors[some])
            path = PoolingPath(own, target, Matrix.identity(len(own.errors)))
            self._groups.append((some, path))

    def advance(self, schedule: Schedule, out: Floats) -> None:
        """Fill `out`, shape (rounds, agents, 4), with the estimates after each round."""
        for some, path in self._groups:
            own = schedule._replace(
                restarts=[i - some.start for i in schedule.restarts if some.start <= i < some.stop],
                plays=schedule.plays[:, some].copy(),
                reports=schedule.reports[:, some],
                says=schedule.says[:, some].copy(),
                heard=schedule.heard[:, :0].copy(),
                claims=schedule.claims[:, :0].copy(),
            )
            path.advance(own, estimates := np.empty(out[:, some].shape))
            out[:, some] = estimates


class CentralizedPath(Beliefs):
    """One posterior, with the first agent's prior, that asks every sensor in turn."""

    def __init__(self, setting: Setting, target: float) -> None:
        super().__init__(setting._replace(priors=setting.priors[:1]), target)

    def advance(self, schedule: Schedule, out: Floats) -> None:
        """Fill `out`, shape (rounds, 1, 4), with the estimates after each round."""
        self.edges, self.mass, self.after_merging = _play(
            *(self.edges, self.mass, self.after_merging, self.limits, self.setting.errors),
            *(schedule.plays, schedule.says, out),
        )


@kernel()
def _play(
    edges: Floats,
    mass: Floats,
    after_merging: int,
    limits: grid.Limits,
    errors: Floats,
    plays: Flags,
    says: NDArray[np.uint8],
    out: Floats,
) -> tuple[Floats, Floats, int]:
    query, below = np.empty(1), np.empty(len(edges))
    grid.accumulate(mass[0], below)
    for t in range(len(plays)):
        for i in range(len(errors) * plays[t, 0]):
            query[0] = grid.quantile(edges, below, 0.5)
            edges, mass = grid.split(edges, mass, query, plays[t], limits.heaviest)
            bayes(edges, mass[0], query[0], says[t, i, int(query[0] >= 0)], errors[i], mass[0])
            if grid.is_crowded(len(edges), after_merging):
                edges, mass = grid.merged(edges, mass, limits)
                after_merging = len(edges)
            below = np.empty(len(edges))
            grid.accumulate(mass[0], below)
        grid.estimate(edges, mass[0], below, limits.tail, out[t, 0])
    return edges, mass, after_merging
