"""Warnings that the script which ran at a commit may not be the test that the user has in mind.

A commit's own version of a script comes first. So an edit that is not committed has no effect, and
a commit that only made the test stricter looks like the one that broke it.
"""

import json
import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from bisectnet.errors import BisectnetError
from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.repository import GitError, git
from bisectnet.plan.resolved import Plan, Source
from bisectnet.record.database import Record
from bisectnet.record.progress import progress

from .borrowing import NOT_BACK, STOPPED, left_behind, still_aside
from .kept import KEPT
from .scripts import scripts

_REMEDY = "To run one version at every commit, name it by its absolute path"
_REMEDY_IN_PLACE = "To run one version at every commit, copy it out of the checkout"
_told: set[str] = set()  # the warnings that have gone into a result


def reminders() -> list[str]:
    """For the end of any command: what is still aside here, unless its result has said so."""
    return [warning for warning in still_aside(".") if warning not in _told]


def unsaved_edits(plan: Plan) -> list[str]:
    sources = [source for source in _sources(plan) if not source.in_place]
    commands = [c for s in sources for c in (s.command, ("sh", "-c", s.build))]
    return [
        f"your uncommitted changes to {path} are not used, since each commit runs its own version."
        f" {_REMEDY}"
        for path in _changed(plan.folder, commands, "HEAD")
    ]


def add_caveats(record: Record, ran: bool = True) -> None:
    """To the warnings of a run that has stopped. Unless it `ran` just now, only of the checkout."""
    if not _sources(plan := record.plan):
        return
    tested = ran and record.rounds
    caveats = unsaved_edits(plan) if tested else []
    stuck = left_behind(plan.folder) if _in_place(plan) else []
    caveats += stuck + [w for w in still_aside(plan.folder) if not (stuck and w == STOPPED)]
    _told.update(caveats, [STOPPED] * bool(stuck))
    if tested and record.get("status") == "converged":
        last = progress(record.rounds, record.reports(record.rounds), discrete=True)
        caveats += _changed_by(plan, int(last.estimate))
    earlier = json.loads(record.get("warnings") or "[]")
    lasting = [warning for warning in earlier if not warning.startswith((NOT_BACK, KEPT))]
    if caveats or lasting != earlier:
        record.set(warnings=json.dumps(list(dict.fromkeys(lasting + caveats))))


def _changed_by(plan: Plan, position: int) -> list[str]:
    assert plan.search.git
    parent = next((row[1] for row in plan.search.git.parents if row[0] == position), position - 1)
    before, commit = plan.search.labels[max(parent, 0)], plan.search.labels[position]
    commands = [source.command for source in _sources(plan)]
    return [
        f"{commit[:SHORT_HASH]} changes {path}, which is the test itself; if it only made the test"
        f" stricter, the fault is older. {_REMEDY_IN_PLACE if _in_place(plan) else _REMEDY}"
        for path in _changed(plan.folder, commands, before, commit)
    ]


def _in_place(plan: Plan) -> bool:
    return any(source.in_place for source in _sources(plan))


def _sources(plan: Plan) -> list[Source]:
    return list(dict.fromkeys(a.source for a in plan.agents if a.source.kind == "git"))


def _changed(
    folder: str, commands: Iterable[tuple[str, ...]], old: str, new: str | None = None
) -> list[str]:
    """The scripts that differ between two commits, or between one and the user's files."""
    changed = []
    for path in dict.fromkeys(p for command in commands for p in scripts(command, Path(folder))):
        with suppress(BisectnetError):  # the repository has gone
            differs = _version(folder, path, old) != _version(folder, path, new)
            if differs and not Path(folder, path).is_symlink():
                changed.append(path)
    return changed


def _version(folder: str, path: str, commit: str | None) -> str:
    """The hash of the script that runs at a commit: its own, or else the user's."""
    if commit:
        with suppress(GitError):
            return git(folder, "rev-parse", "--verify", f"{commit}:./{os.path.normpath(path)}")
    return git(folder, "hash-object", "--", path)
