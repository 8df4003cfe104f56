"""One role's ZeroMQ sockets. docs/reference/protocol.md gives the reason for each option.

Each role binds one socket: an agent an XPUB, the oracle and the coordinator a ROUTER. It connects
one socket for each peer that it calls: a DEALER to the coordinator, a REQ to its oracle, a SUB to
each in-neighbour. So the sender of a belief is known, and one bad link is rebuilt alone.
"""

import re
import time
from collections.abc import Collection, Iterable, Iterator
from typing import Any, Self

import zmq

from bisectnet.errors import InputError
from bisectnet.plan.resolved import LinkKind
from bisectnet.plan.roles import COORDINATOR
from bisectnet.protocol import wire
from bisectnet.protocol.endpoint import Arrival, Transmit
from bisectnet.protocol.machine import Connect, Subscribed
from bisectnet.transport import ipc_paths
from bisectnet.transport.addressing import host_and_port
from bisectnet.transport.encryption import Guard, Keys, Socket
from bisectnet.transport.host_names import Families

QUEUE_MESSAGES = 16  # per peer and direction: all that a frozen peer can cost
_LINGER_MS = 500
_BATCH = 256

_NAME_TOPIC = b"~"  # sorts after wire.TOPIC, so a subscriber's name arrives after its subscription
_NUMERIC = re.compile(r"ipc://.*|tcp://(\d+(\.\d+){3}|\[.*\]):\d+")
_CLIENT_TYPES = {"belief": zmq.SUB, "oracle": zmq.REQ, "coordinator": zmq.DEALER}
# Plain integers: operations on pyzmq's flag enums cost more than a small send.
_NOW, _MORE, _IN = int(zmq.NOBLOCK), int(zmq.NOBLOCK | zmq.SNDMORE), int(zmq.POLLIN)

Arrived = Arrival | Subscribed | int  # a frame, a subscription, or a watched descriptor


