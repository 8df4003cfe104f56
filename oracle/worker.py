"""The oracle's worker: real tests in parallel, each in a thread, and each answer kept."""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from urllib.parse import quote

from bisectnet.errors import BisectnetError
from bisectnet.plan.roles import OracleConfig
from bisectnet.plan.space import space_of
from bisectnet.protocol.machine import Job, Outcome, Worker
from bisectnet.protocol.messages import Answer

from .journal import Journal, Key, journal_path
from .machine import Measure, Measured
from .source import Question, open_source


class Measurer(Worker):
    def __init__(self, config: OracleConfig, folder: Path | None, run: Callable[[], int]) -> None:
        """With no `folder`, nothing is kept. `run` gives the id of the run that is served."""
        self._folder, self._run = folder and folder.absolute(), run
        self._space = space_of(config.common.search)
        self._ids = {client.index: client.id for client in config.clients}
        self._sources = {
            client.index: open_source(client.source, config.common.folder)
            for client in config.clients
            if client.source.kind != "simulated"
        }
        self._cap = config.parallel or len(self._sources)
        self._journal = self._folder and Journal(journal_path(self._folder, config.name))
        self._waiting: dict[int, Measure] = {}
        self._running: set[int] = set()
        self._ended: SimpleQueue[tuple[Measure, bool | Exception | None]] = SimpleQueue()
        self._bell, self._clapper = os.pipe()  # holds a byte for each item of _ended
        self._lock = threading.Lock()  # for the journal, the pipe's end and _closed
        self._closed = False

    def perform(self, job: Job) -> list[Outcome]:
        assert isinstance(job, Measure)
        self._waiting.pop(job.agent, None)  # nobody wants that answer any more
        if self._journal and (key := self._key(job)) in self._journal.earlier:
            return [_measured(job, self._journal.earlier[key])]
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
        for source in self._sources.values():
            source.close()

    def _key(self, job: Measure) -> Key:
        return Key(self._run(), self._ids[job.agent], job.round, job.query)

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
        result: bool | Exception | None
        try:
            result = self._measure(job)
        except OSError as error:
            result = BisectnetError(f"cannot run the test of agent {self._ids[job.agent]}: {error}")
        except Exception as error:
            result = error
        with self._lock:
            if not self._closed:
                self._ended.put((job, result))
                os.write(self._clapper, b".")

    def _measure(self, job: Measure) -> bool | None:
        source, question, began = self._sources[job.agent], self._question(job), time.monotonic()
        try:
            answer, detail = source.measure(question)
        except BisectnetError as error:
            if self._keep(question.output):
                raise BisectnetError(f"{error} (its output is in {question.output})") from error
            raise
        if answer is not None:
            answer ^= source.settings.reverse
        output, seconds = self._keep(question.output), round(time.monotonic() - began, 4)
        with self._lock:
            if self._journal and not self._closed:
                self._journal.add(
                    self._key(job),
                    answer,
                    x=question.value,
                    how=detail,
                    seconds=seconds,
                    output=output,
                )
        return answer

    def _question(self, job: Measure) -> Question:
        space, agent, output = self._space, self._ids[job.agent], Path(os.devnull)
        text = space.text(job.query)
        value = text if space.search.labels else int(job.query) if space.discrete else job.query
        if self._folder:
            name = quote(agent, safe="")
            name = name if len(name) <= 100 else f"{name[:100]}#{job.agent}"
            output = self._folder / "output" / f"round-{job.round:04}-agent-{name}.log"
            output.parent.mkdir(parents=True, exist_ok=True)
        return Question(agent, job.round, value, text, output)

    def _keep(self, output: Path) -> str | None:
        """The file's name within the folder; an empty one is removed."""
        if self._folder:
            with suppress(FileNotFoundError):
                if output.stat().st_size:
                    return str(output.relative_to(self._folder))
                output.unlink()
        return None


def _measured(job: Measure, answer: bool | None) -> Measured:
    return Measured(job, Answer(answer, untestable=answer is None))
