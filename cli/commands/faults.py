"""The commands that test a network with faults."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from bisectnet.errors import InputError

from .options import option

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
        "between": between and list(map(_words, between)),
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
