"""A run while it goes on: injecting faults into it, and stepping through it from Python."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bisectnet.coordinator.injector import HOLD
from bisectnet.coordinator.process import ADDRESS
from bisectnet.deploy.inquiry import ask
from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan.resolved import Plan
from bisectnet.protocol.messages import Heal, Hold, Inject, Ruling
from bisectnet.record import claims
from bisectnet.record.database import Record
from bisectnet.record.news import News
from bisectnet.record.outputs import Result
from bisectnet.record.progress import Progress
from bisectnet.scenario import load_plan
from bisectnet.scenario.plain import plain

from . import runs

_LOOK_SECONDS = 0.05
_ENDING_SECONDS = 60.0  # for the processes to be gone and the files written


def request(where: str, body: Inject | Heal | Hold, key: Path | None, seconds: float) -> Ruling:
    """`where` is the folder of a local run, or a coordinator's address."""
    if ":" not in where or os.path.isdir(where):
        address = _address(Path(where), seconds)
        ruling = ask(address, None, False, seconds, body, Ruling, lambda: _is_there(address))
    elif key or where.startswith("ipc://"):
        ruling = ask(where, key, False, seconds, body, Ruling)
    else:
        raise InputError(f"{where}: add --key, with the coordinator's file from `bisectnet keys`")
    if ruling.problem:
        raise InputError(ruling.problem)
    return ruling


def _address(folder: Path, seconds: float) -> str:
    """It waits for a run that is just starting."""
    give_up = time.monotonic() + seconds
    while True:
        with Record.open(folder) as record:
            address, is_local = record.get(ADDRESS) or "", record.get("driver") == "run"
        if _is_there(address):
            return address
        if not (is_local and (folder / claims.FILE_NAME).exists() and time.monotonic() < give_up):
            raise InputError(
                f"no `bisectnet run` is going on in {folder}; start one, or for a run across"
                " machines give the coordinator's HOST:PORT and --key"
            )
        time.sleep(_LOOK_SECONDS)


def _is_there(address: str) -> bool:
    return os.path.exists(address.removeprefix("ipc://"))


class Network:
    """A run on real processes, from `start`.

    It plays rounds only while it is waited for, so a fault lands in the same round every time.
    A run whose rounds follow the clock goes on regardless.
    """

    def __init__(self, plan: Plan, timeout: float) -> None:
        self.folder = Path()
        self.progress: Progress | None = None  # after the latest round
        self._plan, self._timeout = plan, timeout
        self._steps = plan.timing.barrier and not plan.timing.real_time
        self._changed = threading.Condition()
        self._outcome: Future[Result] = Future()

    @property
    def round(self) -> int:
        """The latest round that is over."""
        return self.progress.round if self.progress else 0

    @property
    def result(self) -> Result:
        """How the run ended. If the `with` block ended first, its status is "interrupted"."""
        if not self._outcome.done():
            raise BisectnetError("the run is still going on; call finish() first")
        return self._outcome.result()

    def wait(self, round: int, *, timeout: float | None = None) -> Progress:
        """Play until this round is over. TimeoutError if it is not within `timeout` seconds."""
        if not (isinstance(round, int) and round > 0):
            raise InputError(f"round = {round!r}: give a whole number above 0")
        if round > self.round:
            self._hold(round)
            self._until(lambda: round <= self.round, f"reach round {round}", timeout)
        if not self.progress or round > self.round:
            result = runs.or_raise(self.result)
            raise BisectnetError(f"the run ended ({result.status}) with round {result.rounds}")
        return self.progress

    def finish(self, *, timeout: float | None = None) -> Result:
        """Play to the end of the run."""
        self._hold(0)
        self._until(lambda: False, "end", timeout)
        return runs.or_raise(self.result)

    def inject(self, kind: str, **keys: Any) -> str:
        """Begin a fault in the next round, and return its name.

        The keys are those of [[faults]], and `rounds` for its length.
        """
        return self._request(Inject(plain({"kind": kind} | keys))).names[0]

    def heal(self, name: str | None = None) -> None:
        """End this injected fault, or all of them, before the next round."""
        self._request(Heal(name or ""))

    def _request(self, body: Inject | Heal | Hold) -> Ruling:
        if self._outcome.done():
            raise BisectnetError(f"the run has ended ({self.result.status})")
        return request(str(self.folder), body, None, self._timeout)

    def _hold(self, round: int) -> None:
        if self._steps:
            with suppress(BisectnetError):  # the run has ended or hangs, as the wait will say
                self._request(Hold(round))

    def _until(self, reached: Callable[[], bool], goal: str, timeout: float | None) -> None:
        seconds = self._timeout if timeout is None else timeout
        with self._changed:
            if not self._changed.wait_for(lambda: self._outcome.done() or reached(), seconds):
                problem = f"the run did not {goal} within {seconds:g} s"
                raise TimeoutError(f"{problem}; it is at round {self.round}")

    def _run(self, out: runs.Folder | None, stop: Connection) -> None:
        try:
            result = runs.start(self._plan, out, self._watch, on_start=self._begin, stop=stop)
            self._outcome.set_result(result)
        except BaseException as error:
            self._outcome.set_exception(error)
        self._watch("")

    def _begin(self, folder: Path) -> None:
        with Record.open(folder, write=True) as record:
            record.set(**{HOLD: 0 if self._steps else ""})
        self.folder = folder.resolve()
        self._watch("")

    def _watch(self, news: News) -> None:
        with self._changed:
            self.progress = news if isinstance(news, Progress) else self.progress
            self._changed.notify_all()


@contextmanager
def start(
    scenario: runs.Scenario,
    out: runs.Folder | None = None,
    *,
    seed: int | None = None,
    timeout: float = 60.0,
) -> Iterator[Network]:
    """Start a scenario on real processes, for a `with` block. None of them outlives the block.

    `timeout` is the limit in seconds on each wait that gives none of its own.
    """
    network, (stop, stopper) = Network(load_plan(scenario, seed=seed), timeout), Pipe(duplex=False)
    thread = threading.Thread(target=network._run, args=(out, stop), daemon=True)
    thread.start()
    try:
        network._until(lambda: network.folder.is_absolute(), "start", None)
        if network._outcome.done():
            runs.or_raise(network.result)
        yield network
    finally:
        with stop, stopper:
            stopper.send(None)
            thread.join(_ENDING_SECONDS)
