"""The commands that test a network with faults."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from shlex import quote
from typing import Annotated, Any

import typer

from bisectnet.errors import InputError

from .options import ScenarioFile, Seed, option

Where = Annotated[
    str,
    typer.Argument(
        metavar="RUN", help="The folder of a run that is going on, or a coordinator's HOST:PORT."
    ),
]
Key = Annotated[Path | None, option("FILE", "With HOST:PORT, the coordinator's own key file.")]
Wait = Annotated[float, option("SECONDS", "How long to wait for the reply.")]


def inject(
    where: Where,
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="As in [[faults]]: partition, drop, crash, ...")
    ],
    agents: Annotated[str | None, option("A,B", "The agents to strike. Default: all.")] = None,
    between: Annotated[
        list[str] | None, option("A,B", "Or the two ends of one link. Repeat it for more.")
    ] = None,
    probability: Annotated[
        float | None, option("P", "The chance that each message or answer is struck.")
    ] = None,
    seconds: Annotated[float | None, option("S", "The length of a delay or an outage.")] = None,
    rounds: Annotated[
        int | None, option("N", "End it after so many rounds. Default: at `heal`.")
    ] = None,
    name: Annotated[
        str | None,
        typer.Option("--name", metavar="NAME", help="Its name. Default: live-1, live-2, ..."),
    ] = None,
    more: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Any other key of [[faults]], as direction=in."
        ),
    ] = None,
    key: Key = None,
    wait: Wait = 10.0,
) -> None:
    """Inject a fault into a run that is going on.

    It begins with the next round. It is recorded, for `resume`, the report and `simulate DIR`.
    """
    from bisectnet.api.live import request
    from bisectnet.protocol.messages import Inject

    given = {
        "kind": kind,
        "agents": agents and _words(agents),
        "between": [_words(pair) for pair in between] if between else None,
        "probability": probability,
        "seconds": seconds,
        "rounds": rounds,
        "name": name,
    }
    fault = {k: v for k, v in given.items() if v is not None} | dict(map(_setting, more or ()))
    ruling = request(where, Inject(fault), key, wait)
    print(f"Injected {ruling.names[0]} ({kind}), from round {ruling.round} on.")


def heal(
    where: Where,
    name: Annotated[
        str,
        typer.Argument(metavar="[NAME]", help="The fault to end. Default: all that were injected."),
    ] = "",
    key: Key = None,
    wait: Wait = 10.0,
) -> None:
    """End a fault that `inject` began."""
    from bisectnet.api.live import request
    from bisectnet.protocol.messages import Heal

    ruling = request(where, Heal(name), key, wait)
    print(f"Healed {', '.join(ruling.names)}, from round {ruling.round} on.")


def break_(
    scenario: ScenarioFile,
    out: Annotated[Path, option("FILE", "Where to write the scenario that fails.")] = Path(
        "least.toml"
    ),
    kinds: Annotated[str, option("A,B", "The kinds of fault to draw. Default: all.")] = "",
    max_agents: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Strike at most so many agents.")
    ] = None,
    schedules: Annotated[
        int, typer.Option(min=1, metavar="N", help="Give up after so many schedules.")
    ] = 1000,
    seconds: Annotated[
        float, typer.Option(min=0.001, metavar="S", help="Or after so many seconds of searching.")
    ] = 120,
    seed: Seed = None,
) -> None:
    """Find the least faults that fail an expectation.

    It simulates random schedules of faults, on seeds that pass [expect] without them. If one
    fails, it shrinks that to the fewest and shortest faults and exits with 4; if none does, with 0.
    """
    from bisectnet.api.runs import check_code
    from bisectnet.cli.closing import printable
    from bisectnet.cli.display import TrialCounter
    from bisectnet.lab.breaking import Hunt
    from bisectnet.lab.report.timeline import described
    from bisectnet.scenario import load_plan
    from bisectnet.scenario.saving import save_scenario

    if out.exists():
        raise InputError(f"--out {out}: it exists already; remove it, or choose another file")
    with TrialCounter() as counter, redirect_stdout(sys.stderr):
        check_code(plan := load_plan(scenario, seed=seed))
        hunt = Hunt(plan, _words(kinds) if kinds else (), max_agents, counter.show)
        if found := hunt.find(schedules, seconds):
            least, failure = hunt.written(found)
            save_scenario(least, out)
            seeds, struck, spared = hunt.elsewhere(found)
    if not found:
        print(printable(hunt.in_words()))
        return
    lines = [
        f"After {hunt.schedules} schedules, this is the least that fails, with seed {least.seed}:"
    ]
    for fault in least.faults[len(found.base.faults) :]:
        until = f"s {fault.from_round} to" * (fault.last_round != fault.from_round)
        lines.append(
            f"  {fault.kind} in round{until} {fault.last_round}: {described(least, fault)}"
        )
    lines += [
        f"NOT MET   {failure}",
        f"Of {seeds} other seeds, {struck} fail it with these faults and {spared} without them.",
        f"To see it fail: bisectnet simulate {quote(str(out))}",
    ]
    print(printable("\n".join(lines)))
    raise typer.Exit(4)


def _words(text: str) -> list[str]:
    return [word.strip() for word in text.split(",")]


def _setting(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals:
        raise InputError(f"--set {text}: write it as KEY=VALUE, as in direction=in")
    try:
        return key.strip(), json.loads(value)
    except ValueError:
        return key.strip(), _words(value) if "," in value else value
