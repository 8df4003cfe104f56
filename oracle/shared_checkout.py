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

_MOVE = re.compile(r"(?:checkout: moving from \S+|reset: moving) to (.+)")
# One of these changes with the log, according to how the repository stores it.
_SIGNS = ("logs/HEAD", "reftable/tables.list")


class SharedCheckout:
    def __init__(self, folder: str) -> None:
        self._folder, self._signs = folder, []
        self._values: dict[str, tuple[str, ...]] = {}  # each agent's latest two
        self._seen: tuple[object, list[str]] = ([], [])  # the signs, and the log as it then was
        with suppress(InputError):  # there is no repository, or no git
            store = git(folder, "rev-parse", "--absolute-git-dir")
            self._signs = [Path(store, sign) for sign in _SIGNS]

    def begin(self, agent: str, value: str) -> int:
        """A mark to give to `check` when this test has ended."""
        self._values[agent] = (value, *self._values.get(agent, ())[:1])
        return len(self._log())

    def check(self, value: str, mark: int) -> None:
        moves = [move[1] for move in map(_MOVE.fullmatch, self._log()[mark:]) if move]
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

    def _log(self) -> list[str]:
        """What each entry says, the oldest first. Git is asked only if there is something new."""
        signs, (earlier, log) = [], self._seen
        for path in self._signs:
            with suppress(OSError):
                status = path.stat()
                signs.append((status.st_ino, status.st_size, status.st_mtime_ns))
        if signs != earlier:
            with suppress(InputError):  # there is no commit yet
                entries = ("log", "-g", "--no-show-signature", "--format=%gs", "HEAD", "--")
                log = git(self._folder, *entries).split("\n")[::-1]
            self._seen = signs, log
        return log


def _named(revision: str, values: Iterable[str]) -> str | None:
    """The value that a revision was made from, as `main~12` is from 12."""
    return next(
        (v for v in values if re.search(rf"(?<!\d){re.escape(v)}(?!\d)", revision)),
        None,
    )
