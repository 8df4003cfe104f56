"""One agent's files in a search in place: the user's own checkout, as they have set it up."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from bisectnet.oracle.source import Question

from .borrowing import Borrowed
from .checkout import Checkout
from .scripts import scripts


class UsersCheckout(Checkout):
    def __init__(self, folder: str, commands: Iterable[Sequence[str]]) -> None:
        self._borrowed, home = Borrowed(folder), Path(folder).resolve()
        self._top = self._borrowed.trees[0]
        super().__init__(home, self._top, home)
        self.clock.note_work()  # the user may have built a moment ago
        paths = (Path(os.path.normpath(home / p)) for c in commands for p in scripts(c, home))
        self._scripts = {p for p in paths if p.is_relative_to(self._top.path)}

    def provide(self, command: Sequence[str], built: bool) -> list[str]:
        """A tracked script that the commit lacks is lent to it."""
        for path in self._scripts:
            if not os.path.lexists(path):
                self._top.lend(str(path.relative_to(self._top.path)))
        return list(command)

    def undo_test(self) -> None:
        self._top.require_unmoved()
        super().undo_test()

    def remove(self) -> None:
        self._borrowed.give_back()
        for name in self._undone:  # the user's next build must see that these have changed
            with suppress(OSError):
                if (self._top.path / name).lstat().st_mtime <= self._long_ago:
                    os.utime(self._top.path / name, follow_symlinks=False)

    def _switch(self, question: Question) -> str | None:
        return self._borrowed.go(question.text)
