"""The generated parts of docs/reference/. `make reference` runs this file to write them anew."""

import re
from pathlib import Path
from textwrap import dedent

from typer.main import get_command

from bisectnet.cli.help import command_groups, parameter_groups, usage_words
from bisectnet.cli.main import app
from bisectnet.scenario import faults, model, network
from bisectnet.scenario.graph.generators import PARAMETERS
from bisectnet.scenario.pairs import REFUSED
from bisectnet.scenario.schema import meanings, schema_text

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
GENERATED = re.compile(r"(<!-- generated: ([\w ]+) -->\n).*?(<!-- end -->)", re.DOTALL)
COMMANDS_OPENING = """\
# Commands

<!-- `make reference` writes this page from the help in cli/. Edit that, and not this page. -->

`bisectnet COMMAND --help` prints what this page says of a command, and `bisectnet --version`
prints the version. [Outputs](outputs.md) describes the files and the exit codes, and
[Scenario keys](scenario.md) describes a SCENARIO."""
# The settings that REFUSED names, as a user writes them.
SETTINGS = {
    "any change": "`oracle.measure` with no `limit`",
    "checked": '`search.checked`, or `response = "learnt"`',
    "choice of commits": "`search.paths` or `first_parent`",
    "commits": "`search.git`",
    "gradual": '`search.response = "learnt"`',
    "half zone": "`stop.half_zone`",
    "known with unknown rates": "`search.known` with unknown rates",
    "labels": "`search.labels`",
    "limit": "`oracle.limit`",
    "measure": "`oracle.measure`",
    "merges": "A range of commits that has merges",
    "motion": "`search.drift`, `oracle.true_drift` or `track`",
    "no command": "A function or a simulation",
    "no commits": "No `search.git`",
    "no integers": "A space other than `integer`",
    "no list": "No `search.labels`",
    "about a number": "`oracle.worse`, `min_change` or `warmup`",
    "least change": "`oracle.min_change`",
    "no measure": "No `oracle.measure`",
    "no output": "No `command`",
    "no reals": "A space other than `real`",
    "no relay": "A rule other than `relay`",
    "gossip": '`rule = "gossip"`',
    "no search": "`search.drift`, or several axes",
    "no simulation": "No simulated agent",
    "no test": "A person or a simulation",
    "only simulation": "Only simulated agents",
    "open questions": "`timing.lockstep = false`",
    "order": "`search.keep_order`",
    "pattern of failure": "`oracle.bad_if`",
    "person": "`oracle.prompt`",
    "range": "`search.space`, `low`, `high` or `labels`",
    "ratio": "`search.log`",
    "relay on commits": "`search.git` under `relay`",
    "reverse": "`oracle.reverse`",
    "no barrier": "`timing.barrier = false`",
    "barrier": "A barrier",
    "control runs": "A real test with `search.checked`",
    "clock fault": "A `clock` fault",
    "scene": "`oracle.target`, `true_drift`, `track` or `sensing_range`",
    "sensing range": "`oracle.sensing_range`",
    "start": "`oracle.target` or `true_drift`",
    "stated error": "A stated `error`",
    "step": "A step as the response",
    "track": "`oracle.track`",
    "unchecked": "`search.checked = false`",
}


def table(headings, rows):
    lines = [f"| {' | '.join(cells)} |" for cells in (headings, *rows)]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]])


def code(*words):
    return ", ".join(f"`{word}`" for word in words)


def capital(text):
    return text[:1].upper() + text[1:]


def as_markdown(text):
    """Help is plain text, in which flags, {x} and $NAME stand bare."""
    bare = r"(`[^`]*`)|(--[a-z][a-z-]*|\{x\}|\$[A-Z_]+|\w+://[A-Z:]+)"
    return re.sub(bare, lambda found: found[1] or code(found[2]), text)


def commands_page():
    commands = get_command(app).commands
    parts = [COMMANDS_OPENING]
    for heading, rows in command_groups(commands.values()).items():
        links = [f"- [`{row.name}`](#{row.name}): {row.meaning}" for row in rows]
        parts += [f"**{heading}**", "\n".join(links)]
    for name, command in commands.items():
        groups = parameter_groups(name, command.params)
        usage = ["bisectnet", name, *usage_words(command.params)]
        parts += [f"## {name}", f"```text\n{' '.join(usage)}\n```", as_markdown(command.help)]
        for heading, rows in groups.items():
            items = [f"- {code(row.name)}: {as_markdown(row.meaning)}" for row in rows]
            parts += [f"**{as_markdown(heading)}**", "\n".join(items)]
        example = dedent(command.epilog.partition("Example:\n")[2])
        parts.append(f"**Example**\n\n```sh\n{example}\n```")
    return "\n\n".join(parts) + "\n"


def scenario_table(name):
    if name == "networks":
        ways = {f'topology = "{kind}"': keys for kind, keys in PARAMETERS.items()}
        rows = [
            (code(way), code(*keys))
            for way, keys in (ways | network._TAKES | {"trace": network.TRACE_TAKES}).items()
        ]
        return table(("Way", "Goes with"), rows)
    if name == "faults":
        rows = []
        for kind, takes in faults.FAULT_TAKES.items():
            needs = faults.FAULT_NEEDS.get(kind, ())
            rows.append(
                (
                    code(kind),
                    " or ".join(map(code, needs)),
                    code(*(k for k in takes if k not in needs)),
                )
            )
        return table(("Kind", "Requires", "Also takes"), rows)
    if name == "refused":
        rows = []
        for one, other, reason, _ in REFUSED:
            named = "that range" if other == "merges" else f"the {other}"
            reason = re.sub(r'\w+ = "\w+"|\w+\.\w+', r"`\g<0>`", reason.format(other=named))
            rows.append((SETTINGS[one], SETTINGS[other], capital(reason) + "."))
        return table(("This", "With", "Why not"), rows)
    tables = scenario_tables() if name == "Scenario" else ()
    keys = {key: m for part in name.split() for key, m in meanings(getattr(model, part)).items()}
    rows = [(code(k), m.text, capital(m.default)) for k, m in keys.items() if k not in tables]
    return table(("Key", "Meaning", "Default"), rows)


def scenario_tables():
    """The top-level keys that have a heading in place of a row."""
    fields = model.Scenario.model_fields
    return [key for key, field in fields.items() if not isinstance(field.default, str | int)]


def scenario_page():
    """The prose stays as it is written, and the tables between the marks are made anew."""
    written = (FOLDER / "scenario.md").read_text("utf-8")
    return GENERATED.sub(lambda m: f"{m[1]}\n{scenario_table(m[2])}\n\n{m[3]}", written)


PAGES = {
    "commands.md": commands_page,
    "scenario.md": scenario_page,
    "scenario.schema.json": schema_text,
}

if __name__ == "__main__":
    for file, make in PAGES.items():
        (FOLDER / file).write_text(make(), "utf-8")
