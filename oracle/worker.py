"""The oracle's worker: real tests in parallel, each in a thread."""

import os
import threading
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue

from bisectnet.plan.roles import OracleConfig
from bisectnet.protocol.machine import Job, Outcome, Worker
from bisectnet.protocol.messages import Answer
from bisectnet.record.news import News

from .examiner import Entry, Examiner
from .machine import Measure, Measured


class Measurer(Worker):
    def __init__(
        self,
        config: OracleConfig,
        folder: Path | None,
        run: Callable[[], int],
        watch: Callable[[News], None] = lambda news: None,
    ) -> None:
        """With no `folder`, nothing is kept. `run` gives the id of the run that is served.

        `watch` hears of each test's start and end, from that test's thread.
        """
        self._examiner = Examiner(config, folder, run, watch)
        self._cap = config.parallel or len(self._examiner.sources)
        self._waiting: dict[int, Measure] = {}
        self._running: set[int] = set()
        self._ended: SimpleQueue[tuple[Measure, Entry | Exception]] = SimpleQueue()
        self._bell, self._clapper = os.pipe()  # holds a byte for each item of _ended
        self._lock = threading.Lock()  # for the pipe's end and _closed
        self._closed = False

    def perform(self, job: Job) -> list[Outcome]:
        assert isinstance(job, Measure)
        self._waiting.pop(job.agent, None)  # nobody wants that answer any more
        if entry := self._examiner.earlier(job):
            return [_measured(job, entry)]
        self._waiting[job.agent] = job
        self._start_waiting()
        return []

    def fileno(self) -> int:
        return self._bell

    def collect(self, wait: bool) -> list[Outcome]:
        outcomes: list[Measured] = []
        while self._running and (wait or not self._ended.empty()):
            os.read(self._bell, 1)
            job, result = self._ended.get()
            self._running.remove(job.agent)
            if isinstance(result, Exception):
                raise result
            outcomes.append(_measured(job, result))
            self._start_waiting()
        return [*sorted(outcomes, key=lambda outcome: outcome.job.agent)]

    def close(self) -> None:
        with self._lock:
            if self._closed:
                return
            self._closed = True
            os.close(self._bell)
            os.close(self._clapper)
        self._examiner.close()

    def _start_waiting(self) -> None:
        while len(self._running) < self._cap:
            agent = next((a for a in self._waiting if a not in self._running), None)
            if agent is None:
                return
            self._running.add(agent)
            threading.Thread(
                target=self._work, args=[self._waiting.pop(agent)], daemon=True
            ).start()

    def _work(self, job: Measure) -> None:
        result: Entry | Exception
        try:
            result = self._examiner.examine(job)
        except Exception as error:
            result = error
        with self._lock:
            if not self._closed:
                self._ended.put((job, result))
                os.write(self._clapper, b".")


def _measured(job: Measure, entry: Entry) -> Measured:
    cost = (entry.get("build_seconds", 0), entry["test_seconds"]) if "test_seconds" in entry else ()
    answer = Answer(entry["answer"], untestable=entry["answer"] is None)
    return Measured(job, answer, cost, entry.get("number"))
