"""The files that grow as a run with sensors goes on: `estimates.jsonl` and `rounds.csv`.

Both derive from the record. Each is taken up from its last whole round, so one that was cut off or
removed is made good, and no run's end has to write more than it has added.
"""

import csv
import io
import os
import re
from collections.abc import Callable, Mapping
from itertools import chain
from pathlib import Path
from typing import Any

from bisectnet.errors import BisectnetError, os_errors
from bisectnet.plan.axes import AXIS_NAMES
from bisectnet.plan.scene import Scene, following
from bisectnet.plan.space import Estimate
from bisectnet.protocol.messages import Report
from bisectnet.record.database import Record
from bisectnet.record.estimates import as_text, by_tag
from bisectnet.record.output_folder import spreadsheet_safe

_TAIL_BYTES = 1 << 18  # more than a round's rows
_ROW = re.compile(rb'\n(?:\{"round": )?(\d+),')


class Feeds:
    def __init__(self, record: Record, folder: Path) -> None:
        self._record, self._plan, self._folder = record, record.plan, folder
        self._written: dict[str, int] = {}
        self._has_truth = self._plan.target is not None or bool(self._plan.motion.tags)

    def catch_up(self) -> None:
        plan = self._plan
        further = [f"_{axis}" for axis in AXIS_NAMES[1 : plan.search.dimensions]]
        header = [
            "round",
            "agent",
            "query",
            "answer",
            *Estimate._fields,
            "heard",
            "time",
            "reading",
        ]
        header += [name + axis for axis in further for name in Estimate._fields]
        header += [f"target{axis}" for axis in ("", *further) if self._has_truth]
        header += ["tag"] * plan.search.has_tags
        self._extend("estimates.jsonl", "", lambda t: as_text(self._record.estimates(t)))
        self._extend("rounds.csv", ",".join(header) + "\n", self._rows)

    def _extend(self, name: str, header: str, text_of: Callable[[int], str]) -> None:
        path, last = self._folder / name, self._record.rounds
        with os_errors(BisectnetError, f"cannot write {path}"), path.open("a+b") as file:
            if name not in self._written or not file.tell():
                self._written[name] = _cut_to_whole_rounds(file, last)
                file.write(b"" if self._written[name] else header.encode())
            for round in range(self._written[name] + 1, last + 1):
                file.write(text_of(round).encode(errors="replace"))
        self._written[name] = last

    def _rows(self, t: int) -> str:
        reports = self._record.reports(t)
        if not self._plan.search.has_tags:
            return self._rows_of("", t, reports)
        return "".join(self._rows_of(tag, t, own) for tag, own in by_tag(reports).items())

    def _rows_of(self, tag: str, t: int, reports: Mapping[int, Report]) -> str:
        plan, text = following(self._plan, tag), io.StringIO()
        name = [spreadsheet_safe(tag)] if tag else []
        target: Any = [None] * plan.search.dimensions * self._has_truth
        if plan.target is not None and plan.motion.is_known(t):
            target = Scene.of(plan).target_at(t)
        for i, report in reports.items():
            first, *further = report.sides
            answer = None if report.answer is None else int(report.answer)
            row = [t, spreadsheet_safe(plan.agents[i].id), report.query, answer, *first]
            row += [len(report.heard), round(self._record.clock.time(t), 6), report.number]
            csv.writer(text, lineterminator="\n").writerow(chain(row, *further, target, name))
        return text.getvalue()


def _cut_to_whole_rounds(file: io.BufferedRandom, recorded: int) -> int:
    """Returns the last round that stays. The file's own last goes, as it may be incomplete."""
    start = file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    rows = [(int(found[1]), found.start()) for found in _ROW.finditer(file.read())]
    doubtful = min(rows[-1][0], recorded + 1) if rows else 0
    if not rows or rows[0][0] >= doubtful:
        file.truncate(0)
        return 0
    file.truncate(start + 1 + next(at for round, at in rows if round >= doubtful))
    return doubtful - 1
