"""The command that writes a report."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

import typer


def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder of a run or a study.")],
    replay_rounds: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Replay the beliefs for N rounds. Default: as many as take a few seconds.",
        ),
    ] = None,
    trust_rule: Annotated[
        bool,
        typer.Option("--trust-rule", help="Replay plug-ins too, which runs their code."),
    ] = False,
) -> None:
    """Write DIR/report.html, a page that works offline."""
    from bisectnet.cli.closing import printable
    from bisectnet.lab.report import api

    with redirect_stdout(sys.stderr):
        path = api.report(folder, replay_rounds=replay_rounds, trust_rule=trust_rule)
    print(printable(str(path)))