class Sockets:
    """Create this after any fork: a context does not survive one."""

    def __init__(
        self,
        node: int,
        link: LinkKind,
        coordinator: str = "",
        keys: Keys | None = None,
        focus_seconds: float = 0.0,
    ) -> None:
        """`link` is the kind that this role serves. `wait` explains `focus_seconds`."""
        self._node, self._link, self.coordinator = node, link, coordinator
        self._focus_seconds, self._focus_ends = focus_seconds, 0.0
        # A name look-up blocks its I/O thread, so named peers get a thread of their own.
        local = coordinator.startswith("ipc://") or not coordinator
        self._context: zmq.Context[Socket] = zmq.Context(io_threads=1 if local else 2)
        self._context.set(zmq.MAX_SOCKETS, self._context.get(zmq.SOCKET_LIMIT) // 8)
        self._local = local
        self._families = Families()
        self._file: ipc_paths.SocketFile | None = None
        self._guard = Guard(self._context, keys, node) if keys else None
        self._server = self._socket(zmq.XPUB if link == "belief" else zmq.ROUTER)
        self._clients: dict[int, Socket] = {}
        self._peer_of: dict[object, tuple[LinkKind, int]] = {}
        self._watched: list[tuple[Any, int]] = [(self._server, _IN)]  # sockets and descriptors
        if self._guard:
            self._watched.append((self._guard.socket, _IN))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._file:  # while it is still live, so that no other role can have replaced it
            self._file.remove()
        for node, socket in self._clients.items():
            socket.close(_LINGER_MS if node == COORDINATOR else 0)
        self._server.close(_LINGER_MS if self._link == "coordinator" else 0)
        self._context.destroy()

    def bind(self, address: str, clients: Collection[int]) -> str:
        """Serve `clients` at the address, and return it with any wildcard port filled in."""
        server = self._server
        server.backlog = 4096
        server.tcp_keepalive = 1  # or each outage would leave a dead connection open for ever
        server.ipv6 = "[" in address
        if self._link == "belief":
            server.xpub_verbose = 1
        if self._guard:
            self._guard.protect_server(server, clients)
        path = address.removeprefix("ipc://") if address.startswith("ipc://") else None
        if path:
            ipc_paths.check_free(path)
        try:
            server.bind(address)
        except zmq.ZMQError as error:
            problem = zmq.strerror(error.errno or 0)
            raise InputError(f"cannot listen on {address}: {problem}; choose another") from error
        self._file = ipc_paths.SocketFile(path) if path else None
        return server.getsockopt_string(zmq.LAST_ENDPOINT)

    def connect(self, connect: Connect) -> bool:
        """False if the address is one that ZeroMQ cannot use."""
        link, node, address = connect
        address = self.coordinator if link == "coordinator" else address
        if old := self._clients.pop(node, None):
            if link != "belief":
                self._watched.remove((old, _IN))
            del self._peer_of[old]
            old.close(0)
        named = not _NUMERIC.fullmatch(address)
        socket = self._socket(_CLIENT_TYPES[link], named)
        host = host_and_port(address)[0]
        socket.ipv6 = self._families.needs_ipv6(host) if named else "[" in address
        socket.rcvtimeo = int(min(self._focus_seconds, 60) * 1000)
        if link == "belief":
            socket.subscribe(wire.TOPIC)
            socket.subscribe(b"%b%d" % (_NAME_TOPIC, self._node))
        elif link == "oracle":
            socket.req_relaxed = socket.req_correlate = 1
        if self._guard:
            self._guard.protect_client(socket, node)
        try:
            socket.connect(address)
        except zmq.ZMQError:
            socket.close(0)
            return False
        self._clients[node], self._peer_of[socket] = socket, (link, node)
        if link != "belief":
            self._watched.append((socket, _IN))
        return True

    def watch(self, descriptor: int) -> None:
        """Have `wait` also end when this descriptor is readable."""
        self._watched.append((descriptor, _IN))

    def send(self, transmit: Transmit) -> None:
        """Never blocks. What a full queue refuses is lost, and the protocol sends it again."""
        socket = self._server if transmit.link == self._link else self._clients.get(transmit.to)
        if socket is not None:
            try:
                for part in transmit.route:
                    socket.send(part, _MORE)
                socket.send(transmit.frame, _NOW)
            except zmq.Again:
                pass

    def wait(self, seconds: float, awaited: Collection[int] | None = None) -> list[Arrived]:
        """What arrives within this time.

        Given the peers that are `awaited`, no other in-neighbour is read. A poll costs several
        system calls for each socket, so for `focus_seconds` after one, those peers alone are read.
        """
        if awaited and (arrived := self._read_in_turn(awaited, seconds)):
            return arrived
        clients = self._clients
        nodes = clients if awaited is None else awaited
        speakers = [(clients[node], _IN) for node in nodes if node >= 0 and node in clients]
        ready = zmq.zmq_poll([*self._watched, *speakers], int(seconds * 1000 + 0.999))
        self._focus_ends = time.monotonic() + self._focus_seconds
        arrived = []
        socket: Any
        for socket, _ in ready:
            if peer := self._peer_of.get(socket):
                try:  # each part of a multipart message is taken for a frame, and checked as one
                    arrived.append(Arrival(peer[0], socket.recv(_NOW), peer[1]))
                except zmq.Again:  # a REQ discards a stale reply only as it is read
                    continue
            elif socket is self._server:
                arrived += self._subscriptions() if self._link == "belief" else self._requests()
            elif isinstance(socket, int):
                arrived.append(socket)
            elif self._guard:
                self._guard.answer()
        return arrived

    def _read_in_turn(self, nodes: Iterable[int], seconds: float) -> list[Arrived]:
        """One frame from each node, as far as the first that keeps it waiting."""
        now = time.monotonic()
        latest = min(self._focus_ends, now + seconds - self._focus_seconds)
        arrived: list[Arrived] = []
        for node in nodes:
            if now >= latest or (socket := self._clients.get(node)) is None:
                break
            try:
                arrived.append(Arrival(self._peer_of[socket][0], socket.recv(), node))
            except zmq.ZMQError:  # out of time, or a REQ that has had its reply
                self._focus_ends = 0.0
                break
            now = time.monotonic()
        return arrived

    def _subscriptions(self) -> Iterator[Subscribed]:
        if name := re.fullmatch(rb"\x01%b(\d{1,9})" % _NAME_TOPIC, self._server.recv(_NOW)):
            yield Subscribed(int(name[1]))

    def _requests(self) -> Iterator[Arrival]:
        server = self._server
        for _ in range(_BATCH):
            try:
                part = server.recv(_NOW, copy=False)
            except zmq.Again:
                return
            route = []
            while part.more:
                route.append(part.bytes)
                part = server.recv(_NOW, copy=False)
            peer = int(part["User-Id"]) if self._guard else None
            yield Arrival(self._link, part.bytes, peer, tuple(route))

    def _socket(self, kind: int, named: bool = False) -> Socket:
        socket = self._context.socket(kind)
        socket.linger = 0
        socket.sndhwm = socket.rcvhwm = QUEUE_MESSAGES
        socket.maxmsgsize = wire.MAX_FRAME_BYTES + 1024  # room for CURVE's own header
        socket.reconnect_ivl = 50
        socket.reconnect_ivl_max = 500
        socket.affinity = 2 if named and not self._local else 1
        return socket
