"""From a range such as "v1.4..main" to the commits to search, in plan/history.py's order."""

import os
import re
from collections.abc import Container, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bisectnet.errors import InputError
from bisectnet.plan.history import SHORT_HASH, Commit, History
from bisectnet.plan.repository import HOME_FILE, GitError, common_folder, git, in_place_folder

Parents = dict[str, list[str]]

_DEEPEN = "this clone is shallow; get the older commits with `git fetch --unshallow`"


class GitRange(NamedTuple):
    hashes: tuple[str, ...]
    history: History
    commits: tuple[Commit, ...]


def read_range(
    folder: Path, written: str, paths: Sequence[str], first_parent: bool, warnings: list[str]
) -> GitRange:
    good, bad = range_ends(folder, written)
    walk = ("rev-list", "--parents", *["--first-parent"] * first_parent, bad, f"^{good}", "--")
    parents = {row[0]: row[1:] for row in map(str.split, git(folder, *walk).splitlines())}
    if not parents:
        remedy = "" if good == bad else "; swap its ends"
        raise InputError(f"it holds no commits. The older commit comes first{remedy}")
    if not all(parents.values()) and _shallow(folder):
        raise InputError(f"part of it is missing, since {_DEEPEN}")
    if (base := _last_shared(folder, good, bad)) != good:
        warnings.append(
            f"the start of {written} is not an ancestor of its end, so the search starts where"
            " they parted, and takes that commit to be good"
        )
    if base and not first_parent:
        _put_recent_parents_first(folder, parents, base, bad)
    layout = _Layout(parents, _touching(folder, parents, paths), first_parent)
    layout.add_range(good, bad)
    if len(layout.hashes) < 2:
        raise InputError(
            f"no commit on its first-parent line changes {', '.join(paths)};"
            f" give paths from {folder}, or none"
        )
    if base and layout.hashes[0] != base:
        warnings.append(
            f"the first-parent line of {written} does not pass through its start, so the search"
            f" starts at the older {layout.hashes[0][:SHORT_HASH]}, and takes that to be good"
        )
    about = _describe(folder, layout.hashes)
    commits = [
        replace(about[commit], passed_over=layout.passed_over.get(commit, 0))
        for commit in layout.hashes
    ]
    return GitRange(tuple(layout.hashes), layout.history(), tuple(commits))


def range_ends(folder: Path, written: str) -> tuple[str, str]:
    """The full hashes of the good commit and the bad one."""
    common_folder(folder)
    good, dots, bad = written.partition("..")
    if not dots or bad.startswith(".") or ".." in bad:
        raise InputError("write it as GOOD..BAD with two dots, such as v1.4..main")
    by_head = any(re.match(r"$|HEAD\b|@", end) for end in (good, bad))
    if by_head and (in_place_folder(folder) / HOME_FILE).exists() and not _on_a_branch(folder):
        raise InputError(
            "a search in place has moved HEAD, and is still running or was killed; resume it to"
            " put your checkout back, or name the branch in place of HEAD"
        )
    return _commit(folder, good or "HEAD"), _commit(folder, bad or "HEAD")


def commit_named(folder: Path, name: str) -> str:
    """Its full hash, or "" if there is none."""
    with suppress(GitError):
        if not name.startswith(("-", "^")):
            found = git(folder, "rev-parse", "--verify", name)
            return git(folder, "rev-parse", "--verify", f"{found}^{{commit}}")
    return ""


def _commit(folder: Path, name: str) -> str:
    if commit := commit_named(folder, name):
        return commit
    remedy = _DEEPEN if _shallow(folder) else "check the name, or get it with `git fetch --tags`"
    raise InputError(f'the repository at {folder} has no commit "{name}"; {remedy}')


def _on_a_branch(folder: Path) -> bool:
    return bool(git(folder, "branch", "--show-current"))


def _shallow(folder: Path) -> bool:
    return git(folder, "rev-parse", "--is-shallow-repository") == "true"


def _last_shared(folder: Path, good: str, bad: str) -> str:
    """The good commit, if the bad one descends from it; "" if they share no history."""
    try:
        return git(folder, "merge-base", good, bad)
    except GitError:
        return ""


