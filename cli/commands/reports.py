"""The command that writes a report."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a search, a run or a study.")
    ],
    replay_rounds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Show the agents' beliefs for the first N rounds. Default: as many as take a few"
            " seconds.",
        ),
    ] = None,
    trust_rule: Annotated[
        bool,
        typer.Option(
            "--trust-rule",
            help="Let the report run the code of a custom rule or sensor, to show its beliefs.",
        ),
    ] = False,
) -> None:
    """Write a web page that shows a search, a run or a study.

    The page is DIR/report.html. It is a single file, and works offline.
    """
    from bisectnet.cli.closing import printable
    from bisectnet.lab.report import api

    with redirect_stdout(sys.stderr):
        path = api.report(folder, replay_rounds=replay_rounds, trust_rule=trust_rule)
    print(printable(str(path)))
