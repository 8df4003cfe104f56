"""Notices tests that run at once and check out their commits in one folder.

Each then tests whichever commit came last, and the search ends on a wrong one. The evidence is
git's log of HEAD: while a test ran, HEAD went to its value and then to another test's. So tests in
clones of their own are left alone, and so is a user who changes branch meanwhile.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan.repository import git

_MOVE = re.compile(r"(?m)\t(?:checkout: moving from \S+|reset: moving) to (.+)$")


class SharedCheckout:
    def __init__(self, folder: str) -> None:
        self._folder, self._log = folder, None
        self._values: dict[str, tuple[str, ...]] = {}  # each agent's latest two
        with suppress(InputError):  # there is no repository, or no git
            self._log = Path(folder, git(folder, "rev-parse", "--git-path", "logs/HEAD"))

    def begin(self, agent: str, value: str) -> int:
        """A mark to give to `check` when this test has ended."""
        self._values[agent] = (value, *self._values.get(agent, ())[:1])
        with suppress(OSError):
            return self._log.stat().st_size if self._log else 0
        return 0

    def check(self, value: str, mark: int) -> None:
        moves = self._moves_since(mark)
        own = next((k for k, move in enumerate(moves) if _named(move, [value])), len(moves))
        others = {other for values in list(self._values.values()) for other in values} - {value}
        for move in moves[own + 1 :]:
            if other := _named(move, others):
                raise BisectnetError(
                    f"the tests share one git checkout, {self._folder}: while {value} was being"
                    f" tested there, another test checked out {other}, so the answers cannot be"
                    " trusted. Return to your branch, and search again with --git GOOD..BAD and"
                    " no checkout in the test, which gives each agent its own; or with --parallel 1"
                )

    def _moves_since(self, mark: int) -> list[str]:
        if self._log:
            with suppress(OSError), self._log.open("rb") as file:
                file.seek(mark)
                return _MOVE.findall(file.read().decode(errors="replace"))
        return []


def _named(revision: str, values: Iterable[str]) -> str | None:
    """The value that a revision was made from, as `main~12` is from 12."""
    return next(
        (v for v in values if re.search(rf"(?<!\d){re.escape(v)}(?!\d)", revision)),
        None,
    )
