"""A folder of checked-out files, and the git commands that look at it or put it right."""

import os
import re
from collections.abc import Set
from contextlib import suppress
from pathlib import Path

from bisectnet.errors import BisectnetError
from bisectnet.plan.repository import GitError, git

# The user's hooks and habits are for their own work.
QUIET = tuple(
    word
    for setting in (
        *("core.hooksPath=/dev/null", "core.fsmonitor=false"),
        *("submodule.recurse=false", "gc.auto=0", "maintenance.auto=false"),
    )
    for word in ("-c", setting)
)
PLAIN = (*QUIET, "-c", "core.sparseCheckout=false")
# Both places are named, so that nothing a test has done can turn git on another checkout.
HERE = ("--git-dir=.git", "--work-tree=.")
LISTED = ("--pathspec-from-file=-", "--pathspec-file-nul")
FILTER_FAILED = r"fatal: (.+?): smudge filter (\S+) failed"


class Tree:
    _options: tuple[str, ...] = PLAIN

    def __init__(self, path: Path) -> None:
        self.path = path

    def changed(self, commit: str, *options: str) -> set[str]:
        """The tracked files that differ from the commit's."""
        plain = ("--name-only", "--no-renames", "--ignore-submodules")
        return self.names("diff", *plain, *options, commit, "--")

    def put_back(self, commit: str, names: Set[str], date: float | None = None) -> None:
        """Give files the commit's contents, and this date if there is one."""
        if not names:
            return
        self.git("restore", f"--source={commit}", "-SW", *LISTED, input="\0".join(names))
        if date is not None:
            for name in names:
                with suppress(FileNotFoundError, NotADirectoryError):  # the commit has no such file
                    os.utime(self.path / name, (date, date), follow_symlinks=False)
            # Or the next checkout would write them again, for their new dates.
            self.git("update-index", "-q", "--unmerged", "--ignore-submodules", "--refresh")

    def own_up_to(self, commit: str) -> None:
        """After a checkout that stopped halfway: have the next one remove what it wrote."""
        self.git("read-tree", "--reset", commit)

    def names(self, command: str, *arguments: str) -> set[str]:
        return set(self.git(command, "-z", *arguments).split("\0")[:-1])

    def git(self, *arguments: str, input: str = "") -> str:
        try:
            options = (*self._options, *HERE, "--literal-pathspecs")
            return git(self.path, *options, *arguments, input=input)
        except GitError as error:
            raise BisectnetError(
                f"git cannot use {self.path}: {error}; neither the build nor the test may remove"
                " the checkout, or leave git at work in it"
            ) from None


def filter_obstacle(match: re.Match[str]) -> str:
    """Why a commit cannot be tested, from a match of FILTER_FAILED in what git said."""
    remedy = "; `git lfs fetch --all` gets what is missing" * (match[2] == "lfs")
    return f'could not run, since git\'s filter "{match[2]}" failed on {match[1]}{remedy}'
