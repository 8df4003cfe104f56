"""Temporary worktrees: making one, removing it, and removing those that a kill has left.

A worktree is a folder among the temporary files, and an entry under `worktrees` in the user's
`.git`. Its owner holds a claim on that entry. So a search can tell its machine's leftovers from the
worktrees of searches that are still running, on this machine or on another that shares the clone.
"""

import os
import re
import secrets
import shutil
import stat
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from bisectnet.errors import BisectnetError
from bisectnet.plan.repository import GitError, common_folder, git
from bisectnet.record import claims

from .tree import WHOLE, quiet

_NAME = re.compile(r"bisectnet-worktree-[0-9a-f]{16}")
_TURN_SECONDS = 60  # far more than a turn takes


class Worktree:
    """A new worktree with no files in it yet."""

    def __init__(self, folder: str, commit: str) -> None:
        self._common = common_folder(folder)
        name = f"bisectnet-worktree-{secrets.token_hex(8)}"
        self.path = Path(tempfile.gettempdir(), name).resolve()
        self._entry = self._common / "worktrees" / name
        with _turn(self._common):
            self.path.mkdir(mode=0o700)
            try:
                # Without --lock, git on another machine would prune it, as its folder is not there.
                options = ("--detach", "--lock", "--no-checkout", str(self.path), commit)
                git(folder, *quiet(folder, WHOLE), "worktree", "add", *options)
                self._claim = claims.Claim(self._entry)
            except (GitError, OSError) as error:
                remove_folder(self.path)
                raise BisectnetError(
                    f"cannot make a worktree of {folder}: {error}. The clone must be writable, and"
                    " must have the commits of the range"
                ) from None

    def remove(self) -> None:
        _remove(self._common, self._entry, self._claim)


def remove_leftovers(folder: str) -> None:
    """Remove the worktrees of searches that have ended. The user's own are never touched."""
    common = common_folder(folder)
    left = {}
    with _turn(common):
        for entry in common.glob("worktrees/*"):
            if _NAME.fullmatch(entry.name):
                with suppress(claims.Taken, OSError):
                    left[entry] = claims.Claim(entry)
    for entry, claim in left.items():
        _remove(common, entry, claim)


def remove_folder(path: Path) -> None:
    """As much as can be removed, also where a build has made folders read-only."""
    shutil.rmtree(path, ignore_errors=True)
    if path.is_dir() and not path.is_symlink():
        for parent, names, _ in os.walk(path):
            for inner in (Path(parent), *(Path(parent, name) for name in names)):
                with suppress(OSError):
                    if not inner.is_symlink():
                        inner.chmod(stat.S_IRWXU)
        shutil.rmtree(path, ignore_errors=True)


def _remove(common: Path, entry: Path, claim: claims.Claim) -> None:
    """The files go first, so that a removal which is cut short is found again."""
    try:
        with suppress(OSError):
            gitdir = os.fsdecode((entry / "gitdir").read_bytes()).rstrip("\n")
            if (path := (entry / gitdir).parent.resolve()).name == entry.name:
                remove_folder(path)
        with suppress(OSError), _turn(common):
            remove_folder(entry)
            entry.parent.rmdir()  # as git does, if it is empty
    finally:
        claim.release()


@contextmanager
def _turn(common: Path) -> Iterator[None]:
    """One change to the list of worktrees at a time: git fails if it meets half an entry."""
    with ExitStack() as stack:
        with suppress(OSError):  # a clone that cannot be written has no changes to keep apart
            stack.callback(_wait_for(common).release)
        yield


def _wait_for(common: Path) -> claims.Claim:
    """A turn that outlasts all reason is that of a search which was killed on another machine."""
    holder, since = None, 0.0
    while True:
        try:
            return claims.Claim(common, wait=True)
        except claims.Taken as taken:
            if taken.holder != holder:
                holder, since = taken.holder, time.monotonic()
            elif time.monotonic() - since > _TURN_SECONDS:
                (common / claims.FILE_NAME).unlink(missing_ok=True)
        time.sleep(0.05)
