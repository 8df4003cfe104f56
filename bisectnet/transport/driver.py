"""The driver that runs one role on real sockets and the real clock."""

import logging
import os
import socket
import sys
import time
from collections.abc import Callable, Iterable

from bisectnet.errors import BisectnetError
from bisectnet.plan.roles import COORDINATOR
from bisectnet.protocol.endpoint import Arrival, Endpoint, Output, Transmit
from bisectnet.protocol.machine import (
    AddressChanged,
    Connect,
    Exit,
    Failed,
    Log,
    Started,
    Subscribed,
)
from bisectnet.transport.sockets import Sockets

_logger = logging.getLogger("bisectnet")

MACHINE_VARIABLE = "BISECTNET_MACHINE"  # its name, where the host name is only a container's

_LONGEST_WAIT_SECONDS = 60.0
_OVERDUE_READS = 64


class Departure(BisectnetError):
    """This process leaves the run, which can go on without it."""


def new_incarnation() -> int:
    return time.time_ns()


def drive(endpoint: Endpoint, sockets: Sockets, locate: Callable[[], str] | None = None) -> None:
    """Run until the role exits. An error is passed on to the coordinator, then raised.

    `locate` gives this role's address, and is asked again whenever the coordinator is lost.
    """
    if (descriptor := endpoint.worker.fileno()) is not None:
        sockets.watch(descriptor)
    try:
        _loop(endpoint, sockets, locate)
    except Departure:
        raise
    except BisectnetError as error:
        _carry_out(endpoint.handle(Failed(str(error)), time.monotonic()), sockets)
        raise
    finally:
        endpoint.worker.close()


def _loop(endpoint: Endpoint, sockets: Sockets, locate: Callable[[], str] | None) -> None:
    machine = os.environ.get(MACHINE_VARIABLE) or socket.gethostname()
    started = Started(sockets.coordinator, machine.encode(errors="replace").decode(), time.time())
    clock = time.monotonic if endpoint.barrier else _through_sleep()
    running = _carry_out(endpoint.handle(started, clock()), sockets)
    overdue = 0
    while running:
        deadline = endpoint.deadline
        seconds = min(max(deadline - clock(), 0), _LONGEST_WAIT_SECONDS)
        arrived = sockets.wait(seconds, endpoint.awaited)
        now = clock()
        for item in arrived:
            if isinstance(item, Arrival):
                outputs = endpoint.receive(item, now)
            elif isinstance(item, Subscribed):
                outputs = endpoint.handle(item, now)
            else:
                outputs = endpoint.handle_all(endpoint.worker.collect(wait=False), now)
            if outputs and not _carry_out(outputs, sockets):
                return
        # What arrived while this process waited for the CPU is read before any timer fires,
        # but a flood does not hold the timers off for ever.
        overdue = overdue + 1 if now >= deadline else 0
        if overdue and (not arrived or overdue > _OVERDUE_READS):
            outputs = endpoint.tick(now)
            if locate and Connect("coordinator", COORDINATOR) in outputs:
                outputs += endpoint.handle(AddressChanged(locate()), now)
            running, overdue = _carry_out(outputs, sockets), 0


def _through_sleep() -> Callable[[], float]:
    """The monotonic clock, and the time for which the machine is suspended from now on."""
    if sys.platform != "linux":
        return time.monotonic
    before = time.clock_gettime(time.CLOCK_BOOTTIME) - time.monotonic()
    return lambda: time.clock_gettime(time.CLOCK_BOOTTIME) - before


def _carry_out(outputs: Iterable[Output], sockets: Sockets) -> bool:
    """False once the role has finished."""
    for output in outputs:
        if isinstance(output, Transmit):
            sockets.send(output)
        elif isinstance(output, Connect):
            if not sockets.connect(output):
                _logger.warning("cannot connect to %r", output.address)
        elif isinstance(output, Log):
            _logger.warning(output.text)
        elif isinstance(output, Exit):
            if output.reason:
                raise Departure(output.reason)
            return False
    return True
