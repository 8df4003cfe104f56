"""The addresses that a user gives a role, checked."""

import ipaddress
import logging
import os
import re
import secrets
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bisectnet.errors import BisectnetError, InputError, os_errors
from bisectnet.transport.addressing import WILDCARDS, Place, host_and_port, own_address, tcp_address
from bisectnet.transport.encryption import Keys
from bisectnet.transport.host_names import resolve
from bisectnet.wording.absences import duration

_logger = logging.getLogger("bisectnet")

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


def coordinator_address(text: str, keys: Keys | None, insecure: bool) -> str:
    """The ADDRESS of `bisectnet status`."""
    if text.startswith(("http://", "https://")):
        raise InputError(f"{text}: give the address at which the coordinator listens, its --bind")
    address = _address(text, "ADDRESS")
    _check_security(address, keys, insecure)
    if address.startswith("tcp://"):
        host, port = host_and_port(address)
        check_reachable(host, False, "ADDRESS")
        if port == "*":
            raise InputError(f"ADDRESS {text}: give the coordinator's port")
    return address


def member_place(
    coordinator: str,
    bind: str | None,
    advertise: str | None,
    keys: Keys | None,
    insecure: bool,
    seconds: float = 0.0,
    barrier: bool = True,
    out: Path | None = None,
) -> Place:
    """An agent's or an oracle's place. It waits this long for the coordinator's name to exist.

    With no `barrier`, what the name last meant will do, if `out` has kept that.
    """
    coordinator = _address(coordinator, "--coordinator")
    bind = _address(bind, "--bind") if bind else ""
    advertise = _address(_with_port(advertise), "--advertise") if advertise else ""
    for address in (coordinator, bind):
        _check_security(address, keys, insecure)
    host, port = host_and_port(coordinator)
    over_tcp = coordinator.startswith("tcp://")
    if over_tcp:
        check_reachable(host, False, "--coordinator")
        if port == "*":
            raise InputError(f"--coordinator {coordinator}: give the coordinator's port")
    # A name that is not known yet is another machine's, and mistakes are told before any wait.
    far = resolve(host) if over_tcp else None
    remote = over_tcp and not is_loopback(far or host)
    public, option = (advertise, "--advertise") if advertise else (bind, "--bind")
    if public.startswith("ipc://"):
        if remote:
            raise InputError(f"{option} {public}: other machines cannot reach it; use tcp://")
    elif advertise or (bind and host_and_port(bind)[0] not in WILDCARDS):
        check_reachable(host_and_port(public)[0], remote, option)
    if not over_tcp:
        return Place(bind or f"{coordinator}-{secrets.token_hex(3)}", coordinator, advertise, keys)

    # A container's name exists only while it runs, and roles start in any order.
    kept = out / ".coordinator" if out and not barrier else None
    with suppress(OSError, ValueError):
        far = far or (str(ipaddress.ip_address(kept.read_text())) if kept else None)
    far = far or _await(lambda: resolve(host), f"{host} is unknown", seconds)
    if kept:
        with os_errors(InputError, f"cannot write in {out}", "choose another --out"):
            kept.parent.mkdir(parents=True, exist_ok=True)
            kept.write_text(far)
    if advertise:
        own = resolve(host_and_port(advertise)[0])
        bind = bind or tcp_address("::" if ":" in (own or far) else "0.0.0.0", "*")
    elif not bind:
        bind = tcp_address(far if is_loopback(host) else "::" if ":" in far else "0.0.0.0", "*")
        if is_loopback(far) and not is_loopback(host):
            _logger.warning(
                f"warning: on this machine {host} means {far}, so only roles on this machine can"
                " reach this one. If there are others, pass --advertise with an address for them."
            )
    elif ":" in far and host_and_port(bind)[0] in ("0.0.0.0", "*"):
        raise InputError(
            f"--bind {bind}: that is IPv4 alone, and the coordinator is reached by IPv6;"
            " bind [::] in its place, or name this machine's IPv4 address with --advertise"
        )
    return Place(bind, coordinator, advertise, keys, "" if barrier else far)


def watch_address(text: str) -> tuple[str, int]:
    """The host and port of `--watch [HOST:]PORT`."""
    found = re.fullmatch(
        r"(?:(\[[0-9a-fA-F:.]+\]|[\w.-]*|[0-9a-fA-F]*:[0-9a-fA-F:]+):)?([0-9]{1,5})", text
    )
    if not found or int(found[2]) > 65535:
        raise InputError(f"--watch {text}: write it as PORT, HOST:PORT or [IPV6]:PORT")
    host = (found[1] or "127.0.0.1").strip("[]")
    address = resolve(host) or host
    return (address if ":" in address else host), int(found[2])


def await_route(place: Place, seconds: float) -> None:
    """A machine that has just been switched on may have no address yet, to tell the others."""
    host = host_and_port(place.coordinator)[0]
    over_tcp = place.coordinator.startswith("tcp://")
    if over_tcp and not place.advertise and host_and_port(place.bind)[0] in WILDCARDS:
        _await(
            lambda: (far := place.far or resolve(host)) and own_address(far),
            f"no route to {host}",
            seconds,
        )


def _await(find: Callable[[], str | None], problem: str, seconds: float) -> str:
    give_up, pause = time.monotonic() + seconds, 0.0
    while not (address := find()):
        if time.monotonic() > give_up:
            raise BisectnetError(f"--coordinator: {problem}; check the name and the network")
        if not pause:
            _logger.warning(f"waiting up to {duration(seconds)} for the coordinator: {problem}")
        time.sleep(pause := min(pause + 0.25, 2.0))
    return address


def _with_port(text: str) -> str:
    """A host that is given alone stands for itself at whichever port is bound."""
    host = text.removeprefix("tcp://")
    if re.fullmatch(r"[\w.*-]+|\[[^]]*\]", host):
        return f"{host}:*"
    try:
        return f"[{ipaddress.IPv6Address(host)}]:*"
    except ValueError:
        return text


def _address(text: str, option: str) -> str:
    if text.startswith("ipc://"):
        return f"ipc://{os.path.abspath(text.removeprefix('ipc://'))}"
    address = text if "://" in text else f"tcp://{text}"
    found = _TCP.fullmatch(address)
    if not found or (found[2] != "*" and int(found[2]) > 65535):
        forms = "tcp://HOST:PORT, tcp://[IPV6]:PORT or ipc://PATH"
        raise InputError(f"{option} {text}: write it as {forms}")
    host, port = host_and_port(address)
    if option == "--bind" and host not in (*WILDCARDS, *dict(socket.if_nameindex()).values()):
        return tcp_address(resolve(host) or host, port)  # ZeroMQ binds no host names
    return address


def _check_security(address: str, keys: Keys | None, insecure: bool) -> None:
    if address.startswith("tcp://") and not (keys or insecure):
        raise InputError(
            f"{address}: TCP needs keys. Make them with `bisectnet keys` and pass --key FILE,"
            " or pass --insecure to let anyone who can reach the port read and send"
        )
