"""The run record, `run.sqlite`. Every other output derives from it.

Each round is one transaction, so a record cut off at any instant holds whole rounds only.
"""

import json
import secrets
import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, Self

from bisectnet.errors import InputError
from bisectnet.plan import as_json
from bisectnet.plan.additions import NEWEST_FORMAT, format_of
from bisectnet.plan.clock import BEGAN, LAPSE, Clock
from bisectnet.plan.resolved import Plan
from bisectnet.protocol.folding import folded
from bisectnet.protocol.messages import Past, Report, Standing

from .estimates import Line, estimate_lines
from .sqlite_file import SqliteFile, explained, remove_logs, unreadable
from .sums import Sums, scored_tags
from .tables import (
    LATENESS,
    NUMBERS,
    QUESTIONS,
    SIDES,
    TABLES,
    TAGS,
    answer_of,
    report_of,
    store_boxes,
    store_tags,
    tag_report_of,
)

FILE_NAME = "run.sqlite"
_TO_GO_ON = "use `bisectnet resume`"
RECENT_ROUNDS = 2000
AMENDED = "amended"  # in `meta`: reports have joined rounds that the growing files already have
_APPLICATION_ID = int.from_bytes(b"BSCT")
_STEP = (
    "round, agent, query, answer, untestable, median, mean, low, high, heard, rejoined, sent_bytes,"
    " counts"
)


class TimelineEvent(NamedTuple):
    round: int
    kind: str
    node: int
    detail: str


