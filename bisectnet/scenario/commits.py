"""The keys of a search of commits."""

import re
from dataclasses import replace
from pathlib import Path

from bisectnet.errors import InputError, concerning
from bisectnet.plan.history import Commit
from bisectnet.plan.resolved import AgentPlan, Search
from bisectnet.scenario.git_range import read_range
from bisectnet.scenario.model import Scenario
from bisectnet.scenario.search import resolve_search

_HASH = re.compile(r"[0-9a-f]{7,64}")
_CHECKOUT = re.compile(r"\bgit\b[^;&|]* (checkout|switch|reset)\b[^;&|]*\{x\}")


def resolve_range(
    scenario: Scenario, folder: Path, warnings: list[str]
) -> tuple[Search, tuple[Commit, ...]]:
    """What is searched, with the subject and date of each commit if it is a git range."""
    table = scenario.search
    if table.git is None:
        return resolve_search(table, folder, warnings), ()
    with concerning(f"search.git {table.git}"):
        found = read_range(folder, table.git, table.paths, table.first_parent, warnings)
    search = resolve_search(table, folder, warnings, found.hashes)
    return replace(search, git=found.history), found.commits


def in_worktrees(
    agents: tuple[AgentPlan, ...], scenario: Scenario, search: Search
) -> tuple[AgentPlan, ...]:
    """The agents, with each command of a search of commits set to run in a checkout."""
    result = []
    for agent in agents:
        source, tables = agent.source, (scenario.agents.get(agent.id), scenario.defaults)
        own = next((table.oracle for table in tables if table and table.oracle), None)
        build = scenario.oracle.build if not own or own.build is None else own.build
        if search.git and source.kind == "command":
            agent = replace(agent, source=replace(source, kind="git", build=build or ""))
        elif build and not search.git:
            raise InputError("oracle.build: it is for a range of commits; add search.git")
        elif build and not scenario.oracle.command:
            raise InputError("oracle.build: nothing is checked out for a person; remove it")
        result.append(agent)
    if scenario.oracle.in_place:
        _check_in_place(result, search)
    return tuple(result)


def _check_in_place(agents: list[AgentPlan], search: Search) -> None:
    oracles = [agent.oracle for agent in agents if agent.source.kind == "git"]
    if not search.git:
        raise InputError("oracle.in_place: it is for a range of commits; add search.git")
    if not oracles:
        raise InputError("oracle.in_place: nothing is checked out for a person; remove it")
    if len(set(oracles)) < len(oracles):
        raise InputError(
            "oracle.in_place: a checkout holds one commit at a time, so it serves one agent;"
            " set network.size to 1"
        )


def checkout_warning(
    agents: tuple[AgentPlan, ...], search: Search, parallel: int | None
) -> list[str]:
    """For what looks like a search of commits in which the tests do their own checking out."""
    tests = [agent.source for agent in agents if agent.source.kind in ("command", "python")]
    labels = search.labels
    hashes = all(map(_HASH.fullmatch, labels)) and not all(map(str.isdigit, labels))
    checks_out = any(_CHECKOUT.search(" ".join(test.command)) for test in tests)
    if len(tests) < 2 or parallel == 1 or not (hashes or checks_out):
        return []
    return [
        "this looks like a search of commits, and several tests run at once. If they check out"
        " their commits in one folder, the result will be wrong. Use --git GOOD..BAD, which gives"
        " each agent its own checkout, or --parallel 1"
    ]
