"""The coordinator's worker: it writes the record and tells whoever is watching."""

import json
from collections.abc import Callable

from bisectnet.faults.processes import Action, returning
from bisectnet.plan.clock import BEGAN
from bisectnet.plan.roles import common_config, node_name
from bisectnet.protocol.endpoint import Endpoint
from bisectnet.protocol.machine import Job, Outcome, Worker
from bisectnet.record.absences import ATTENDANCE
from bisectnet.record.database import Record, TimelineEvent
from bisectnet.record.feeds import Feeds
from bisectnet.record.news import Estimates, News, likeliest
from bisectnet.record.progress import network_progress
from bisectnet.wording.findings import DISTURBED, SWAMPED
from bisectnet.wording.price import price

from .collector import Collector
from .herald import Herald
from .jobs import (
    Conclude,
    Keep,
    KeepFaults,
    Note,
    Prepare,
    Prepared,
    Recall,
    Recalled,
    RecordedSoFar,
    Remark,
    StoreLate,
    StoreRound,
    Warn,
)
from .machine import Coordinator

Watcher = Callable[[News], None]

_REMARKS = {
    "dropped": "stopped answering; going on without it",
    "missing": "has not joined; going on without it",
    "joined": "joined",
    "returned": "is back",
}


class Recorder(Worker):
    def __init__(
        self,
        record: Record,
        watch: Watcher,
        started_at: float,
        due: Callable[[int], list[Action]] | None = None,
        inject: Callable[[list[Action]], None] | None = None,
    ) -> None:
        """`due` gives the process faults before a round, and `inject` carries them out."""
        self._record = record
        self._watch = watch
        self._started_at: float | None = started_at
        self._due, self._inject = due, inject
        folder = record.folder
        self._feeds = Feeds(record, folder) if folder and record.plan.search.sensors else None
        self._herald = Herald(record) if folder else None  # a study's trial has no one to tell
        self._priced = self._disturbed = self._swamped = False

    def perform(self, job: Job) -> list[Outcome]:
        record = self._record
        if isinstance(job, StoreRound):
            record.add_round(job.round, job.reports, job.seconds, job.questions)
            if self._feeds:
                self._feeds.catch_up()
            if candidates := likeliest(job.reports):
                self._watch(candidates)
            self._name_the_price(job)
            if not self._disturbed and any(
                "one_at_a_time" in r.findings for r in job.reports.values()
            ):
                self._disturbed = True
                self._watch(f"note: {DISTURBED}")
            if not self._swamped and record.plan.search.measured:
                said = (w for r in job.reports.values() for w in r.findings.get("warnings", ()))
                if text := next((w for w in said if w.startswith(SWAMPED)), None):
                    self._swamped = True
                    self._watch(f"note: {text}")
            if self._feeds:
                self._watch(Estimates(record.estimates(job.round)))
            for text in self._herald.after_round(job.round, job.seconds) if self._herald else ():
                self._watch(text)
            self._watch(network_progress(record.plan, job.round, job.reports))
        elif isinstance(job, StoreLate):
            record.add_round(job.round, job.reports, 0.0)
        elif isinstance(job, Prepare):
            return [self._prepare(job)]
        elif isinstance(job, Recall):
            return [Recalled(job.agent, record.past(job.agent))]
        elif isinstance(job, Note):
            record.add_event(TimelineEvent(job.round, job.kind, job.node, job.detail))
            if remark := _REMARKS.get(job.kind):
                self._watch(f"round {job.round}: {node_name(record.plan, job.node)} {remark}")
        elif isinstance(job, Remark):
            self._watch(job.text)
        elif isinstance(job, Warn):
            if job.warnings or record.get("warnings"):
                record.set(warnings=json.dumps(job.warnings))
        elif isinstance(job, Keep):
            record.set(**{job.key: job.text})
        elif isinstance(job, KeepFaults):
            record.keep_faults(job.plan)
        elif isinstance(job, Conclude):
            record.set(status=job.status, reason=job.reason)
        return []

    def _name_the_price(self, job: StoreRound) -> None:
        """Say once what the tolerance will cost, as soon as the zone is roughly known."""
        report, stop = next(iter(job.reports.values()), None), self._record.plan.stop
        if self._priced or not report or not (text := price(report.findings, stop)):
            return
        first, last = map(float, report.findings["zone"])
        if report.high - report.low <= (last - first) / 2:
            self._priced = True
            self._watch(f"note: {text}")

    def _prepare(self, job: Prepare) -> Prepared:
        if self._started_at is not None and job.round == 1:
            self._record.set(startup_seconds=job.now - self._started_at)
        self._started_at = None
        actions = self._due(job.round) if self._due else []
        if actions and self._inject:
            for action in actions:
                detail = f"after {action.after_seconds:g} s" if action.after_seconds else ""
                round, timing = job.round, self._record.plan.timing
                if not timing.barrier:  # rounds pass meanwhile
                    round, detail = round + int(action.after_seconds / timing.period + 1e-6), ""
                self._record.add_event(TimelineEvent(round, action.verb, action.node, detail))
            self._inject(actions)
        return Prepared(returning(actions))


def coordinator_endpoint(record: Record, recorder: Recorder, incarnation: int) -> Endpoint:
    """A coordinator that goes on from wherever the record ends."""
    common, recorded = common_config(record.plan), record.rounds
    run = int(record.get("run") or 0)
    history = RecordedSoFar(
        recorded,
        record.reports(recorded),
        record.questions(recorded),
        {} if record.plan.timing.lockstep else record.ended_before(recorded),
        record.answered(),
        record.get(ATTENDANCE) or "",
        record.clock.lost(recorded + 1),
        float(record.get(BEGAN) or "inf"),
    )
    kind = Coordinator if record.plan.timing.barrier else Collector
    machine = kind(record.plan, common.fingerprint, run, incarnation, history)
    return Endpoint(machine, common, recorder)
