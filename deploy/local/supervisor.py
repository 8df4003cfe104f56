"""The process that forks and watches the roles of a local run.

The launcher starts it as a fresh interpreter, where forking is safe whatever threads or libraries
the caller has. It imports the roles once, so they share that memory. It holds a pipe to the
launcher, and when that closes, for whatever reason, it kills every role.
"""

import gc
import json
import os
import selectors
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from contextlib import suppress
from functools import partial
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

import numpy as np

from bisectnet.agent.process import serve_agent
from bisectnet.coordinator.process import ADDRESS, serve_coordinator
from bisectnet.coordinator.recorder import Recorder
from bisectnet.deploy.streams import protect_streams
from bisectnet.errors import BisectnetError
from bisectnet.faults.processes import Action, ProcessFaults
from bisectnet.lab.replay import restore
from bisectnet.oracle.group import CLEAN_UP_SECONDS
from bisectnet.oracle.process import serve_oracle
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import COORDINATOR, agent_configs, node_name, oracle_configs, oracle_node
from bisectnet.record.database import Record
from bisectnet.rules.registry import rule_class
from bisectnet.transport.addressing import Place

from .children import Children

_RESTARTS = 5  # of an oracle or coordinator that something other than a fault has killed
_ORACLE_SECONDS = CLEAN_UP_SECONDS + 2  # for it to end
_LONGEST_IPC_FOLDER = 80  # socket paths end at 103 bytes on some systems


