"""The commands that run a scenario on this machine."""

import json
import sys
from contextlib import ExitStack, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TextIO

import typer

from bisectnet import deploy
from bisectnet.errors import InputError

from .options import Json, Out, Publish, RunFolder, ScenarioFile, Seed, finish, option

if TYPE_CHECKING:
    from bisectnet.plan.resolved import Plan

DEMO = Path(deploy.__file__).with_name("demo.toml")
Lines = Annotated[
    bool, typer.Option("--jsonl", help="With sensors: print each round's estimate as a JSON line.")
]


def run(
    scenario: Annotated[
        Path | None,
        typer.Argument(
            metavar="[SCENARIO]", help="The scenario: a TOML or JSON file. Default: a demo."
        ),
    ] = None,
    out: Out = None,
    seed: Seed = None,
    as_json: Json = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Serve a live report, for a browser on this machine.")
    ] = False,
    real_time: Annotated[
        bool,
        typer.Option(
            "--real-time",
            help="With sensors: play the readings at their own pace, not at full speed.",
        ),
    ] = False,
    jsonl: Lines = False,
    publish: Publish = None,
) -> None:
    """Run a scenario on real processes on this machine."""
    _start(scenario or DEMO, out, seed, as_json, jsonl, False, watch, real_time, publish)


def simulate(
    scenario: ScenarioFile,
    out: Out = None,
    seed: Seed = None,
    as_json: Json = False,
    jsonl: Lines = False,
) -> None:
    """Run a scenario in one process, on a simulated network.

    The agents work just as they do under `run`, and the results are the same.
    """
    _start(scenario, out, seed, as_json, jsonl, virtual=True)


def resume(
    folder: RunFolder,
    rounds: Annotated[
        int | None, option("N", "A new limit on the rounds, counting those already run.")
    ] = None,
    tolerance: Annotated[
        float | None, option("W", "Go on until the interval is this narrow.")
    ] = None,
    confidence: Annotated[
        float | None, option("C", "A new probability that the interval holds the value.")
    ] = None,
    cwd: Annotated[
        Path | None,
        option(
            "DIR",
            "Run the tests in this folder. Default: the project's folder, even if it has moved.",
        ),
    ] = None,
    undo: Annotated[
        bool, typer.Option("--undo", help="After `find --prompt`: take back your last answer.")
    ] = False,
    as_json: Json = False,
    jsonl: Lines = False,
    publish: Publish = None,
) -> None:
    """Go on with a stopped run, or take a finished one further.

    It works for a search by `find` too. No test is repeated.
    """
    from bisectnet.api.goals import Goal
    from bisectnet.api.runs import carry_on
    from bisectnet.cli.display import Display

    def display_for(plan: "Plan") -> Display:
        plans.append(plan)
        return stack.enter_context(Display(plan, _lines_out(plan, jsonl, as_json, stdout), publish))

    plans: list[Plan] = []
    stdout = sys.stdout
    with redirect_stdout(sys.stderr), ExitStack() as stack:
        result = carry_on(folder, display_for, Goal(rounds, tolerance, confidence), cwd, undo)
    finish(plans[0], result, as_json, stdout_taken=jsonl)


def check(scenario: ScenarioFile, seed: Seed = None, as_json: Json = False) -> None:
    """Check a scenario for mistakes, without running it.

    It also describes the network, and says how fast it should learn.
    """
    from bisectnet.api import runs
    from bisectnet.cli.closing import printable
    from bisectnet.scenario.description import as_text

    with redirect_stdout(sys.stderr):
        description = runs.check(scenario, seed=seed)
    for warning in description["warnings"]:
        print(printable(f"warning: {warning}"), file=sys.stderr)
    print(json.dumps(description, indent=2) if as_json else printable(as_text(description)))


def _start(
    scenario: Path,
    out: Path | None,
    seed: int | None,
    as_json: bool,
    jsonl: bool,
    virtual: bool,
    watch: bool = False,
    real_time: bool = False,
    broker: str | None = None,
) -> None:
    from bisectnet.api.runs import in_real_time, start
    from bisectnet.cli.display import Display
    from bisectnet.scenario import load_plan

    def on_start(folder: Path) -> None:
        if watch:
            from bisectnet.lab.report.live import serving

            display(f"watch it at {stack.enter_context(serving(folder))}")

    plan = load_plan(scenario, seed=seed)
    plan = in_real_time(plan) if real_time else plan
    lines = _lines_out(plan, jsonl, as_json)
    # Whatever the user's own rule or function prints stays out of --json.
    with Display(plan, lines, broker) as display, redirect_stdout(sys.stderr), ExitStack() as stack:
        result = start(plan, out, display, virtual, on_start)
    finish(plan, result, as_json, stdout_taken=jsonl)


def _lines_out(
    plan: "Plan", jsonl: bool, as_json: bool, out: TextIO | None = None
) -> TextIO | None:
    if jsonl and as_json:
        raise InputError("--jsonl and --json both print to stdout; keep one")
    if jsonl and not plan.search.sensors:
        raise InputError(
            "--jsonl: it is for a scenario with sensors; read rounds.csv, or use --json"
        )
    return (out or sys.stdout) if jsonl else None
