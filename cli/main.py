"""The `bisectnet` command."""

import io
import logging
import signal
import sys
from collections.abc import Sequence
from typing import Annotated

import typer

from bisectnet.errors import BisectnetError

from .commands import reports, roles, runs, searches, studies

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help starts in half the time
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    searches.find,
    runs.run,
    runs.simulate,
    runs.check,
    runs.resume,
    reports.report,
    studies.study,
    studies.paper,
    roles.compose,
    roles.keys,
    roles.coordinator,
    roles.oracle,
    roles.agent,
):
    app.command()(command)


def _version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"bisectnet {version('bisectnet')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Find an unknown value from noisy yes/no answers, with a network of agents."""


def main(arguments: Sequence[str] | None = None) -> None:
    logging.basicConfig(format="%(message)s")
    if isinstance(sys.stdout, io.TextIOWrapper):  # a name may not fit the locale
        sys.stdout.reconfigure(errors="backslashreplace")
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        app(arguments, prog_name="bisectnet")
    except BisectnetError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(130)
