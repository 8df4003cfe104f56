"""The options that several commands share, and the way in which a run's command ends."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

if TYPE_CHECKING:
    from bisectnet.plan.resolved import Plan
    from bisectnet.record.outputs import Result

ScenarioFile = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="The scenario: a TOML or JSON file.")
]
RunFolder = Annotated[Path, typer.Argument(metavar="DIR", help="The folder of an earlier run.")]
Out = Annotated[
    Path | None,
    typer.Option(
        metavar="DIR", help="The folder for the results. Default: a new folder under ./runs."
    ),
]
Seed = Annotated[
    int | None,
    typer.Option(metavar="N", help="The seed of every random draw. Default: the scenario's."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result to stdout as JSON.")]


def option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text)


Publish = Annotated[
    str | None,
    option(
        "URL",
        "With sensors: send each tag's state to mqtt://[USER@]HOST[:PORT][/PREFIX], or mqtts:// for"
        " TLS, where Home Assistant finds it. The password is in BISECTNET_MQTT_PASSWORD.",
    ),
]


def finish(
    plan: "Plan", result: "Result", as_json: bool, alone: bool = False, stdout_taken: bool = False
) -> NoReturn:
    """Print the outcome and exit with its code. `alone` is a coordinator that ran by itself."""
    from bisectnet.cli.closing import closing_words

    words = closing_words(plan, result, alone)
    print(
        words,
        file=sys.stderr if as_json or stdout_taken or result.status == "failed" else sys.stdout,
    )
    if as_json:
        print(json.dumps(result.summary, indent=2))
    raise typer.Exit(result.exit_code)
