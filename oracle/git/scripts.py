"""Lending a worktree the scripts that its commit lacks, from the folder where the search began.

A commit's own file always comes first. Only what a command runs is lent: any other file that it
names may be the very thing that is tested. A script is copied to its usual place, and not run where
it is, because a script finds the code beside it, and that must be the commit's.
"""

import os
import re
import shlex
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import dropwhile, groupby
from pathlib import Path

_SHELLS = re.compile(r"(ba|da|k|z)?sh")
_INTERPRETERS = re.compile(  # they run the first file among their arguments
    r"(ba|da|k|z)?sh|source|\.|(python|pypy)[\d.]*|pytest|node|deno|bun|ruby|perl|php|lua"
    r"|Rscript|bats"
)
_WRAPPERS = re.compile(  # they run the first program among their arguments
    r"exec|env|time|timeout|nice|nohup|stdbuf|taskset|xvfb-run|valgrind|uv|poetry|npx|bundle"
    r"|flock|setsid|ionice|chrt|numactl|strace|unshare"
)
_BEFORE_A_PROGRAM = re.compile(r"\w+=.*|!|\{|if|then|else|elif|while|until|do", re.DOTALL)


def programs(line: str) -> Iterator[list[str]]:
    """The simple commands in a line of shell, as far as they can be told without running it."""
    lexer = shlex.shlex(line.replace("\n", " ; "), posix=True, punctuation_chars=";&|()")
    lexer.whitespace_split = True
    with suppress(ValueError):
        for apart, words in groupby(list(lexer), lambda word: not word.strip(";&|()")):
            if not apart and (command := list(dropwhile(_BEFORE_A_PROGRAM.fullmatch, words))):
                yield command


def scripts(command: Sequence[str], folder: Path) -> Iterator[str]:
    """The files that a command would run in `folder`, by the relative paths that it gives."""
    interpreter, wrapped = "", False
    for index, word in enumerate(command):
        path, name = word.partition("::")[0], os.path.basename(word)
        if interpreter and re.fullmatch(r"-[a-z]*c", word):  # the program's text follows
            for line in command[index + 1 :][:1] if _SHELLS.fullmatch(interpreter) else ():
                for inner in programs(line):
                    yield from scripts(inner, folder)
            return
        runs = interpreter or ("/" in word and os.access(folder / path, os.X_OK))
        found = runs and os.path.isfile(folder / path)
        if found and not os.path.isabs(path):
            yield path
        if _INTERPRETERS.fullmatch(name):
            interpreter = name
        elif _WRAPPERS.fullmatch(name):
            wrapped = True
        elif found or not (interpreter or (wrapped and not shutil.which(word))):
            return


class Loans:
    """The scripts that one worktree has been lent for its present commit."""

    def __init__(self, home: Path, top: Path, place: Path) -> None:
        """`place` is the worktree's counterpart of `home`, which lies within the checkout `top`."""
        self._home, self._top, self._place = home, top, place
        self._copies: list[Path] = []

    def provide(self, command: Sequence[str], built: bool) -> list[str]:
        """The command to run in the worktree. `built` says that a build has made what it can."""
        command = list(command)
        for path in dict.fromkeys(scripts(command, self._home)):
            original = Path(os.path.normpath(self._home / path))
            if not original.is_relative_to(self._top):
                command = _renamed(command, path, original)
            elif os.path.lexists(copy := Path(os.path.normpath(self._place / path))):
                continue
            elif _is_text(original) and not original.is_symlink():
                copy.parent.mkdir(parents=True, exist_ok=True)
                self._copies.append(Path(shutil.copy(original, copy)))
            elif original.is_symlink() or not built:  # a tool, such as .venv/bin/python
                command = _renamed(command, path, original)
        return command

    def take_back(self) -> None:
        while self._copies:
            self._copies.pop().unlink(missing_ok=True)


def _is_text(path: Path) -> bool:
    with path.open("rb") as file:
        return b"\0" not in file.read(1024)


def _renamed(command: list[str], path: str, original: Path) -> list[str]:
    """With the file's full path, also within a line of shell."""
    in_shell = re.compile(rf"""(?<![^\s;&|(])(["']?){re.escape(path)}\1(?![^\s;&|)])""")
    return [
        str(original) + word[len(path) :]
        if word.partition("::")[0] == path
        else in_shell.sub(lambda _: shlex.quote(str(original)), word)
        for word in command
    ]
