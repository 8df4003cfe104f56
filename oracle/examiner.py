"""From a question to a verdict: run the test, decide what its ending means, and keep the result."""

import signal
import threading
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import quote

from bisectnet.errors import BisectnetError
from bisectnet.plan.axes import axes_of
from bisectnet.plan.roles import OracleConfig
from bisectnet.plan.space import space_of
from bisectnet.record.news import Began, Ended, News

from .blame import QUOTED_LINES, blame
from .clock import Stopwatch
from .control import Control, Unproven
from .installs import SHARED, Installs
from .journal import Journal, Key, journal_path
from .machine import Measure
from .output import Output, reserve_on
from .printed import converted
from .shared_checkout import SharedCheckout
from .source import Question, Reading, open_source

Entry = dict[str, Any]  # a line of the journal

_ANSWERS = {"measured": False, "bad": True, "good": False, "skip": None}
_VERDICTS = {answer: verdict for verdict, answer in _ANSWERS.items()}
_SHUTDOWN_SIGNALS = (signal.SIGHUP, signal.SIGINT, signal.SIGTERM)
_SHUTDOWN_SECONDS = 1.0
_ATTEMPTS = 3  # of a test that we held up


class Examiner:
    """An oracle's real sources. Each agent's `examine` may run in a thread of its own."""

    def __init__(
        self,
        config: OracleConfig,
        folder: Path | None,
        run: Callable[[], int],
        watch: Callable[[News], None],
    ) -> None:
        self._folder, self._run, self._watch = folder and folder.absolute(), run, watch
        self._axis_asked, self._search = config.common.axis_asked, config.common.search
        self._spaces = [space_of(search) for search in axes_of(config.common.search)]
        self._ids = {client.index: client.id for client in config.clients}
        self.sources = {
            client.index: open_source(client.source, config.common.folder)
            for client in config.clients
            if client.source.kind != "simulated"
        }
        at_once = len(self.sources) > 1 and config.parallel != 1
        may_collide = at_once and self._spaces[0].discrete and not config.common.search.git
        self._checkout = SharedCheckout(config.common.folder) if may_collide else None
        self._journal = self._folder and Journal(journal_path(self._folder, config.name))
        self._reserve = reserve_on(self._folder) if self._folder else 0
        self._controls: dict[object, Control] = {}
        self._told_of_lost_logs = self._remarked = False
        earlier = self._journal.earlier.values() if self._journal else ()
        self._unit: str | None = next((entry["unit"] for entry in earlier if "unit" in entry), None)
        self._warm: dict[int, float] = {}  # the value of each agent's latest number
        builds = sum(bool(source.settings.build) for source in self.sources.values())
        self._installs = Installs() if builds > 1 else None
        self._explains_ends, self._explained = bool(config.common.checks), set[float]()
        self._reverse = any(source.settings.reverse for source in self.sources.values())
        self._lock = threading.Lock()  # for the journal, the watcher and closing
        self._closed = threading.Event()

    def earlier(self, job: Measure) -> Entry | None:
        """The result that this question already has."""
        return self._journal.earlier.get(self._key(job)) if self._journal else None

    def examine(self, job: Measure) -> Entry:
        """The result, once it is on disk. BisectnetError if the test gave none."""
        source = self.sources[job.agent]
        question = self._question(job, job.query)
        mark = self._checkout.begin(question.agent, question.text) if self._checkout else 0
        with self._installs.turn(job.query) if self._installs else nullcontext(False) as rebuild:
            question, reading = self._warmed(job, replace(question, rebuild=rebuild))
        reading = self._in_first_unit(reading)
        if self._checkout:
            self._checkout.check(question.text, mark)
        try:
            self._control(job, question).check(job.query, reading, partial(self._recheck, job))
        except Unproven as doubt:
            raise _failure(f"{source.name(question)} {reading.detail}, {doubt}", question) from None
        verdict = self._verdict(job, question, reading)
        self._allow_for_shutdown(question, reading)
        answer, output = _ANSWERS[verdict], question.output
        details = {
            "x": question.value,
            "axis": question.axis,
            "verdict": verdict,
            "number": reading.number,
            "unit": self._unit,
            "how": reading.detail,
            "trouble": reading.trouble,
            "seconds": round(question.clock.seconds, 4),
            "last_line": "".join(output.last_lines(1)) or None,
        }
        entry: Entry = {key: value for key, value in details.items() if value is not None}
        entry |= {"output": self._log_name(output), **reading.notes}
        answer = None if answer is None else answer != source.settings.reverse
        installs = self._installs if verdict in ("good", "bad") else None
        if installs and installs.note_test(job.query, bool(answer)):
            self._tell(SHARED)
        with self._lock:
            # Closing kills the tests in progress, and that is no verdict of theirs.
            if self._journal and not self._closed.is_set():
                self._journal.add(self._key(job), answer, **entry)
        self._ended(question, verdict, reading.detail)
        if verdict == "skip":
            self._explain_skip(job.query, question, reading)
        return entry | {"answer": answer}

    def close(self) -> None:
        with self._lock:
            self._closed.set()
        for source in self.sources.values():  # first, so that all clean up at the same time
            source.interrupt()
        for source in self.sources.values():
            source.close()

    def _warmed(self, job: Measure, question: Question) -> tuple[Question, Reading]:
        """The test, after unmeasured runs if the value is a new one. One that fails stands."""
        settings = self.sources[job.agent].settings
        runs = settings.warmup
        if runs is None:
            runs = int(bool(settings.measure) and settings.kind == "git")
        is_cold = question.rebuild or self._warm.get(job.agent) != job.query
        question, reading = self._test(job, question)
        for _ in range(runs * is_cold):
            if reading.number is not None:
                output, notes = Output(question.output.path, self._reserve), reading.notes
                question, reading = self._test(job, replace(question, output=output, rebuild=False))
                reading = reading._replace(notes={**notes, **reading.notes})
        self._warm[job.agent] = job.query
        return question, reading

    def _in_first_unit(self, reading: Reading) -> Reading:
        if reading.remark and not self._remarked:
            self._remarked = True
            self._tell(reading.remark)
        if reading.unit is None or not reading.number:
            return reading
        with self._lock:
            self._unit = reading.unit if self._unit is None else self._unit
        return reading._replace(number=converted(reading.number, reading.unit, self._unit))

    def _test(self, job: Measure, question: Question) -> tuple[Question, Reading]:
        """A test that had to wait for us to read its output may have failed for that reason."""
        for _ in range(_ATTEMPTS):
            question.doing("testing")
            try:
                reading = self.sources[job.agent].measure(question)
            except BisectnetError as error:
                question.output.close()
                raise _failure(error, question) from error
            except OSError as error:
                question.output.close()
                raise BisectnetError(
                    f"cannot run the test of agent {question.agent}: {error}"
                ) from error
            question.output.close()
            if not question.output.stalled or reading.answer is False:
                return question, reading
            output = Output(question.output.path, self._reserve)
            question = replace(question, output=output, clock=Stopwatch())
        return question, Reading(None, "was held up while bisectnet could not read its output")

    def _recheck(self, job: Measure, value: float) -> Reading:
        question, reading = self._test(job, self._question(job, value, "-control"))
        self._ended(question, "control", reading.detail)
        return reading

    def _verdict(self, job: Measure, question: Question, reading: Reading) -> str:
        source = self.sources[job.agent]
        if reading.trouble == "timeout":
            return source.settings.on_timeout
        if reading.number is not None:
            if self._search.limit is None:
                return "measured"
            return _VERDICTS[self._search.is_past_limit(reading.number)]
        if reading.trouble is None:
            return _VERDICTS[reading.answer]
        if source.settings.on_crash == "stop":
            raise _failure(
                f"{source.name(question)} {reading.detail}, which is no answer; if that means"
                ' "bad" or "cannot tell", search again with --on-crash bad or skip (in a scenario,'
                " on_crash), and give this search's folder as --known",
                question,
            )
        return source.settings.on_crash

    def _explain_skip(self, value: float, question: Question, reading: Reading) -> None:
        """At an end of the range it may hide the change, so the user hears why, once."""
        search = self._spaces[question.axis or 0].search
        if self._explains_ends and value in {search.low, search.high} - self._explained:
            self._explained.add(value)
            end = "good" if (value == search.low) != self._reverse else "bad"
            end = "one" if search.measured else f"the {end}"
            problem = f"at {end} end of the range, {question.text}, the test {reading.detail}"
            self._tell(f"note: {_failure(problem, question)}")

    def _allow_for_shutdown(self, question: Question, reading: Reading) -> None:
        """A shutdown or a scheduler signals every process, and may reach the test just before us.

        The test may also catch the signal and exit as if it had failed.
        """
        if any(reading.code in (-number, 128 + number) for number in _SHUTDOWN_SIGNALS):
            self._closed.wait(_SHUTDOWN_SECONDS)
        elif reading.answer is not False:
            self._closed.wait(min(question.clock.seconds / 100, _SHUTDOWN_SECONDS))

    def _control(self, job: Measure, question: Question) -> Control:
        settings, space = self.sources[job.agent].settings, self._spaces[question.axis or 0]
        fresh = Control(space.search.high if settings.reverse else space.search.low, space.text)
        return self._controls.setdefault((settings, question.axis), fresh)

    def _question(self, job: Measure, query: float, suffix: str = "") -> Question:
        axis = self._axis_asked(job.round, job.agent)
        space, agent, log = self._spaces[axis], self._ids[job.agent], None
        text = space.text(query)
        value = text if space.search.labels else int(query) if space.discrete else query
        if self._folder:
            name = quote(agent, safe="")
            name = name if len(name) <= 100 else f"{name[:100]}#{job.agent}"
            log = self._folder / "output" / f"round-{job.round:04}{suffix}-agent-{name}.log"

        steps: list[str] = []

        def doing(step: str) -> None:
            if self._installs and steps[-1:] == ["building"]:
                self._installs.note_build(query)
            steps.append(step)
            self._tell(Began(agent, question.shown, step))

        named_axis = axis if len(self._spaces) > 1 else None
        question = Question(
            agent, job.round, value, text, named_axis, Output(log, self._reserve), doing=doing
        )
        return question

    def _key(self, job: Measure) -> Key:
        return Key(self._run(), self._ids[job.agent], job.round, job.query)

    def _log_name(self, output: Output) -> str | None:
        if self._folder and output.path and output.kept:
            return str(output.path.relative_to(self._folder))
        return None

    def _ended(self, question: Question, verdict: str, how: str) -> None:
        self._tell(Ended(question.agent, question.shown, verdict, how, question.clock.seconds))
        if question.output.lost and not self._told_of_lost_logs:
            self._told_of_lost_logs = True
            self._tell(
                f"warning: a test's output is not kept in {question.output.path}:"
                f" {question.output.lost}. The answers are not affected"
            )

    def _tell(self, news: News) -> None:
        with self._lock, suppress(OSError):  # nobody may be watching any more
            if not self._closed.is_set():
                self._watch(news)


def _failure(problem: BisectnetError | str, question: Question) -> BisectnetError:
    """The problem, with what the test printed."""
    output = question.output
    lines = output.last_lines(QUOTED_LINES)
    if isinstance(problem, BisectnetError) and not lines:
        return problem
    return BisectnetError(blame(str(problem), output.path if output.kept else None, lines))
