"""The command that searches with a real test and no scenario."""

import re
import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bisectnet.errors import InputError

from .options import Json, Out, finish

_KEY = re.compile(r"\b(?:search|stop|oracle|defaults)\.(\w+)")


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


def find(
    command: Annotated[
        list[str],
        typer.Argument(metavar="-- COMMAND...", help="The test. {x} stands for the value."),
    ],
    low: Annotated[float | None, _option("A", "The lowest value that the target can have.")] = None,
    high: Annotated[float | None, _option("B", "The highest.")] = None,
    integer: Annotated[bool, typer.Option("--integer", help="Whole numbers only.")] = False,
    log: Annotated[bool, typer.Option("--log", help="Search by ratio.")] = False,
    labels: Annotated[Path | None, _option("FILE", "Search this list: one label a line.")] = None,
    agents: Annotated[int, _option("N", "Tests in each round.")] = 4,
    parallel: Annotated[int | None, _option("N", "Tests at once. Default: all agents'.")] = None,
    error: Annotated[float | None, _option("E", "The test's error rate. Default: learnt.")] = None,
    rates: Annotated[str, _option("HOW", "Learn rates as `shared` or `per-agent`.")] = "shared",
    tolerance: Annotated[
        float | None,
        _option("W", "Stop at an interval this wide. Default: one value, or 1% of a real range."),
    ] = None,
    confidence: Annotated[float, _option("C", "The probability that the interval holds.")] = 0.95,
    reverse: Annotated[
        bool, typer.Option("--reverse", help="Low values are the bad ones.")
    ] = False,
    timeout: Annotated[float, _option("SECONDS", 'A longer test counts as "cannot tell".')] = 3600,
    rounds: Annotated[
        int | None, _option("N", "Give up after these. Default: 2,000 tests.")
    ] = None,
    seed: Annotated[int, _option("N", "For the search's own choices.")] = 1,
    out: Out = None,
    as_json: Json = False,
) -> None:
    """Find the lowest value at which a flaky test goes bad.

    As for `git bisect run`, the command exits with 0 for good, 125 for "cannot tell", and any
    other code up to 127 for bad.
    """
    from bisectnet.api.runs import start
    from bisectnet.api.searches import search_plan, search_table
    from bisectnet.cli.closing import about_the_test
    from bisectnet.cli.display import Display

    try:
        plan = search_plan(
            {"command": command, "reverse": reverse, "timeout": timeout, "parallel": parallel},
            search_table(low, high, integer, log, labels) | {"rates": rates},
            {"tolerance": tolerance, "confidence": confidence, "rounds": rounds},
            agents=agents,
            error=error,
            seed=seed,
        )
    except InputError as problem:  # in terms of the options that stand for the scenario's keys
        text = str(problem).removeprefix("scenario: ").replace(', or "unknown"', "")
        text = re.sub(r"network\.(size|topology)", "--agents", text)
        raise InputError(_KEY.sub(r"--\1", text)) from None
    if not any("{x}" in word for word in command):
        print("note: no argument holds {x}; the test must read $BISECTNET_X", file=sys.stderr)
    with Display(plan) as display:
        result = start(plan, out, display)
    finish(plan, result, as_json, about_the_test(plan, result, reverse))