class Supervisor:
    def __init__(self, launcher: Connection, sockets: Path) -> None:
        self._launcher, self._sockets = launcher, sockets
        self._plan: Plan
        self._folder: Path
        self._plan, self._folder, self._started_at = launcher.recv()
        self._agents, self._oracles = agent_configs(self._plan), oracle_configs(self._plan)
        rule_class(self._agents[0].common)  # a user's rule is imported once too
        with self._open() as record:
            self._faults = ProcessFaults(self._plan, record.rounds)
            self._learners = dict(enumerate(restore(record, launcher.send)))
        self._children = Children([launcher.fileno()])
        self._coordinator: Connection | None = None
        self._oracle_news: list[Connection] = []
        self._selector = selectors.PollSelector()
        self._timers: list[tuple[float, Action]] = []
        self._restarts: Counter[int] = Counter()
        self._under_way = self._finished = False

    def run(self) -> None:
        children = self._children
        oracles = [oracle_node(config.service) for config in self._oracles]
        np.unique([0], return_index=True)  # loads numpy's lazy parts here, not in every agent
        gc.freeze()  # or the collector would write to, and so copy, the pages that children share
        try:
            for node in (COORDINATOR, *oracles, *range(len(self._agents))):
                self._start(node)
            self._list_processes()
            for source in (self._launcher, children.wakeups, children.reasons):
                self._selector.register(source, selectors.EVENT_READ)
            while not self._finished:
                self._step()
            if any(agent.source.kind != "simulated" for agent in self._plan.agents):
                children.wait(oracles, _ORACLE_SECONDS)  # a signal would cut their clean-up short
        finally:
            children.end_all(oracles, _ORACLE_SECONDS)
            (self._folder / "processes.json").unlink(missing_ok=True)

    def _step(self) -> None:
        next_timer = min((at for at, _ in self._timers), default=None)
        wait = None if next_timer is None else max(next_timer - time.monotonic(), 0)
        ready = [key.fileobj for key, _ in self._selector.select(wait)]
        if self._launcher in ready:
            self._launcher.recv()  # it sends nothing more, so this raises EOFError
        ended = list(self._children.ended()) if self._children.wakeups in ready else []
        for oracle in list(self._oracle_news):
            self._pass_on(oracle)
        while self._coordinator and self._coordinator.poll():
            self._hear(self._coordinator)
        if reason := self._children.reason():
            raise BisectnetError(reason)
        for node, code in ended:
            self._on_end(node, code)
        for timer in sorted(t for t in self._timers if t[0] <= time.monotonic()):
            self._timers.remove(timer)
            self._act(timer[1])
            self._list_processes()
        down_for_good = not any(action.node == COORDINATOR for _, action in self._timers)
        if COORDINATOR not in self._children.pids and down_for_good and not self._finished:
            raise BisectnetError(
                "the coordinator crashed for good; use `bisectnet resume` to go on"
            )

    def _hear(self, coordinator: Connection) -> None:
        """A round and the faults ask what is due, a list that it be done; the rest is news."""
        with suppress(EOFError, ConnectionError):
            news = coordinator.recv()
            if type(news) is tuple:
                if news[1] != self._faults.faults:
                    self._faults.follow(news[1])
                coordinator.send(self._faults.before(news[0]))
            elif isinstance(news, list):
                self._inject(news)
                if coordinator is self._coordinator:
                    coordinator.send(None)
            else:
                self._under_way |= not isinstance(news, str)
                self._launcher.send(news)
            return
        self._hang_up()

    def _pass_on(self, oracle: Connection) -> None:
        """What an oracle says of its tests goes to the launcher."""
        while oracle.poll():
            try:
                news = oracle.recv()
            except (EOFError, OSError):
                self._selector.unregister(oracle)
                self._oracle_news.remove(oracle)
                return oracle.close()
            self._launcher.send(news)

    def _hang_up(self) -> None:
        if self._coordinator:
            self._selector.unregister(self._coordinator)
            self._coordinator.close()
            self._coordinator = None

    def _on_end(self, node: int, code: int) -> None:
        if code == 0:
            self._finished |= node == COORDINATOR
            return
        name = node_name(self._plan, node)
        how = f"was killed by {signal.Signals(-code).name}" if code < 0 else f"exited with {code}"
        self._restarts[node] += 1
        if not self._under_way:
            raise BisectnetError(f"{name} {how} before the first round was over")
        if node >= 0:
            self._launcher.send(f"{name} {how}")
        elif self._restarts[node] > _RESTARTS:
            raise BisectnetError(f"{name} {how}, after {_RESTARTS} restarts")
        else:
            self._launcher.send(f"{name} {how}; restarting it")
            self._start(node)
            self._list_processes()

    def _inject(self, actions: list[Action]) -> None:
        for action in actions:
            if action.after_seconds:
                self._timers.append((time.monotonic() + action.after_seconds, action))
            else:
                self._act(action)
        self._list_processes()

    def _act(self, action: Action) -> None:
        if action.verb == "kill":
            self._children.kill(action.node)
            if action.node == COORDINATOR:
                self._hang_up()
        elif action.verb != "restart":
            number = signal.SIGSTOP if action.verb == "freeze" else signal.SIGCONT
            self._children.send(action.node, number)
        elif action.node not in self._children.pids:
            self._start(action.node)

    def _start(self, node: int) -> None:
        name = node_name(self._plan, node)
        place = Place(f"ipc://{self._sockets}/{node}", f"ipc://{self._sockets}/{COORDINATOR}")
        if node >= 0:
            learner, kept = self._learners.pop(node, None), self._sockets / f"kept-{node}"
            serve = partial(serve_agent, self._agents[node], place, learner, kept)
            self._children.start(node, name, serve)
        elif node != COORDINATOR:
            ours, theirs = Pipe()
            config = self._oracles[oracle_node(node)]
            with theirs:
                serve = partial(serve_oracle, config, place, self._folder, theirs.send)
                self._children.start(node, name, serve)
            self._oracle_news.append(ours)
            self._selector.register(ours, selectors.EVENT_READ)
        else:
            self._hang_up()
            self._coordinator, theirs = Pipe()
            with theirs:
                self._children.start(node, name, partial(self._coordinate, place, theirs))
            self._selector.register(self._coordinator, selectors.EVENT_READ)

    def _coordinate(self, place: Place, supervisor: Connection) -> None:
        """The coordinator's process."""

        def call(request: tuple[int, object] | list[Action]) -> Any:
            supervisor.send(request)
            return supervisor.recv()

        def due(round: int) -> Any:
            faults = record.plan.faults
            return (
                call((round, faults)) if any(f.kind in ("crash", "freeze") for f in faults) else []
            )

        with self._open(write=True) as record:
            recorder = Recorder(record, supervisor.send, self._started_at, due, call)
            serve_coordinator(record, recorder, place, lambda at: record.set(**{ADDRESS: at}), True)

    def _open(self, write: bool = False) -> Record:
        record = Record.open(self._folder, write)
        record.take_plan(self._plan)
        return record

    def _list_processes(self) -> None:
        pids = {node_name(self._plan, node): pid for node, pid in self._children.pids.items()}
        with suppress(OSError):  # a convenience, not worth a run
            draft = self._folder / "processes.json.new"
            draft.write_text(json.dumps({"supervisor": os.getpid(), **pids}, indent=2))
            draft.replace(self._folder / "processes.json")


def main() -> None:
    """The argument is the descriptor of the pipe to the launcher."""
    launcher = Connection(int(sys.argv[1]))
    protect_streams()
    # Ctrl-C and a hang-up reach the whole group, and are the launcher's to act on. A handler,
    # unlike SIG_IGN, is not inherited by the commands that an oracle runs.
    signal.signal(signal.SIGINT, lambda *_: None)
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        signal.signal(signal.SIGHUP, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGINT, signal.SIGHUP])
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    short = len(os.fsencode(tempfile.gettempdir())) <= _LONGEST_IPC_FOLDER - 20
    sockets = Path(tempfile.mkdtemp(prefix="bisectnet-", dir=None if short else "/tmp"))
    try:
        with suppress(EOFError, ConnectionError):  # the launcher has gone, or wants this to end
            try:
                launcher.send(sockets)
                Supervisor(launcher, sockets).run()
            except BisectnetError as error:
                launcher.send(error)
    finally:
        shutil.rmtree(sockets, ignore_errors=True)
