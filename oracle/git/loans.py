"""Lending a worktree the files that a command needs and its commit lacks, from the user's folder.

A commit's own file always comes first. What a command runs is lent, and whatever else it names that
git does not track. Any other tracked file is not, since its absence may be the very thing that is
tested. A file is copied to its usual place, and not used where it is, because a script finds the
code beside it, and that must be the commit's.
"""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

from bisectnet.errors import BisectnetError
from bisectnet.plan.repository import GitError, git

from .scripts import named_paths, scripts
from .worktree import remove_folder

_LONG_AGO = 946_684_800  # the year 2000, which every archive format can hold


class Loans:
    """The files that one worktree has been lent for its present commit."""

    def __init__(self, home: Path, top: Path, place: Path) -> None:
        """`place` is the worktree's counterpart of `home`, which lies within the checkout `top`."""
        self._home, self._top, self._place = home, top, place
        self._copies: list[Path] = []
        self._tracks = cache(_is_tracked)

    def provide(self, command: Sequence[str], built: bool) -> list[str]:
        """The command to run in the worktree. `built` says that a build has made what it can."""
        words, run = list(command), list(scripts(command, self._home))
        for path in dict.fromkeys([*named_paths(command, self._home), *run]):
            original = Path(os.path.normpath(self._home / path))
            copy, in_shell = Path(os.path.normpath(self._place / path)), path not in command
            if not original.is_relative_to(self._top):
                if not (in_shell and original.is_dir()):  # such as a folder to build in
                    words = _renamed(words, path, original)
            elif os.path.lexists(copy):
                continue
            elif path not in run:  # it may be written to, so the user's own will never do
                if not (self._tracks(self._top, original) or _is_made(original, built, in_shell)):
                    self._copy(original, copy, is_script=False)
            elif not (original.is_symlink() or _is_compiled(original)):
                self._copy(original, copy, is_script=True)
            elif original.is_symlink() or not built:  # a tool, such as .venv/bin/python
                words = _renamed(words, path, original)
        return words

    def take_back(self) -> None:
        while self._copies:
            if (copy := self._copies.pop()).is_dir() and not copy.is_symlink():
                remove_folder(copy)
            else:
                copy.unlink(missing_ok=True)

    def _copy(self, original: Path, copy: Path, is_script: bool) -> None:
        try:
            copy.parent.mkdir(parents=True, exist_ok=True)
            self._copies.append(copy)
            if original.is_dir():
                shutil.copytree(original, copy, symlinks=True, copy_function=_copy_as_old)
            elif is_script:
                shutil.copy(original, copy)
            else:
                _copy_as_old(original, copy)
        except (FileExistsError, NotADirectoryError):
            pass  # the commit has a file in place of its folder
        except OSError as error:
            raise BisectnetError(
                f"cannot copy {original}, which the command names, into a worktree: {error};"
                " name it by its absolute path"
            ) from None


def _copy_as_old(original: str | Path, copy: str | Path) -> None:
    """The user's own build may have made it, and then make must not take it for up to date."""
    os.utime(shutil.copy(original, copy), (_LONG_AGO, _LONG_AGO))


def _is_made(path: Path, built: bool, in_shell: bool) -> bool:
    """What was made from the user's checkout must not stand in for the commit's."""
    if not path.is_dir():
        return built and os.access(path, os.X_OK) and _is_compiled(path)
    with suppress(GitError):
        return (built or in_shell) and bool(git(path.parent, "check-ignore", "--", path.name))
    return False


def _is_compiled(path: Path) -> bool:
    with path.open("rb") as file:
        return b"\0" in file.read(1024)


def _is_tracked(top: Path, path: Path) -> bool:
    """By the user's present commit, or that of a submodule. A file that is only staged is not."""
    inner = path.relative_to(top)
    if ".git" in inner.parts:
        return True
    with suppress(GitError):
        for part in (inner, *inner.parents[:-1]):
            if entry := git(top, "--literal-pathspecs", "ls-tree", "HEAD", "--", str(part)):
                is_submodule = entry.startswith("160000")
                return part == inner or (is_submodule and _is_tracked(top / part, path))
    return False


def _renamed(command: list[str], path: str, original: Path) -> list[str]:
    """With the file's full path, also after an option's "=" or within a line of shell."""
    whole = re.compile(rf"(-[\w-]+=|@|){re.escape(path)}(::.*|)", re.DOTALL)
    in_shell = re.compile(rf"""(?<![^\s;&|(<=])(["']?){re.escape(path)}\1(?![^\s;&|)])""")
    return [
        f"{found[1]}{original}{found[2]}"
        if (found := whole.fullmatch(word))
        else in_shell.sub(lambda _: shlex.quote(str(original)), word)
        for word in command
    ]
