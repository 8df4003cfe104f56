"""The command that searches with a real test and no scenario."""

import re
import sys
from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from bisectnet.errors import InputError

from .options import Json, Out, finish, option

_KEY = re.compile(r"\b(?:search|stop|oracle|defaults)\.(\w+)")


def find(
    command: Annotated[
        list[str] | None,
        typer.Argument(metavar="-- COMMAND...", help="The test. {x} stands for the value."),
    ] = None,
    low: Annotated[float | None, option("A", "The lowest value to try.")] = None,
    high: Annotated[float | None, option("B", "The highest value to try.")] = None,
    integer: Annotated[bool, typer.Option("--integer", help="Whole numbers only.")] = False,
    log: Annotated[
        bool, typer.Option("--log", help="For a range over many powers of ten.")
    ] = False,
    labels: Annotated[Path | None, option("FILE", "Search this list: one label a line.")] = None,
    keep_order: Annotated[
        bool,
        typer.Option("--keep-order", help="With --labels: the order is right, odd as it looks."),
    ] = False,
    git: Annotated[
        str | None, option("GOOD..BAD", "Search these commits, each in a temporary worktree.")
    ] = None,
    build: Annotated[
        str | None, option("COMMAND", "With --git: a line of shell to run at each new commit.")
    ] = None,
    path: Annotated[
        list[str] | None, option("DIR|FILE", "With --git: only commits that change it.")
    ] = None,
    first_parent: Annotated[
        bool, typer.Option("--first-parent", help="With --git: do not go into merged branches.")
    ] = False,
    in_place: Annotated[
        bool,
        typer.Option(
            "--in-place", help="With --git: use your own checkout, and put it back after."
        ),
    ] = False,
    bad_if: Annotated[
        str | None, option("REGEX", "A failure is bad if its output matches, and else a skip.")
    ] = None,
    measure: Annotated[
        str | None,
        option(
            "WHAT",
            "Search on a number: `time`, `cpu`, `memory`, `output` (the last number printed),"
            " or a pattern with one group.",
        ),
    ] = None,
    limit: Annotated[
        float | None,
        option(
            "X", "With --measure: a number above this is bad. Times in seconds, memory in bytes."
        ),
    ] = None,
    agents: Annotated[
        int | None,
        option("N", "How many workers run tests. Default: 4; with --in-place or --measure, 1."),
    ] = None,
    parallel: Annotated[
        int | None, option("N", "The most tests at once. Default: --agents; with --measure, 1.")
    ] = None,
    error: Annotated[
        float | None, option("E", "How often the test is wrong. Default: learnt.")
    ] = None,
    rates: Annotated[
        str, option("HOW", "`shared`, or `per-agent` if workers differ in how flaky they are.")
    ] = "shared",
    response: Annotated[
        str | None,
        option("step|learnt", "Whether the change may be gradual. Default: learnt, for numbers."),
    ] = None,
    tolerance: Annotated[
        float | None,
        option(
            "W",
            "Stop at an interval this wide. Default: one value, 1% of a real range, or half"
            " the zone of a gradual change.",
        ),
    ] = None,
    confidence: Annotated[float, option("C", "How sure the interval must be.")] = 0.95,
    reverse: Annotated[
        bool, typer.Option("--reverse", help="Low values are the bad ones.")
    ] = False,
    timeout: Annotated[
        float | None, option("SECONDS", "A longer test is killed. Default: an hour.")
    ] = None,
    on_timeout: Annotated[str, option("skip|bad|good", "What a time-out means.")] = "skip",
    on_crash: Annotated[
        str, option("stop|bad|skip", "What a signal, or an exit code over 127, means.")
    ] = "stop",
    known: Annotated[
        list[Path] | None,
        option("FILE", "Start from these results: a CSV file, answers.jsonl or a git bisect log."),
    ] = None,
    prompt: Annotated[
        bool, typer.Option("--prompt", help="Ask a person, in place of a command.")
    ] = False,
    rounds: Annotated[
        int | None,
        option("N", "The most tests for each agent. Default: 2,000 in all; with --build, 10,000."),
    ] = None,
    lockstep: Annotated[
        bool,
        typer.Option("--lockstep", help="Start no new test until every agent's has ended."),
    ] = False,
    finish_tests: Annotated[
        bool,
        typer.Option(
            "--finish-tests", help="At the end, stop no test, even one that is not needed."
        ),
    ] = False,
    no_controls: Annotated[
        bool,
        typer.Option(
            "--no-controls", help="Trust the ends and the result: make no runs to check them."
        ),
    ] = False,
    seed: Annotated[int, option("N", "Fixes the search's random choices.")] = 1,
    save: Annotated[
        Path | None, option("FILE", "Write this search as a scenario, and run nothing.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find the lowest value at which a flaky test goes bad.

    As for `git bisect run`, the command exits with 0 for good, 125 for "cannot tell", and any
    other code up to 127 for bad.
    """
    from bisectnet.api.runs import check_code, start
    from bisectnet.api.searches import person_table, search_plan, search_table
    from bisectnet.cli.closing import printable
    from bisectnet.cli.display import Display
    from bisectnet.scenario.saving import save_scenario

    try:
        plan = search_plan(
            {"command": command, "reverse": reverse, "timeout": timeout, "parallel": parallel}
            | {"on_timeout": on_timeout, "on_crash": on_crash, "build": build}
            | {"in_place": in_place or None, "bad_if": bad_if, "measure": measure, "limit": limit}
            | (person_table(command, prompt, timeout) if prompt or not command else {}),
            search_table(low, high, integer, log, labels, git)
            | {"paths": path or None, "first_parent": first_parent or None}
            | {"keep_order": keep_order or None, "controls": False if no_controls else None}
            | {"rates": rates, "response": response, "known": known or None},
            {"tolerance": tolerance, "confidence": confidence, "rounds": rounds},
            agents=agents,
            error=error,
            seed=seed,
            lockstep=lockstep,
            finish_tests=finish_tests,
        )
    except InputError as problem:  # in terms of the options that stand for the scenario's keys
        text = str(problem).removeprefix("scenario: ").replace(', or "unknown"', "")
        text = text.replace("search.paths", "--path")
        text = re.sub(r"network\.(size|topology)", "--agents", text)
        raise InputError(_KEY.sub(lambda key: f"--{key[1].replace('_', '-')}", text)) from None
    if command and not git and not any("{x}" in word for word in command):
        print("note: no argument holds {x}; the test must read $BISECTNET_X", file=sys.stderr)
    if save:
        check_code(plan)
        save_scenario(plan, save)
        for warning in plan.warnings:
            print(printable(f"warning: {warning}"), file=sys.stderr)
        print(f"Wrote {save}. To run it: bisectnet run {quote(str(save))}", file=sys.stderr)
        return
    with Display(plan) as display:
        result = start(plan, out, display, virtual=prompt)
    finish(plan, result, as_json)
