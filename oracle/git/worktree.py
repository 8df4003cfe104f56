"""Temporary worktrees: making one, removing it, and removing those that a kill has left.

A worktree is a folder among the temporary files, and an entry under `worktrees` in the user's
`.git`. Its owner holds a lock on that entry, which the kernel drops however the owner ends. So any
search can tell a leftover from the worktree of another search that is still running.
"""

import fcntl
import os
import re
import secrets
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from bisectnet.errors import BisectnetError
from bisectnet.plan.repository import GitError, common_folder, git

# The user's hooks and habits are for their own checkout.
PLAIN = tuple(
    word
    for setting in (
        *("core.hooksPath=/dev/null", "core.fsmonitor=false", "core.sparseCheckout=false"),
        *("submodule.recurse=false", "gc.auto=0", "maintenance.auto=false"),
    )
    for word in ("-c", setting)
)

_NAME = re.compile(r"bisectnet-worktree-[0-9a-f]{16}")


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
                options = ("--detach", "--no-checkout", str(self.path), commit)
                git(folder, *PLAIN, "worktree", "add", *options)
            except GitError as error:
                remove_folder(self.path)
                raise BisectnetError(
                    f"cannot make a worktree of {folder}: {error}. The clone must be writable, and"
                    " must have the commits of the range"
                ) from None
            self._claim = os.open(self._entry, os.O_RDONLY)
            with suppress(OSError):  # some network file systems have no locks
                fcntl.flock(self._claim, fcntl.LOCK_EX)

    def remove(self) -> None:
        try:
            _remove(self._common, self._entry)
        finally:
            os.close(self._claim)


def remove_leftovers(folder: str) -> None:
    """Remove the worktrees of searches that have ended. The user's own are never touched."""
    common = common_folder(folder)
    with _turn(common):
        entries = common.glob("worktrees/*")
        claims = {entry: _claim(entry) for entry in entries if _NAME.fullmatch(entry.name)}
    for entry, claim in claims.items():
        if claim is not None:
            _remove(common, entry)
            os.close(claim)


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


def _claim(entry: Path) -> int | None:
    """A descriptor that holds the entry's lock; None if its owner may be alive."""
    with suppress(OSError):
        descriptor = os.open(entry, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return descriptor
        except OSError:
            os.close(descriptor)
    return None


def _remove(common: Path, entry: Path) -> None:
    """The files go first, so that a removal which is cut short is found again."""
    with suppress(OSError):
        path = (entry / os.fsdecode((entry / "gitdir").read_bytes()).rstrip("\n")).parent.resolve()
        if path.name == entry.name:
            remove_folder(path)
    with suppress(OSError), _turn(common):
        remove_folder(entry)
        entry.parent.rmdir()  # as git does, if it is empty


@contextmanager
def _turn(common: Path) -> Iterator[None]:
    """One change to the list of worktrees at a time: git fails if it meets half an entry."""
    descriptor = os.open(common, os.O_RDONLY)
    try:
        with suppress(OSError):
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
