"""Everything that the page shows of a run, as plain data."""

from typing import Any

from bisectnet.outputs import summarize
from bisectnet.record import Record

from .tally import Tally


class RunView:
    def __init__(self, live: bool = False) -> None:
        self.tally = Tally()
        self._live = live

    def data(self, record: Record) -> dict[str, Any]:
        return {"kind": "run", "live": self._live, "summary": summarize(record)}
