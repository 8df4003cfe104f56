"""Asking a coordinator how its run stands."""

import math
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan.roles import COORDINATOR
from bisectnet.protocol import wire
from bisectnet.protocol.endpoint import Arrival, Transmit
from bisectnet.protocol.machine import Connect
from bisectnet.protocol.messages import Inquiry, Message, Overview
from bisectnet.transport.sockets import Sockets

from . import addresses, role_files

_REPEAT_SECONDS = 1.0


def inquire(address: str, key: Path | None, insecure: bool, seconds: float) -> dict[str, Any]:
    if not 0 < seconds < math.inf:
        raise InputError(f"--wait {seconds:g}: give a number of seconds above 0")
    node, keys = role_files.any_keys(key) or (COORDINATOR, None)
    address = addresses.coordinator_address(address, keys, insecure)
    frame = wire.encode(Message(0, node, 0, 0, Inquiry()))
    give_up = time.monotonic() + seconds
    with Sockets(node, "oracle", address, keys) as sockets:
        sockets.connect(Connect("coordinator", COORDINATOR))
        while (left := give_up - time.monotonic()) > 0:
            sockets.send(Transmit("coordinator", COORDINATOR, frame, ()))
            for item in sockets.wait(min(left, _REPEAT_SECONDS)):
                with suppress(wire.Rejected):
                    body = wire.decode(item.frame).body if isinstance(item, Arrival) else None
                    if isinstance(body, Overview):
                        return body.state
    raise BisectnetError(
        f"no coordinator answered at {address} within {seconds:g} s; check that it runs this"
        " release or a later one, that this is its --bind port, and that the key is of its run"
    )
