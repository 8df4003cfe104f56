"""CURVE on every socket, with a list of allowed keys on each bound one.

Encryption alone admits anyone who has the server's public key, so libzmq's authentication requests
are answered here. The answer names the key's node, and the endpoint drops any message that claims
another sender.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import zmq
from zmq.utils import z85

from bisectnet.errors import InputError

Socket = zmq.Socket[bytes]


@dataclass(frozen=True)
class Keys:
    """One node's secret key, and the public keys of the nodes that it talks to, in Z85."""

    secret: str = field(repr=False)
    public: Mapping[int, str]


class Guard:
    def __init__(self, context: zmq.Context[Socket], keys: Keys, node: int) -> None:
        if not zmq.has("curve"):
            raise InputError("this pyzmq was built without CURVE; install its binary wheel")
        own = zmq.curve_public(keys.secret.encode()).decode()
        self._keys = Keys(keys.secret, {**keys.public, node: own})
        self._allowed: dict[bytes, int] = {}
        self.socket = context.socket(zmq.REP)
        self.socket.bind("inproc://zeromq.zap.01")

    def protect_server(self, socket: Socket, clients: Collection[int]) -> None:
        public = self._keys.public
        self._allowed = {z85.decode(public[node]): node for node in clients if node in public}
        socket.curve_secretkey = self._keys.secret.encode()
        socket.curve_server = True
        socket.zap_domain = b"bisectnet"

    def protect_client(self, socket: Socket, server: int) -> None:
        secret = self._keys.secret.encode()
        socket.curve_secretkey = secret
        socket.curve_publickey = zmq.curve_public(secret)
        socket.curve_serverkey = self._keys.public[server].encode()

    def answer(self) -> None:
        """Decide one waiting request (ZAP, RFC 27)."""
        version, request, _, _, _, mechanism, *credentials = self.socket.recv_multipart()
        node = self._allowed.get(credentials[0]) if mechanism == b"CURVE" else None
        status, user = (b"400", b"") if node is None else (b"200", b"%d" % node)
        self.socket.send_multipart([version, request, status, b"", user, b""])
