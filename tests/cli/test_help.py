"""Help, as a terminal of 80 columns shows it."""

import re

import pytest
from typer.main import get_command
from typer.testing import CliRunner

from bisectnet.cli.help import OPTION_GROUPS
from bisectnet.cli.main import app

COMMANDS = get_command(app).commands


def help_of(*words):
    result = CliRunner().invoke(app, [*words, "--help"], terminal_width=78)
    assert result.exit_code == 0
    return result.output


def test_each_command_has_a_whole_summary_on_one_line():
    text = help_of()
    for name, command in COMMANDS.items():
        summary = command.help.partition("\n\n")[0]
        assert re.search(rf"^  {name} +{re.escape(summary)}$", text, re.MULTILINE), name
    assert "..." not in text.partition("\n")[2]


@pytest.mark.parametrize("name", COMMANDS)
def test_each_option_is_explained_once_in_a_short_group(name):
    text = help_of(name)
    listed = re.findall(r"^  (--[a-z-]+) +\S", text, re.MULTILINE)
    options = [p for p in COMMANDS[name].params if p.param_type_name == "option"]
    assert sorted(listed) == sorted(option.opts[0] for option in options)
    assert all(option.help and (option.is_flag or option.metavar) for option in options)
    longest = max(block.count("\n  -") for block in text.split("\n\n"))
    assert longest <= 8, "group the options in OPTION_GROUPS"
    assert max(map(len, text.splitlines())) <= 80


def test_the_groups_are_those_of_commands():
    assert set(OPTION_GROUPS) <= set(COMMANDS)
