"""Running git in the repository that holds a folder, whatever the environment points at."""

import os
import subprocess
from pathlib import Path

from bisectnet.errors import BisectnetError, InputError

# A hook or an alias inherits these. They would turn a command that is meant for one of our
# worktrees on the user's own index or checkout.
_REDIRECTIONS = frozenset(
    f"GIT_{name}"
    for name in (
        *("DIR", "WORK_TREE", "IMPLICIT_WORK_TREE", "COMMON_DIR", "INDEX_FILE", "PREFIX"),
        *("OBJECT_DIRECTORY", "ALTERNATE_OBJECT_DIRECTORIES", "QUARANTINE_PATH", "NAMESPACE"),
        *("GRAFT_FILE", "SHALLOW_FILE", "CONFIG"),
    )
)


class GitError(InputError):
    """Git refused. The message is its own."""


def environment() -> dict[str, str]:
    """This process's variables, without those that choose a repository."""
    return {name: value for name, value in os.environ.items() if name not in _REDIRECTIONS}


def git(folder: str | Path, *arguments: str, input: str = "") -> str:
    """What a short git command prints, less the last line end."""
    try:
        done = subprocess.run(
            ["git", "-C", str(folder), *arguments],
            input=os.fsencode(input),
            capture_output=True,
            env=environment(),
            process_group=0,  # Ctrl-C is for us, and must not pass for git's answer
        )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot run git: {error}; check that it is on the PATH") from None
    if done.returncode < 0:
        raise BisectnetError(f"git was killed by signal {-done.returncode} in {folder}")
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        raise GitError(" ".join(lines).removeprefix("fatal: "))
    return os.fsdecode(done.stdout.removesuffix(b"\n"))


def common_folder(folder: str | Path) -> Path:
    """The `.git` folder that all of a repository's worktrees share."""
    try:
        return Path(folder, git(folder, "rev-parse", "--git-common-dir")).resolve()
    except GitError as error:
        raise InputError(
            f"cannot use {folder} as a git repository ({error}); start the search inside a clone"
        ) from None
