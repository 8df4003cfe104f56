"""Listening where an earlier process did, so that peers find a role again with no coordinator."""

from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from bisectnet.errors import InputError, os_errors
from bisectnet.transport.addressing import Place, host_and_port
from bisectnet.transport.sockets import Sockets


def bind_as_before(
    sockets: Sockets,
    place: Place,
    clients: Collection[int],
    folder: Path | None,
    name: str = "address",
) -> str:
    """`Sockets.bind`. Where the user left the choice open, a file in `folder` remembers it."""
    any_port, any_path = place.bind.endswith(":*"), place.bind.startswith(f"{place.coordinator}-")
    if not (folder and (any_port or any_path)):
        return sockets.bind(place.bind, clients)
    with suppress(OSError, ValueError, InputError):  # there was none, or another program has it
        before = (folder / name).read_text()
        if any_port:
            return sockets.bind(place.bind[:-1] + str(int(host_and_port(before)[1])), clients)
        if before.startswith(f"{place.coordinator}-"):
            return sockets.bind(before, clients)
    bound = sockets.bind(place.bind, clients)
    with os_errors(InputError, f"cannot write in {folder}", "choose another --out"):
        folder.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(bound)
    return bound