def _put_recent_parents_first(folder: Path, parents: Parents, base: str, bad: str) -> None:
    """Where an old branch merges the range's start, as `git pull` does, it is the one merged.

    Only what descends from the start is known to have been good, so a line must lead back to it.
    """
    recent = {base, *git(folder, "rev-list", "--ancestry-path", bad, f"^{base}", "--").split()}
    for row in parents.values():
        if len(row) > 1 and row[0] not in recent:
            row.sort(key=lambda parent: parent not in recent)


def _touching(folder: Path, parents: Parents, paths: Sequence[str]) -> Container[str]:
    """The commits that differ from their first parent in some of the paths."""
    if not paths:
        return parents
    pairs = "".join(" ".join([commit, *row[:1]]) + "\n" for commit, row in parents.items())
    options = ("--stdin", "--root", "-r", "-s", "--ignore-submodules=none")
    return set(git(folder, "diff-tree", *options, "--", *paths, input=pairs).split())


def _describe(folder: Path, hashes: Sequence[str]) -> dict[str, Commit]:
    options = ("--no-walk", "--stdin", "--encoding=UTF-8", "--format=%x00%H%x00%P%x00%aI%x00%s")
    printed = git(folder, "rev-list", *options, input="\n".join(hashes) + "\n")
    lines = os.fsencode(printed).decode(errors="replace").split("\n")
    rows = (line.split("\0", 4)[1:] for line in lines if line.startswith("\0"))
    return {commit: Commit(subject, date, " " in of) for commit, of, date, subject in rows}


class _Layout:
    """Lists each line of first parents from its oldest commit, and a merge after its branches."""

    def __init__(self, parents: Parents, candidates: Container[str], first_parent: bool) -> None:
        self.hashes: list[str] = []
        self.passed_over: dict[str, int] = {}
        self._parents, self._candidates, self._first_parent = parents, candidates, first_parent
        self._place: dict[str, int] = {}  # a commit that is no candidate has its first parent's
        self._recent: set[str] = set()  # the start of the range, and what descends from it
        self._rows: list[tuple[int, ...]] = []
        self._branches: list[tuple[int, int]] = []
        self._forks: list[int] = []

    def add_range(self, good: str, bad: str) -> None:
        line, start = self._line(bad)
        self.hashes.append(start or good)
        self._recent = {start or line[0], good}
        # Merges can nest more deeply than Python can recurse, so each line is a generator.
        stack = [self._add_line(line, 0)]
        while stack:
            if tip := next(stack[-1], None):
                stack.append(self._add_branch(tip))
            else:
                stack.pop()

    def history(self) -> History:
        return History(tuple(self._rows), tuple(self._branches), tuple(self._forks))

    def _line(self, tip: str) -> tuple[list[str], str]:
        """The unlisted commits that lead to `tip`, and the one before them; "" after a root."""
        line = []
        while tip in self._parents and tip not in self._place:
            line.append(tip)
            tip = next(iter(self._parents[tip]), "")
        return line[::-1], tip

    def _add_branch(self, tip: str) -> Iterator[str]:
        line, fork = self._line(tip)
        place = self._place.get(fork, 0)
        if line and fork not in self._recent:
            fork = fork or line.pop(0)  # nothing shows that an unrelated history was ever good
            place = self._add(fork, [place])
            self._forks.append(place)
            if fork in self._parents:
                self._place.setdefault(fork, place)
        return self._add_line(line, place)

    def _add_line(self, line: list[str], place: int) -> Iterator[str]:
        """Yields the tip of each merged branch, to have it listed before it goes on."""
        passed_over = 0
        for commit in line:
            if commit in self._candidates:
                first = len(self.hashes)
                merged = [] if self._first_parent else self._parents[commit][1:]
                yield from merged
                place = self._add(commit, [place, *(self._place.get(tip, 0) for tip in merged)])
                if first < place:
                    self._branches.append((first, place))
                self.passed_over[commit], passed_over = passed_over, 0
            else:
                passed_over += 1
            self._place[commit] = place
            if not self._recent.isdisjoint(self._parents[commit]):
                self._recent.add(commit)

    def _add(self, commit: str, parents: list[int]) -> int:
        place, distinct = len(self.hashes), tuple(dict.fromkeys(parents))
        self.hashes.append(commit)
        if distinct != (place - 1,):
            self._rows.append((place, *distinct))
        return place
