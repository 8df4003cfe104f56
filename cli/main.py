"""The `bisectnet` command."""

import logging
import signal
import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Annotated

import typer

from bisectnet.deploy.streams import protect_streams
from bisectnet.errors import BisectnetError
from bisectnet.plan.repository import in_place_folder

from .commands import calibration, faults, reports, roles, runs, schema, searches, status, studies
from .help import GroupedCommands, GroupedOptions

app = typer.Typer(
    cls=GroupedCommands,
    add_completion=False,
    no_args_is_help=True,
    epilog="\b\nEach command has its own help, with an example:\n  bisectnet find --help",
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help starts in half the time
    context_settings={"help_option_names": ["-h", "--help"]},
)
# By what the user wants to do: each command, with the example that ends its help.
SECTIONS: dict[str, dict[Callable[..., None], str]] = {
    "Search with your own test": {
        searches.find: "--low 1 --high 10000 --integer -- ./load-test.sh {x}",
    },
    "Run a network of agents from a scenario file": {
        runs.run: "scenario.toml --out runs/first",
        runs.simulate: "scenario.toml --seed 7",
        runs.check: "scenario.toml",
        calibration.calibrate: "walk.toml --out calibrated.toml",
        schema.schema: "> scenario.schema.json",
    },
    "Test a network with faults": {
        faults.inject: "runs/first partition --agents 0,1",
        faults.heal: "runs/first",
        faults.break_: "scenario.toml --out least.toml",
    },
    "After a search or a run": {
        reports.report: "runs/first",
        runs.resume: "runs/first --rounds 1000",
    },
    "Compare rules over many trials": {
        studies.study: "scenario.toml --trials 200 --rules linear,relay",
        studies.paper: "--quick --out runs/paper",
    },
    "Run across machines": {
        roles.compose: "scenario.toml --out bundle",
        roles.keys: "scenario.toml --out keys",
        roles.coordinator: "scenario.toml --bind tcp://0.0.0.0:5550 --key keys/coordinator.key",
        roles.oracle: "scenario.toml --coordinator tcp://HOST:5550 --key keys/oracle.key",
        roles.agent: "scenario.toml --id 0 --coordinator tcp://HOST:5550 --key keys/agent-0.key",
        status.status: "tcp://HOST:5550 --key keys/coordinator.key",
    },
}
COMMANDS = [command for section in SECTIONS.values() for command in section]
for heading, section in SECTIONS.items():
    for command, example in section.items():
        name = command.__name__.rstrip("_")  # `break` is Python's word too
        line = f"bisectnet {name} {example}"
        line = " \\\n    --".join(line.rsplit(" --", 1)) if len(line) > 74 else line
        epilog = f"\b\nExample:\n  {line}"
        app.command(name, cls=GroupedOptions, epilog=epilog, rich_help_panel=heading)(command)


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


def _hang_up(*_: object) -> None:
    """As Ctrl-C, but once: a terminal and its shell each send one, and the files come first."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)
    raise KeyboardInterrupt


def _remind() -> None:
    """Of the files that a search in place has set aside in this repository."""
    with suppress(BisectnetError, KeyboardInterrupt):
        if in_place_folder(".").exists():
            from bisectnet.oracle.git.caveats import reminders

            for warning in reminders():
                print(f"warning: {warning}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    protect_streams()
    logging.basicConfig(format="%(message)s")
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as it is under nohup
        signal.signal(signal.SIGHUP, _hang_up)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    try:
        app(arguments, prog_name="bisectnet")
    except BisectnetError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        _remind()
