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
        typer.Argument(
            metavar="-- COMMAND...",
            help="The test. {x} stands for the value to try, which is also in $BISECTNET_X.",
        ),
    ] = None,
    low: Annotated[float | None, option("A", "The lowest value to try.")] = None,
    high: Annotated[float | None, option("B", "The highest value to try.")] = None,
    integer: Annotated[bool, typer.Option("--integer", help="Try whole numbers only.")] = False,
    log: Annotated[
        bool,
        typer.Option(
            "--log",
            help="Search by ratio, for a range over many powers of ten. --low must be above 0.",
        ),
    ] = False,
    labels: Annotated[
        Path | None, option("FILE", "Search this ordered list, which has one label a line.")
    ] = None,
    keep_order: Annotated[
        bool,
        typer.Option(
            "--keep-order", help="Accept labels that look out of order, such as v1.10 before v1.7."
        ),
    ] = False,
    git: Annotated[
        str | None, option("GOOD..BAD", "Search these commits, each in a temporary worktree.")
    ] = None,
    build: Annotated[
        str | None,
        option("COMMAND", "A line of shell to run at each new commit, before its tests."),
    ] = None,
    path: Annotated[
        list[str] | None,
        option(
            "PATH", "Search only the commits that change this file or folder. It can be repeated."
        ),
    ] = None,
    first_parent: Annotated[
        bool, typer.Option("--first-parent", help="Do not go into merged branches.")
    ] = False,
    in_place: Annotated[
        bool,
        typer.Option("--in-place", help="Test in your own checkout, and put it back afterwards."),
    ] = False,
    bad_if: Annotated[
        str | None,
        option(
            "REGEX",
            "Count a failure as bad only if its output matches. Other failures are skipped.",
        ),
    ] = None,
    measure: Annotated[
        str | None,
        option(
            "WHAT",
            "Find where a number changes: `time`, `cpu`, `memory`, `output` (the last number"
            " printed), or a regular expression with one group.",
        ),
    ] = None,
    limit: Annotated[
        float | None,
        option(
            "X",
            "With --measure: a number above this is bad. Times are in seconds, and memory is in"
            " bytes.",
        ),
    ] = None,
    worse: Annotated[
        str | None,
        option(
            "WAY",
            "With --measure: `higher` or `lower` is bad. The result is then the largest change"
            " that way; with `lower`, a number below --limit is bad.",
        ),
    ] = None,
    min_change: Annotated[
        str | None, option("SHARE", "With --measure: the smallest change to look for, such as 5%.")
    ] = None,
    warmup: Annotated[
        int | None,
        option(
            "N", "With --measure: unmeasured runs at each new value. Default: 1 with --git, or 0."
        ),
    ] = None,
    agents: Annotated[
        int | None,
        option(
            "N",
            "How many agents search, each with one test at a time. Default: 4; with --in-place or"
            " --measure, 1.",
        ),
    ] = None,
    parallel: Annotated[
        int | None,
        option("N", "The most tests at once. Default: one for each agent; with --measure, 1."),
    ] = None,
    error: Annotated[
        float | None,
        option(
            "E",
            "The chance that the test gives a wrong answer, below 0.5. Default: learnt from the"
            " answers.",
        ),
    ] = None,
    rates: Annotated[
        str,
        option(
            "HOW",
            "Learn error rates that are `shared`, or `per-agent` if some agents' tests are"
            " flakier.",
        ),
    ] = "shared",
    response: Annotated[
        str | None,
        option(
            "SHAPE",
            "`step` if the test turns bad at one value, or `learnt` if it may do so gradually."
            " Default: `learnt` for a range with no --error, and otherwise `step`.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        option(
            "W",
            "Stop once the interval is this narrow. Default: a single whole number, label or"
            " commit; 1% of any other range, or of the value with --log; or half the width of a"
            " gradual change.",
        ),
    ] = None,
    confidence: Annotated[
        float, option("C", "The probability that the interval holds the value.")
    ] = 0.95,
    reverse: Annotated[
        bool,
        typer.Option("--reverse", help="Low values are the bad ones: find the first good one."),
    ] = False,
    timeout: Annotated[
        float | None, option("SECONDS", "Kill a test that takes longer. Default: 3600.")
    ] = None,
    on_timeout: Annotated[
        str, option("WHAT", "What a time-out means: `skip`, `bad` or `good`.")
    ] = "skip",
    on_crash: Annotated[
        str,
        option(
            "WHAT",
            "What a signal or an exit code over 127 means: `stop` the search, `bad` or `skip`.",
        ),
    ] = "stop",
    known: Annotated[
        list[Path] | None,
        option(
            "FILE",
            "Start from these results: a CSV file, a run's answers.jsonl or a git bisect log. It"
            " can be repeated.",
        ),
    ] = None,
    prompt: Annotated[
        bool, typer.Option("--prompt", help="Give the answers yourself, in place of a command.")
    ] = False,
    rounds: Annotated[
        int | None,
        option(
            "N",
            "The most tests for each agent. Default: 2,000 among all agents, or 10,000 with"
            " --build; at least 100 each.",
        ),
    ] = None,
    max_time: Annotated[
        str | None,
        option("TIME", "Start no test after this long: seconds, or a time such as 20m or 1.5h."),
    ] = None,
    lockstep: Annotated[
        bool,
        typer.Option("--lockstep", help="Start no new test until every agent's has ended."),
    ] = False,
    finish_tests: Annotated[
        bool,
        typer.Option(
            "--finish-tests", help="At the end, wait even for the tests that are no longer needed."
        ),
    ] = False,
    no_controls: Annotated[
        bool,
        typer.Option(
            "--no-controls",
            help="Run no extra tests to check the ends of the range and the result.",
        ),
    ] = False,
    seed: Annotated[int, option("N", "The seed of the search's random choices.")] = 1,
    save: Annotated[
        Path | None, option("FILE", "Write this search as a scenario, and run nothing.")
    ] = None,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find the first value or commit at which a flaky test goes bad.

    Give --low and --high, or --labels, or --git, and then your test after `--`. As for
    `git bisect run`, the test exits with 0 for good, 125 to skip a value that it cannot judge,
    and any other code up to 127 for bad. The result is an estimate, and an interval around it.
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
            | {"worse": worse, "min_change": min_change, "warmup": warmup}
            | (person_table(command, prompt, timeout) if prompt or not command else {}),
            search_table(low, high, integer, log, labels, git)
            | {"paths": path or None, "first_parent": first_parent or None}
            | {"keep_order": keep_order or None, "controls": False if no_controls else None}
            | {"rates": rates, "response": response, "known": known or None},
            {"tolerance": tolerance, "confidence": confidence, "rounds": rounds}
            | {"max_time": max_time},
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
