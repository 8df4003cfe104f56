"""The addresses that a user gives a role, checked."""

import ipaddress
import os
import re
import socket
import time

from bisectnet.errors import BisectnetError, InputError
from bisectnet.transport.addressing import WILDCARDS, Place, host_and_port
from bisectnet.transport.encryption import Keys

_TCP = re.compile(r"tcp://(\[[0-9a-fA-F:.]+\]|[\w.*-]+):(\*|\d{1,5})")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host.lower().rstrip(".").rpartition(".")[2] == "localhost"


def check_reachable(host: str, remote_peers: bool, what: str) -> None:
    if host in WILDCARDS:
        remedy = "give this machine's own address"
        raise InputError(f"{what}: {host} means every interface, and no peer can call it; {remedy}")
    if remote_peers and is_loopback(host):
        remedy = "give an address that they can reach"
        raise InputError(f"{what}: on other machines {host} means themselves; {remedy}")


def coordinator_place(bind: str, keys: Keys | None, insecure: bool) -> Place:
    bind = _address(bind, "--bind")
    _check_security(bind, keys, insecure)
    return Place(bind, keys=keys)


def member_place(
    coordinator: str, bind: str | None, advertise: str | None, keys: Keys | None, insecure: bool
) -> Place:
    coordinator = _address(coordinator, "--coordinator")
    host, port = host_and_port(coordinator)
    if coordinator.startswith("ipc://"):
        remote, default = False, f"{coordinator}-{os.getpid()}"
    else:
        check_reachable(host, False, "--coordinator")
        if port == "*":
            raise InputError(f"--coordinator {coordinator}: give the coordinator's port")
        remote = not is_loopback(host)
        ends = ("[::]", "[::1]") if ":" in host else ("0.0.0.0", "127.0.0.1")
        default = f"tcp://{ends[not (remote or advertise)]}:*"
    bind = _address(bind, "--bind") if bind else default
    if advertise:
        bare = re.fullmatch(r"[\w.*-]+", advertise)
        advertise = _address(f"{advertise}:*" if bare else advertise, "--advertise")
    public, option = (advertise, "--advertise") if advertise else (bind, "--bind")
    if public.startswith("ipc://"):
        if remote:
            raise InputError(f"{option} {public}: other machines cannot reach it; use tcp://")
    elif advertise or host_and_port(bind)[0] not in WILDCARDS:
        check_reachable(host_and_port(public)[0], remote, option)
    for address in (coordinator, bind):
        _check_security(address, keys, insecure)
    return Place(bind, coordinator, advertise or "", keys)


def await_name(place: Place, seconds: float) -> None:
    """A container's name exists only while it runs, and roles start in any order."""
    host, give_up = host_and_port(place.coordinator)[0], time.monotonic() + seconds
    while place.coordinator.startswith("tcp://"):
        try:
            socket.getaddrinfo(host, None)
            return
        except (OSError, UnicodeError):
            if time.monotonic() > give_up:
                raise BisectnetError(f"--coordinator: {host} is unknown; check the name") from None
            time.sleep(0.5)


def _address(text: str, option: str) -> str:
    if text.startswith("ipc://"):
        return f"ipc://{os.path.abspath(text.removeprefix('ipc://'))}"
    address = text if "://" in text else f"tcp://{text}"
    found = _TCP.fullmatch(address)
    if not found or (found[2] != "*" and int(found[2]) > 65535):
        raise InputError(f"{option} {text}: write it as tcp://HOST:PORT or ipc://PATH")
    # ZeroMQ binds numbers and interfaces, not names.
    return address.replace("//localhost:", "//127.0.0.1:") if option == "--bind" else address


def _check_security(address: str, keys: Keys | None, insecure: bool) -> None:
    if address.startswith("tcp://") and not (keys or insecure):
        raise InputError(
            f"{address}: TCP needs keys. Make them with `bisectnet keys` and pass --key FILE,"
            " or pass --insecure to let anyone who can reach the port read and send"
        )
