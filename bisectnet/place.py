"""Where one role's process lives on the network."""

from dataclasses import dataclass

from bisectnet.curve import Keys


@dataclass(frozen=True)
class Place:
    bind: str
    coordinator: str = ""
    advertise: str = ""  # how others reach `bind`; a port of "*" stands for the one that was bound
    keys: Keys | None = None

    def advertised(self, bound: str) -> str:
        if self.advertise.endswith(":*"):
            return self.advertise[:-1] + bound.rpartition(":")[2]
        return self.advertise or bound
