"""An agent's view of its links: who is where, who listens, and which link has gone silent."""

from collections.abc import Collection

from bisectnet.protocol.machine import Connect, Instruction
from bisectnet.protocol.messages import Welcome

_SILENT_ROUNDS = 3


class PeerLinks:
    def __init__(self, speakers: Collection[int], oracle: int, timeout: float) -> None:
        self._speakers = speakers
        self._oracle = oracle
        self._timeout = timeout
        self._peers: dict[int, tuple[int, str]] = {}  # node -> incarnation, address
        self._silent: dict[int, tuple[int, float]] = {}  # node -> since which round, and when
        self._listeners: tuple[int, ...] = ()
        self.subscribed: set[int] = set()
        self.unheard = set(speakers)  # no valid message has ever come from these

    @property
    def up(self) -> bool:
        """Whether everyone who should listen does: a publisher drops what it sends before."""
        return self.subscribed.issuperset(self._listeners)

    def address(self, node: int) -> str:
        return self._peers[node][1] if node in self._peers else "an unknown address"

    def update(self, welcome: Welcome, shares: bool) -> list[Connect]:
        """Connect to the peers that are new, or have restarted or moved."""
        self._listeners = welcome.listeners if shares else ()
        changed = [
            (node, incarnation, address)
            for node, incarnation, address in welcome.peers
            if (node in self._speakers or node == self._oracle)
            and self._peers.get(node) != (incarnation, address)
        ]
        self._peers.update((node, (incarnation, address)) for node, incarnation, address in changed)
        return [self._connect(node) for node, _, _ in changed]

    def review(self, silent: Collection[int], round: int, now: float) -> list[Instruction]:
        """Rebuild the links that have long been silent: they may be half open."""
        if not (silent or self._silent):
            return []
        self._silent = {node: self._silent.get(node, (round, now)) for node in silent}
        return [
            self._connect(node)
            for node, (first, since) in list(self._silent.items())
            if node in self._peers
            and round - first >= _SILENT_ROUNDS
            and now - since >= self._timeout
        ]

    def _connect(self, node: int) -> Connect:
        self._silent.pop(node, None)
        return Connect("oracle" if node == self._oracle else "belief", node, self._peers[node][1])
