"""What a check finds."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass
from typing import Any, ClassVar


@dataclass(frozen=True)
class Finding:
    """Each check has a subclass, whose fields are public: they go to summary.json."""

    check: ClassVar[str]
    text: str  # for the user
    agents: list[str]  # the ids of those that it concerns

    def subjects(self) -> set[Hashable]:
        """What a live run says once, for as long as it holds."""
        return {(self.check, agent) for agent in self.agents} or {self.check}

    def as_data(self) -> dict[str, Any]:
        return {"check": self.check} | asdict(self)
