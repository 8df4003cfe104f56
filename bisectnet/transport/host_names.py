"""Which version of IP reaches a host.

ZeroMQ must be told before it connects. With IPv6 off it cannot reach a name that has only an IPv6
address. With it on, it tries only the IPv6 address of a name that has both, and misses a role that
listens on 0.0.0.0. So IPv6 is used for exactly the names that have no IPv4 address.
"""

import socket
import threading

_LOOK_UP_SECONDS = 0.1


def resolve(host: str) -> str | None:
    """The host's numeric address, IPv4 if it has one; None if it is unknown. This may be slow."""
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return None
    return min((str(entry[4][0]) for entry in found), key=lambda address: ":" in address)


class Families:
    """Look-ups for a role at work, which a slow name server must not hold up."""

    def __init__(self) -> None:
        self._ipv6: dict[str, bool] = {}
        self._pending: set[str] = set()

    def needs_ipv6(self, name: str) -> bool:
        """As far as is known. A late result serves the next call, when a silent link is rebuilt."""
        if name not in self._pending:
            server_is_slow = bool(self._pending)
            self._pending.add(name)
            thread = threading.Thread(target=self._look_up, args=(name,), daemon=True)
            thread.start()
            thread.join(0 if server_is_slow else _LOOK_UP_SECONDS)
        return self._ipv6.get(name, False)

    def _look_up(self, name: str) -> None:
        if address := resolve(name):
            self._ipv6[name] = ":" in address
        self._pending.discard(name)
