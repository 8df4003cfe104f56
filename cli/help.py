"""Plain help in which commands and options stand in groups. The manual is made of the same rows."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from typer.core import TyperCommand, TyperGroup

_CONNECTING = "--key --insecure --bind --advertise"
_SERVICE = {"Under a service manager": "--exit-code-file --once"}
# By what the user is deciding, the usual ones first. An option that is not named here comes last.
OPTION_GROUPS = {
    "find": {
        "What to search (a range, a list or commits)": "--low --high --integer --log --labels"
        " --keep-order --git",
        "With --git": "--build --path --first-parent --in-place",
        "What counts as bad": "--reverse --measure --limit --bad-if --timeout --on-timeout"
        " --on-crash --prompt",
        "How many tests run at once": "--agents --parallel --lockstep",
        "When to stop": "--confidence --tolerance --rounds --finish-tests",
        "What you already know": "--known --error --rates --response --no-controls",
        "Output": "--out --json --save",
    },
    "resume": {
        "How far to go": "--rounds --tolerance --confidence",
        "What to change": "--cwd --undo",
        "Output": "--json --jsonl",
    },
    "study": {
        "What to compare": "--rules --sweep",
        "The trials": "--trials --graphs --early-stop --seed",
        "Where they run": "--workers --scheduler",
        "Output": "--out --json",
    },
    "inject": {
        "The fault": "--agents --between --probability --seconds --rounds --name --set",
        "Connecting": "--key --wait",
    },
    "paper": {
        "The trials": "--quick --rounds --seed",
        "Where they run": "--workers --scheduler",
        "Output": "--out --json",
    },
    "coordinator": {
        "Connecting": "--bind --key --insecure --allow-inject",
        "Output": "--out --watch --json",
    }
    | _SERVICE,
    "oracle": {"The role": "--service --out", "Connecting": f"--coordinator {_CONNECTING}"}
    | _SERVICE,
    "agent": {"The role": "--id", "Connecting": f"--coordinator {_CONNECTING}"} | _SERVICE,
}


class HelpRow(NamedTuple):
    name: str
    meaning: str


def _row(parameter: Any) -> HelpRow:
    meaning, default = parameter.help or "", parameter.default
    if parameter.param_type_name == "argument":
        name = parameter.metavar
    else:
        name = f"{', '.join(sorted(parameter.opts, key=len))} {parameter.metavar or ''}".rstrip()
    if parameter.required:
        meaning += " Required."
    elif isinstance(default, str | Path):
        meaning += f" Default: `{default}`."
    elif type(default) in (int, float):
        meaning += f" Default: {default:g}."
    return HelpRow(name, meaning)


def parameter_groups(name: str, parameters: Iterable[Any]) -> dict[str, list[HelpRow]]:
    """A command's arguments and options, by heading."""
    left = {parameter.opts[0]: parameter for parameter in parameters}
    arguments = [key for key in left if left[key].param_type_name == "argument"]
    groups = {"Arguments": [_row(left.pop(key)) for key in arguments]}
    for heading, flags in OPTION_GROUPS.get(name, {}).items():
        groups[heading] = [_row(left.pop(flag)) for flag in flags.split()]
    groups["Other options" if name in OPTION_GROUPS else "Options"] = [*map(_row, left.values())]
    return {heading: rows for heading, rows in groups.items() if rows}


def command_groups(commands: Iterable[Any]) -> dict[str, list[HelpRow]]:
    """Each command with the first line of its help, by heading."""
    groups: dict[str, list[HelpRow]] = {}
    for command in commands:
        summary = command.help.partition("\n")[0]
        groups.setdefault(command.rich_help_panel, []).append(HelpRow(command.name, summary))
    return groups


def _write(groups: dict[str, list[HelpRow]], formatter: Any) -> None:
    width = max(len(row.name) for rows in groups.values() for row in rows)  # one column for all
    for heading, rows in groups.items():
        with formatter.section(heading):
            formatter.write_dl([(row.name.ljust(width), row.meaning) for row in rows])


def usage_words(parameters: Iterable[Any]) -> list[str]:
    """What follows a command's name. Typer would put brackets of its own around each argument."""
    return ["[OPTIONS]", *(p.metavar for p in parameters if p.param_type_name == "argument")]


class GroupedOptions(TyperCommand):
    def collect_usage_pieces(self, ctx: Any) -> list[str]:
        return usage_words(self.params)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        _write(parameter_groups(self.name or "", self.get_params(ctx)), formatter)


class GroupedCommands(TyperGroup):
    def format_options(self, ctx: Any, formatter: Any) -> None:
        options = parameter_groups("", self.get_params(ctx))
        _write(command_groups(self.commands.values()) | options, formatter)
