"""Where a resumed run's commands belong, after its folders have been moved or copied.

The record keeps its own path and some of the names in the project's folder. If the run is no longer
at that path, the project is looked for around it. A folder is taken for the project only if it has
the files that the run names, and most of those names: a test that starts in the wrong folder fails,
and that would be taken for an answer.
"""

import json
import os
import re
import shlex
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from bisectnet.errors import InputError
from bisectnet.plan import plugins
from bisectnet.plan.resolved import Plan, Source
from bisectnet.record.database import Record

_LANDMARKS = 40


def uses_project(plan: Plan) -> bool:
    runs_here = any(agent.source.kind not in ("simulated", "prompt") for agent in plan.agents)
    return runs_here or bool(plugins.names(plan))


def remember_place(record: Record, folder: Path) -> None:
    if uses_project(record.plan):
        names = sorted(_names(Path(record.plan.folder)))[:_LANDMARKS]
        record.set(path=json.dumps(str(folder.resolve())), landmarks=json.dumps(names))


def relocated(record: Record, folder: Path, cwd: Path | None) -> Plan:
    """The record's plan, with its commands in `cwd` or else wherever the project now is."""
    plan = record.plan
    if cwd and not cwd.is_dir():
        raise InputError(f"--cwd {cwd}: no such folder; name the one in which the test runs")
    if not uses_project(plan):
        return plan
    old, new = Path(plan.folder), cwd.resolve() if cwd else _locate(record, folder.resolve())
    if new == old:
        return plan

    agents = tuple(replace(a, source=_followed(a.source, old, new)) for a in plan.agents)
    return replace(plan, folder=str(new), agents=agents)


def _followed(source: Source, old: Path, new: Path) -> Source:
    def in_word(word: str) -> str:
        option, _, path = word.partition("=") if word.startswith("-") else ("", "", word)
        if Path(path).is_relative_to(old):
            moved = new / Path(path).relative_to(old)
            if os.path.exists(moved):
                return f"{option}={moved}" if option else str(moved)
        return in_shell(word)

    def in_shell(line: str) -> str:
        def moved(match: re.Match[str]) -> str:
            if not os.path.exists(f"{new}{match[1]}"):
                return match[0]
            quote = _open_quote(line[: match.start()])
            plain = shlex.quote(str(new)) == str(new)
            return (
                f"{new}{match[1]}" if plain else f"{quote}{shlex.quote(str(new))}{quote}{match[1]}"
            )

        return re.sub(rf"(?<![\w./-]){re.escape(str(old))}((?:/[\w.+-]+)*)(?![\w.+-])", moved, line)

    return replace(
        source, command=tuple(map(in_word, source.command)), build=in_shell(source.build)
    )


def _open_quote(start: str) -> str:
    """The quotation mark that is still open after this much of a line of shell, if any."""
    rest = re.sub(r"""^(?:\\.|'[^']*'|"(?:\\.|[^"\\])*"|[^'"\\])*""", "", start, flags=re.DOTALL)
    return rest[:1].strip("\\")


def _locate(record: Record, here: Path) -> Path:
    old, was = Path(record.plan.folder), record.get("path")
    # A record with no path of its own is at home for as long as it lies within the project.
    if (json.loads(was) != str(here)) if was else not here.is_relative_to(old):
        words = _words(record.plan)
        needed = _held(old, words)
        # The run's own folders went wherever it did, so they show nothing.
        landmarks = set(json.loads(record.get("landmarks") or "[]") or _names(old)) - {*here.parts}
        for candidate in _surroundings(here, old):
            held, shared = _held(candidate, words), landmarks & _names(candidate)
            alike = held or shared or (candidate.name == old.name and candidate.is_dir())
            if alike and held >= needed and 2 * len(shared) >= len(landmarks):
                return candidate
    if not old.is_dir():
        raise InputError(
            f"this run's commands ran in {old}, which is no longer there;"
            " name the folder in which they should run with --cwd"
        )
    return old


def _surroundings(here: Path, old: Path) -> Iterator[Path]:
    """Each folder that lies to the run as the project may have, nearest first."""
    for ancestor in (here, *here.parents):
        for start in range(len(old.parts), 0, -1):
            yield ancestor.joinpath(*old.parts[start:])


def _words(plan: Plan) -> set[str]:
    """Whatever in the plan may be the relative path of a file."""
    sources = {agent.source for agent in plan.agents}
    words = {
        word for source in sources for word in (*source.command, source.build, source.readings)
    }
    words |= {part for word in words for part in re.split(r"""[\s;&|<>()='"]+""", word)}
    words = {word.removeprefix(f"{plan.folder}/") for word in words}
    for name in plugins.names(plan):
        module = name.partition(":")[0].replace(".", "/")
        words |= {f"{module}.py", f"{module}/__init__.py"}
    return {word for word in words if not os.path.isabs(word)}


def _held(folder: Path, words: set[str]) -> set[str]:
    return {word for word in words if os.path.isfile(folder / word)}


def _names(folder: Path) -> set[str]:
    with suppress(OSError):
        return set(os.listdir(folder))
    return set()
