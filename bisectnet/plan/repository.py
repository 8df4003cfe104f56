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
# Git asks nobody, and its messages are in the words that we look for.
UNATTENDED = {"GIT_TERMINAL_PROMPT": "0", "LANGUAGE": "en"}
IN_PLACE = "bisectnet"  # the folder in `.git` for a search in the user's own checkout
HOME_FILE = "home.json"  # is in it until that checkout has been put back


class GitError(InputError):
    """Git refused. The message is its own."""


def environment() -> dict[str, str]:
    """This process's variables, without those that choose a repository."""
    return {name: value for name, value in os.environ.items() if name not in _REDIRECTIONS}


def git(folder: str | Path, *arguments: str, input: str = "", **variables: str) -> str:
    """What a short git command prints, less the last line end."""
    return os.fsdecode(git_bytes(folder, *arguments, input=input, **variables).removesuffix(b"\n"))


def git_bytes(folder: str | Path, *arguments: str, input: str = "", **variables: str) -> bytes:
    try:
        done = subprocess.run(
            ["git", "-C", str(folder), *arguments],
            input=os.fsencode(input),
            capture_output=True,
            env=environment() | UNATTENDED | variables,
            start_new_session=True,  # Ctrl-C is for us, and so is the terminal
        )
    except (OSError, ValueError) as error:
        raise InputError(f"cannot run git: {error}; check that it is on the PATH") from None
    if done.returncode < 0:
        raise BisectnetError(f"git was killed by signal {-done.returncode} in {folder}")
    if done.returncode:
        lines = done.stderr.decode(errors="replace").splitlines()
        raise GitError(" ".join(lines).removeprefix("fatal: "))
    return done.stdout


def top_folder(folder: str | Path) -> Path:
    """The top of the checkout that holds a folder; in a bare repository, the folder itself."""
    return Path(folder, git(folder, "rev-parse", "--show-cdup")).resolve()


def in_place_folder(folder: str | Path) -> Path:
    return Path(git(folder, "rev-parse", "--absolute-git-dir"), IN_PLACE)


def common_folder(folder: str | Path) -> Path:
    """The `.git` folder that all of a repository's worktrees share."""
    try:
        return Path(folder, git(folder, "rev-parse", "--git-common-dir")).resolve()
    except GitError as error:
        raise InputError(
            f"cannot use {folder} as a git repository ({error}); start the search inside a clone"
        ) from None
