"""Where one role's process lives on the network."""

import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from bisectnet.transport.encryption import Keys
from bisectnet.transport.host_names import resolve

WILDCARDS = ("0.0.0.0", "*", "::")


def host_and_port(address: str) -> tuple[str, str]:
    host, _, port = address.removeprefix("tcp://").rpartition(":")
    return host.strip("[]"), port


def tcp_address(host: str, port: str) -> str:
    return f"tcp://[{host}]:{port}" if ":" in host else f"tcp://{host}:{port}"


def own_address(far: str) -> str | None:
    """This machine's address on the route to a numeric one; None while there is no route."""
    family = socket.AF_INET6 if ":" in far else socket.AF_INET
    with suppress(OSError), socket.socket(family, socket.SOCK_DGRAM) as probe:
        probe.connect((far, 9))  # picks a route, sends nothing
        return str(probe.getsockname()[0])
    return None


@dataclass(frozen=True)
class Place:
    bind: str
    coordinator: str = ""
    advertise: str = ""  # how others reach `bind`; a port of "*" stands for the one that was bound
    keys: Keys | None = None
    far: str = ""  # the coordinator's numeric address, for a role that must not wait for a look-up

    def locator(self, bound: str) -> Callable[[], str]:
        """A function for the address that others should use now.

        Behind a wildcard it is this machine's own on the route to the coordinator. That is a
        number, so no peer ever waits for a name look-up, and it can change during a run.
        """
        host, port = host_and_port(bound)
        known = self.advertise.replace(":*", f":{port}") or bound
        if self.advertise or bound.startswith("ipc://") or host not in WILDCARDS:
            return lambda: known

        def locate() -> str:
            nonlocal known
            far = self.far or resolve(host_and_port(self.coordinator)[0])
            if far and (own := own_address(far)):
                known = tcp_address(own, port)
            return known

        return locate