class Record:
    """An open record. Use `create` or `open`, as a context manager."""

    def __init__(self, file: SqliteFile) -> None:
        self._file, self._path = file, file.path
        self._last_heard = 0, 0  # up to a round, the last that had an answer

    @property
    def connection(self) -> sqlite3.Connection:
        return self._file.connection

    @classmethod
    def create(cls, folder: Path | None, plan: Plan) -> Self:
        """A new record in `folder`, or in memory. It appears on disk whole or not at all."""
        draft = None if folder is None else folder / f"{FILE_NAME}.new"
        with explained(draft, "start the run again"):
            if draft:
                draft.unlink(missing_ok=True)
                remove_logs(draft.with_name(FILE_NAME))
            record = cls(SqliteFile(draft, "start the run again"))
            record.connection.executescript(
                f"PRAGMA application_id = {_APPLICATION_ID};"
                f"PRAGMA user_version = {format_of(plan)};"
                f"PRAGMA journal_mode = MEMORY; BEGIN; {TABLES};"
                f"{'' if plan.timing.barrier else LATENESS};"
                f"{SIDES if plan.search.further else ''};"
                f"{TAGS if plan.search.has_tags or plan.search.rooms else ''}; COMMIT"
            )
        record.set(**_meta_of(plan), run=secrets.randbits(62) + 1)
        if draft:
            record.connection.close()
            record = cls.open(draft.rename(draft.with_name(FILE_NAME)).parent, write=True)
        record.plan = plan
        return record

    @classmethod
    def open(cls, folder: Path, write: bool = False) -> Self:
        """Unless to `write`, it is the record at one instant, and nothing on disk is changed."""
        path = folder / FILE_NAME
        if not path.is_file():
            raise InputError(f"{folder} holds no {FILE_NAME}; name the folder of an earlier run")
        try:
            file = SqliteFile(path, _TO_GO_ON, write)
            marks = [
                file.connection.execute(f"PRAGMA {name}").fetchone()[0]
                for name in ("application_id", "user_version")
            ]
        except (sqlite3.Error, OSError) as error:
            raise InputError(unreadable(path, error)) from error
        if marks[0] != _APPLICATION_ID:
            raise InputError(f"{path} is not a bisectnet record; name the folder of an earlier run")
        if marks[1] > NEWEST_FORMAT:
            raise InputError(f"{path} has the newer format {marks[1]}; upgrade bisectnet")
        if write:
            file.start_writing()
        return cls(file)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self.connection.close()
        if isinstance(error, sqlite3.DatabaseError):
            if self._file.overtaken():
                raise InputError(f"{self._path} changed as it was read; try again") from error
            raise InputError(
                f"{self._path} is damaged ({error}); restore it from a copy"
            ) from error

    def seal(self) -> None:
        """Fold the log into the file, so that it can be copied alone and read anywhere."""
        self._file.seal()

    # Writing

    def set(self, **values: Any) -> None:
        with self._file.transaction() as connection:
            connection.executemany(
                "REPLACE INTO meta VALUES (?, ?)", [(k, str(v)) for k, v in values.items()]
            )

    def add_round(
        self,
        round: int,
        reports: Mapping[int, Report],
        seconds: float,
        questions: Mapping[int, Standing] | None = None,
    ) -> None:
        """With no barrier, reports may join a round later. Those that it has already are left."""
        questions, last = questions or {}, 0 if self.plan.timing.barrier else self.rounds
        if round <= last:
            known = self.connection.execute("SELECT agent FROM steps WHERE round = ?", [round])
            reports = {i: reports[i] for i in reports.keys() - {agent for (agent,) in known}}
            if not reports:
                return
        unended = {agent for agent, question in questions.items() if question.stage != "ended"}
        steps = [
            (
                *(round, agent, None if agent in unended else r.query, *r[1:7]),
                *(" ".join(map(str, r.heard)), r.rejoined, r.sent_bytes),
                json.dumps(r.counts) if r.counts else None,
            )
            for agent, r in sorted(reports.items())
        ]
        findings = [(i, json.dumps(f)) for i, r in reports.items() if (f := folded(r).findings)]
        numbers = [(r.number, round, agent) for agent, r in reports.items() if r.number is not None]
        with self._file.transaction() as connection:
            if round <= last:
                connection.execute("REPLACE INTO meta VALUES (?, 1)", [AMENDED])
            insert = "INSERT OR IGNORE" if last else "INSERT"
            connection.execute(f"{insert} INTO rounds VALUES (?, ?)", (round, seconds))
            for i, r in reports.items():
                if r.used or r.shift:
                    row = round, i, json.dumps(r.used), r.shift
                    connection.execute("INSERT INTO lateness VALUES (?, ?, ?, ?)", row)
            connection.executemany(f"INSERT INTO steps ({_STEP}) VALUES (?{', ?' * 12})", steps)
            if numbers:
                if self.number_column() == "NULL":
                    connection.execute(NUMBERS)
                where = "WHERE round = ? AND agent = ?"
                connection.executemany(f"UPDATE steps SET number = ? {where}", numbers)
            if questions:
                connection.execute(QUESTIONS)
                connection.executemany(
                    "INSERT INTO questions VALUES (?, ?, ?, ?, ?, ?)",
                    [(round, agent, *q[:3], json.dumps(q.cost)) for agent, q in questions.items()],
                )
            if self.plan.search.further:
                store_boxes(connection, round, reports)
            if sums := self.sums():
                sums.add(self.plan, round, reports, seconds)
                connection.execute("REPLACE INTO meta VALUES ('sums', ?)", [sums.text()])
            if self._keeps_lines:
                self._add_tags(round, reports)
            if (findings or self._has_findings) and round >= last:
                connection.executemany("DELETE FROM findings WHERE agent = ?", zip(reports))
                connection.executemany("INSERT INTO findings VALUES (?, ?)", findings)
                self._has_findings = True

    def _add_tags(self, round: int, reports: Mapping[int, Report]) -> None:
        connection, time = self.connection, self.clock.time(round)
        last = connection.execute(
            "SELECT lines FROM estimates WHERE round < ? ORDER BY round DESC", [round]
        ).fetchone()
        before = json.loads(last[0]) if last else []
        if reports:
            honest = self.plan.honest(reports)
            lines = estimate_lines(self.plan.search, round, time, honest, before, self.began)
            row = round, json.dumps(lines)  # a late report does not change what was told
            connection.execute("INSERT OR IGNORE INTO estimates VALUES (?, ?)", row)
        store_tags(connection, round, reports)
        for tag, plan, own in scored_tags(self.plan, time, reports):
            sums = Sums.read(self.get(key := f"sums of {tag}"))
            sums.add(plan, round, own, 0.0)
            connection.execute("REPLACE INTO meta VALUES (?, ?)", (key, sums.text()))

    def restate(self, steps: Iterable[tuple[int, int, Report]]) -> None:
        """Reopen the run: store `plan`, and the estimates of these (round, agent, report)."""
        last, meta = self.rounds, _meta_of(self.plan) | {"status": "", "reason": ""}
        with self._file.transaction() as connection:
            for round, agent, r in steps:
                connection.execute(
                    "UPDATE steps SET median = ?, mean = ?, low = ?, high = ?"
                    " WHERE round = ? AND agent = ?",
                    (r.median, r.mean, r.low, r.high, round, agent),
                )
                if self.plan.search.further:
                    store_boxes(connection, round, {agent: r})
                if round == last:
                    connection.execute("DELETE FROM findings WHERE agent = ?", (agent,))
                if round == last and (found := folded(r).findings):
                    connection.execute(
                        "INSERT INTO findings VALUES (?, ?)", (agent, json.dumps(found))
                    )
            connection.executemany("REPLACE INTO meta VALUES (?, ?)", meta.items())
            connection.execute(f"PRAGMA user_version = {format_of(self.plan)}")

    def keep_faults(self, plan: Plan) -> None:
        """Store the plan, after a fault has been injected or healed."""
        self.plan = plan
        with self._file.transaction() as connection:
            meta = {"plan": as_json.dumps(plan), "injected": "yes"}
            connection.executemany("REPLACE INTO meta VALUES (?, ?)", meta.items())
            connection.execute(f"PRAGMA user_version = {format_of(plan)}")

    def take_plan(self, plan: Plan) -> None:
        """Go by this copy of the plan, with any faults injected since it was made."""
        if self.get("injected"):
            scenario = plan.scenario | {"faults": self.plan.scenario["faults"]}
            plan = replace(plan, faults=self.plan.faults, scenario=scenario)
        self.plan = plan

    def forget_rounds(self) -> None:
        """Go back to before the first round."""
        with self._file.transaction() as connection:
            query = "SELECT name FROM sqlite_master WHERE type = 'table' AND name != 'meta'"
            for (table,) in connection.execute(query).fetchall():
                connection.execute(f"DELETE FROM {table}")

    def add_warnings(self, warnings: Iterable[str]) -> None:
        earlier = json.loads(self.get("warnings") or "[]")
        self.set(warnings=json.dumps(list(dict.fromkeys([*earlier, *warnings]))))

    def add_event(self, event: TimelineEvent) -> None:
        with self._file.transaction() as connection:
            connection.execute("INSERT INTO events VALUES (?, ?, ?, ?)", event)
        if event.kind == LAPSE:
            self.clock.lose(event.round, int(event.detail))

    # Reading

    def get(self, key: str) -> str | None:
        row = self.connection.execute("SELECT value FROM meta WHERE key = ?", (key,)).fetchone()
        return row[0] if row else None

    @cached_property
    def plan(self) -> Plan:
        try:
            return as_json.loads(Plan, self.get("plan") or "")
        except ValueError as error:
            raise InputError(
                f"{self._path} holds a damaged plan; restore it from a copy"
            ) from error

    @cached_property
    def clock(self) -> Clock:
        clock, query = (
            Clock(self.plan.timing.period),
            "SELECT round, detail FROM events WHERE kind = ?",
        )
        for round, periods in self.connection.execute(query, [LAPSE]):
            clock.lose(round, int(periods))
        return clock

    @property
    def rounds(self) -> int:
        """The last recorded round."""
        return self.connection.execute("SELECT max(round) FROM rounds").fetchone()[0] or 0

    @property
    def folder(self) -> Path | None:
        """None if the record is in memory."""
        return self._path and self._path.parent

    def sums(self) -> Sums | None:
        """Only a run with sensors keeps them."""
        return Sums.read(self.get("sums")) if self.plan.search.sensors else None

    @property
    def has_ended(self) -> bool:
        """Whether the run came to its end, with no interruption or failure."""
        return self.get("status") not in (None, "", "interrupted", "failed")

    @property
    def began(self) -> float | None:
        """The Unix time of a live run's time 0."""
        return float(text) if (text := self.get(BEGAN)) and self.plan.is_live else None

    @property
    def _keeps_lines(self) -> bool:
        return bool(self.plan.search.has_tags or self.plan.search.rooms)

    def estimates(self, round: int) -> list[Line]:
        """One round's lines of estimates.jsonl, in a run with sensors."""
        run, search = self.connection.execute, self.plan.search
        if self._keeps_lines:
            row = run("SELECT lines FROM estimates WHERE round = ?", [round]).fetchone()
            return list(json.loads(row[0])) if row else []
        known, last = self._last_heard if self._last_heard[0] <= round else (0, 0)
        query = "SELECT max(round) FROM steps WHERE round BETWEEN ? AND ? AND answer IS NOT NULL"
        last = run(query, (known, round)).fetchone()[0] or last
        self._last_heard, heard = (round, last), self.clock.time(last) if last else None
        reports, time = self.plan.honest(self.reports(round)), self.clock.time(round)
        return (
            estimate_lines(search, round, time, reports, (), self.began, heard) if reports else []
        )

    @property
    def _forgotten(self) -> int:
        """The rounds that no search of the record goes back to."""
        return max(self.rounds - RECENT_ROUNDS, 0) if self.plan.search.sensors else 0

    def gap(self) -> str | None:
        """What to say if rounds before the last are missing."""
        if not self.plan.timing.barrier:  # every agent may have skipped one
            return None
        steps = "SELECT 1 FROM steps WHERE steps.round = rounds.round"
        query = f"SELECT count(*) FROM rounds WHERE round > ? AND EXISTS ({steps})"
        last, old = self.rounds, self._forgotten
        if not (missing := last - old - self.connection.execute(query, [old]).fetchone()[0]):
            return None
        return (
            f"{self._path} lacks {missing} of its {last} rounds, as can happen when a program on"
            " another machine opens it during the run; restore it from a copy, or start again"
            + ", with its answers.jsonl as known results"
            * self.plan.is_search
        )

    def require_whole(self) -> None:
        if gap := self.gap():
            raise InputError(gap)

    def reports(self, round: int) -> dict[int, Report]:
        """One round's reports by agent. Only the last round's carry findings."""
        findings, boxes = self.findings() if round == self.rounds else {}, defaultdict(list)
        if self.plan.search.further:
            for side in self.connection.execute("SELECT * FROM sides WHERE round = ?", (round,)):
                boxes[side[1]].append(side[3:])
        rows = self.connection.execute("SELECT * FROM steps WHERE round = ?", (round,))
        reports = {r[1]: report_of(r, findings.get(r[1], {}), tuple(boxes[r[1]])) for r in rows}
        if self.plan.search.has_tags:
            for row in self.connection.execute("SELECT * FROM tag_steps WHERE round = ?", (round,)):
                tag = tag_report_of(row, self.plan.search.dimensions)
                reports[row[2]] = reports[row[2]]._replace(tags=(*reports[row[2]].tags, tag))
        if not self.plan.timing.barrier:
            late = self.connection.execute("SELECT * FROM lateness WHERE round = ?", (round,))
            for _, i, used, shift in late:
                pairs = tuple(map(tuple, json.loads(used)))
                reports[i] = reports[i]._replace(used=pairs, shift=shift)
        return reports

    def questions(self, round: int) -> dict[int, Standing]:
        """Where each question stood in one round; empty in lockstep, unless answers had costs."""
        if not self.has_questions():
            return {}
        rows = self.connection.execute("SELECT * FROM questions WHERE round = ?", (round,))
        return {i: Standing(s, t, x, tuple(json.loads(cost))) for _, i, s, t, x, cost in rows}

    def has_questions(self) -> bool:
        return bool(self.connection.execute("PRAGMA table_info(questions)").fetchall())

    def asked_column(self) -> str:
        """SQL for the round in which the question of a row of `steps` was asked."""
        if self.plan.timing.lockstep or not self.has_questions():
            return "round"
        return (
            "(SELECT asked FROM questions q WHERE (q.round, q.agent) = (steps.round, steps.agent))"
        )

    def number_column(self) -> str:
        """SQL for the number that came with the answer in a row of `steps`."""
        return (
            "number"
            if self.connection.execute("PRAGMA table_info(steps)").fetchall()[13:]
            else "NULL"
        )

    def ended_before(self, round: int) -> dict[int, int]:
        """How many of each agent's questions ended in earlier rounds."""
        query = "SELECT agent, count(query) FROM steps WHERE round < ? GROUP BY agent"
        return dict(self.connection.execute(query, (round,)))

    @property
    def spent(self) -> int:
        """How much of `stop.rounds` is used; with open questions, by the busiest agent."""
        if self.plan.timing.lockstep:
            return self.rounds
        return max(self.ended_before(self.rounds + 1).values(), default=0)

    def answered(self) -> bool:
        query = "SELECT 1 FROM steps WHERE answer IS NOT NULL LIMIT 1"
        return bool(self.connection.execute(query).fetchall())

    def last_report(self, agent: int) -> Report | None:
        row = self.connection.execute(
            "SELECT round FROM steps WHERE round IN (SELECT round FROM rounds WHERE round > ?)"
            " AND agent = ? ORDER BY round DESC LIMIT 1",
            (self._forgotten, agent),
        ).fetchone()
        return self.reports(row[0])[agent] if row else None

    def past(self, agent: int, limit: int = 100_000) -> Past:
        """The agent's own latest answers, oldest first. Sensors have no use for old ones."""
        if self.plan.search.sensors:
            return ()
        rows = self.connection.execute(
            f"SELECT round, query, answer, untestable, {self.asked_column()},"
            f" {self.number_column()} FROM steps"
            " WHERE round IN (SELECT round FROM rounds) AND agent = ? AND query IS NOT NULL"
            " ORDER BY round DESC LIMIT ?",
            (agent, limit),
        ).fetchall()
        told = 5 if self.plan.search.further and not self.plan.timing.lockstep else 4
        whole: list[Any] = [
            (t, x, answer_of(y), bool(skip), *rest) for t, x, y, skip, *rest in rows
        ]
        return tuple(row[:told] if row[5] is None else row for row in reversed(whole))

    def extremes(self) -> tuple[float | None, float | None]:
        """The highest query that was answered no, and the lowest that was answered yes."""
        last_no, first_yes = self.connection.execute(
            "SELECT max(query) FILTER (WHERE answer = 0), min(query) FILTER (WHERE answer = 1)"
            " FROM steps"
        ).fetchone()
        return last_no, first_yes

    def findings(self) -> dict[int, dict[str, Any]]:
        """Each agent's latest, folded."""
        rows = self.connection.execute("SELECT * FROM findings")
        return {agent: json.loads(text) for agent, text in rows}

    def events(self) -> list[TimelineEvent]:
        return list(map(TimelineEvent._make, self.connection.execute("SELECT * FROM events")))

    def complaints(self) -> list[str]:
        """What the roles had to say when the run ended with its last round."""
        query = "SELECT DISTINCT detail FROM events WHERE kind = 'complaint' AND round = ?"
        return [text for (text,) in self.connection.execute(query, [self.rounds])]

    def counts(self) -> dict[str, int]:
        """The faults injected and the messages rejected, by name."""
        sums, query = self.sums(), "SELECT detail FROM events WHERE kind = 'counts'"
        steps = "" if sums else " UNION ALL SELECT counts FROM steps WHERE counts IS NOT NULL"
        total = Counter(sums.counts if sums else {})
        for (text,) in self.connection.execute(query + steps):
            total.update(json.loads(text))
        return dict(sorted(total.items()))

    @cached_property
    def _has_findings(self) -> bool:
        return bool(self.findings())


def _meta_of(plan: Plan) -> dict[str, str]:
    tolerance = "default" if plan.default_tolerance else "given"
    return {"plan": as_json.dumps(plan), "tolerance": tolerance}
