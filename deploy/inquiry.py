"""Asking a coordinator how its run stands, or to change it."""

import math
import secrets
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan.roles import COORDINATOR
from bisectnet.protocol import wire
from bisectnet.protocol.endpoint import Arrival, Transmit
from bisectnet.protocol.machine import Connect
from bisectnet.protocol.messages import Body, Inquiry, Message, Overview
from bisectnet.transport.sockets import Sockets

from . import addresses, role_files

_REPEAT_SECONDS = 1.0

T = TypeVar("T")


def inquire(address: str, key: Path | None, insecure: bool, seconds: float) -> dict[str, Any]:
    return ask(address, key, insecure, seconds, Inquiry(), Overview).state


def ask(
    address: str,
    key: Path | None,
    insecure: bool,
    seconds: float,
    question: Body,
    reply: type[T],
    is_there: Callable[[], bool] = lambda: True,
) -> T:
    if not 0 < seconds < math.inf:
        raise InputError(f"--wait {seconds:g}: give a number of seconds above 0")
    node, keys = role_files.any_keys(key) or (COORDINATOR, None)
    address = addresses.coordinator_address(address, keys, insecure)
    try:
        wire.decode(frame := wire.encode(Message(0, node, secrets.randbits(62), 0, question)))
    except (TypeError, ValueError, OverflowError):
        raise InputError("a value cannot be sent; give text, lists and finite numbers") from None
    give_up = time.monotonic() + seconds
    with Sockets(node, "oracle", address, keys) as sockets:
        sockets.connect(Connect("coordinator", COORDINATOR))
        while (left := give_up - time.monotonic()) > 0:
            if not is_there():
                raise BisectnetError("the run has ended")
            sockets.send(Transmit("coordinator", COORDINATOR, frame, ()))
            for item in sockets.wait(min(left, _REPEAT_SECONDS)):
                with suppress(wire.Rejected):
                    body = wire.decode(item.frame).body if isinstance(item, Arrival) else None
                    if isinstance(body, reply):
                        return body
    raise BisectnetError(
        f"no coordinator answered at {address} within {seconds:g} s; check that it runs this"
        " release or a later one, that this is its --bind port, and that the key is of its run"
    )
