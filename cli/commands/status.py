"""The command that shows an operator how a run across machines stands."""

import json
from typing import Annotated

import typer

from .options import option
from .roles import Insecure, Key


def status(
    address: Annotated[
        str,
        typer.Argument(
            metavar="ADDRESS", help="Where the coordinator listens: HOST:PORT, or ipc://PATH."
        ),
    ],
    key: Key = None,
    insecure: Insecure = False,
    wait: Annotated[float, option("SECONDS", "How long to wait for the reply.")] = 10.0,
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """Show each role's machine, when it was last heard, and which links are down.

    It asks the coordinator of a run across machines. The key of any of the run's roles will do.
    """
    from bisectnet.cli.closing import printable
    from bisectnet.cli.overview_words import overview_words
    from bisectnet.deploy.inquiry import inquire

    state = inquire(address, key, insecure, wait)
    print(json.dumps(state, indent=2) if as_json else printable(overview_words(state)))
