"""The command that shows an operator how a run across machines stands."""

import json
from pathlib import Path
from typing import Annotated

import typer

from .options import option
from .roles import Insecure


def status(
    address: Annotated[
        str,
        typer.Argument(
            metavar="ADDRESS", help="Where the coordinator listens: HOST:PORT, or ipc://PATH."
        ),
    ],
    key: Annotated[
        Path | None, option("FILE", "The key file of any of the run's roles. TCP needs one.")
    ] = None,
    insecure: Insecure = False,
    wait: Annotated[float, option("SECONDS", "How long to wait for the reply.")] = 10.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print the state as JSON.")] = False,
) -> None:
    """Show how a run across machines stands.

    It asks the coordinator for each role's machine, when that role was last heard, and which
    links are down.
    """
    from bisectnet.cli.closing import printable
    from bisectnet.cli.overview_words import overview_words
    from bisectnet.deploy.inquiry import inquire

    state = inquire(address, key, insecure, wait)
    print(json.dumps(state, indent=2) if as_json else printable(overview_words(state)))
