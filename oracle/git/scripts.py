"""Which files a command runs, and which it names, as far as that can be told from its words."""

import os
import re
import shlex
import shutil
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import dropwhile, groupby, pairwise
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
_TEXT_FOLLOWS = re.compile(r"-[a-z]*c")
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
        if interpreter == "pytest":  # it runs every file of tests that it is given
            is_test = command[index - 1] != "-c" and os.path.isfile(folder / path)
            if is_test and not os.path.isabs(path):
                yield path
            continue
        if interpreter and _TEXT_FOLLOWS.fullmatch(word):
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


def named_paths(command: Sequence[str], folder: Path) -> Iterator[str]:
    """The relative paths in a command's arguments that lead to a file or a folder in `folder`."""
    in_shell = any(_SHELLS.fullmatch(os.path.basename(word)) for word in command)
    for before, word in pairwise(command):
        if in_shell and _TEXT_FOLLOWS.fullmatch(before):
            yield from _named_in_shell(word, folder)
        elif not before.endswith(">"):
            joined = word[2:] if re.match(r"-\w", word) else ""  # as in -Ifile
            forms = (word, word.partition("=")[2], word.lstrip("@<"), joined)
            for path in dict.fromkeys(form.partition("::")[0] for form in forms):
                there = os.path.isfile(folder / path) or os.path.isdir(folder / path)
                if there and path.strip("./") and not os.path.isabs(path):
                    yield path


def _named_in_shell(line: str, folder: Path) -> Iterator[str]:
    within = ""
    for command in programs(line):
        for path in (*scripts(command, folder / within), *named_paths(command, folder / within)):
            yield os.path.join(within, path)
        if command[0] == "cd":
            within = os.path.join(within, command[-1])
            if os.path.isabs(within):
                return
