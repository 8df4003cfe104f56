"""Earlier results in what `git bisect log` prints.

The commands in it count, as for `git bisect replay`. The commits given to `start` differ: a name
such as HEAD has moved since, so their hashes are taken from the comments above it.
"""

import re
import shlex
from pathlib import Path

from bisectnet.errors import InputError
from bisectnet.scenario.known_results import EarlierResult

_COMMAND = re.compile(r"(?m)^[ \t]*git[ -]bisect[ \t]+(\S.*)")
_COMMENT = re.compile(r"\s*# (\S+): \[([0-9a-f]{40,64})\]")
_TERM = re.compile(r"--term-(good|old|bad|new)(?:=(.*))?")


def is_bisect_log(text: str) -> bool:
    return bool(_COMMAND.search(text))


def read_bisect_log(path: Path, text: str, by_side: bool) -> list[EarlierResult]:
    """Git's "good" is always the older side, which is what counts if the search is `by_side`."""
    older, newer = ("old", "new") if by_side else ("good", "bad")
    terms = {"good": older, "bad": newer, "old": "old", "new": "new", "skip": "skip"}
    results, comments = [], []
    for at, line in enumerate(text.split("\n"), 1):
        where = f"{path}, line {at}"
        if comment := _COMMENT.match(line):
            comments.append((where, comment[1], comment[2]))
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        term, *names = _words(where, line)
        marked = [(where, term, name) for name in names or [""]]
        if term == "start":
            names = _without_options(names, terms)
            named = [(where, "good" if k else "bad", name) for k, name in enumerate(names)]
            marked = comments or named
        elif term == "terms":
            marked = []
        comments = []
        for place, word, name in marked:
            if word not in terms:
                raise InputError(
                    f'{place}: "{word}" is no term of this bisection; give the whole log, with its'
                    " line `git bisect start`"
                )
            has_moved = re.match(r"$|HEAD\b|@", name)  # so it says nothing now
            results.append(EarlierResult(place, name, "" if has_moved else terms[word]))
    return results


def _words(where: str, line: str) -> list[str]:
    try:
        if (command := _COMMAND.match(line)) and (words := shlex.split(command[1], comments=True)):
            return words
    except ValueError:
        pass
    raise InputError(f"{where}: not a line of `git bisect log`; remove it")


def _without_options(words: list[str], terms: dict[str, str]) -> list[str]:
    """The commits among the arguments of `start`. Terms of the user's own are added to `terms`."""
    names, rest = [], iter(words[: words.index("--")] if "--" in words else words)
    for word in rest:
        if term := _TERM.fullmatch(word):
            terms[term[2] or next(rest, "")] = "old" if term[1] in ("good", "old") else "new"
        elif not word.startswith("--"):
            names.append(word)
    return names
