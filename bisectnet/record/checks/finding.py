"""What a check finds."""

from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from typing import Any, ClassVar


@dataclass(frozen=True)
class Finding:
    """Each check has a subclass, whose fields are public: they go to summary.json."""

    check: ClassVar[str]
    text: str  # for the user
    agents: list[str]  # the ids of those that it concerns
    tag: str = field(default="", kw_only=True)  # if it concerns only one

    def subjects(self) -> set[Hashable]:
        """What a live run says once, for as long as it holds."""
        return {(self.check, self.tag, agent) for agent in self.agents or [""]}

    def as_data(self) -> dict[str, Any]:
        return {"check": self.check} | {k: v for k, v in asdict(self).items() if v or k != "tag"}
