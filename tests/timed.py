"""A simulation whose tests take time on the virtual clock."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

from bisectnet.lab.simulator import Simulation
from bisectnet.oracle.machine import Measured, Oracle
from bisectnet.plan.roles import oracle_node
from bisectnet.protocol.endpoint import Endpoint
from bisectnet.protocol.machine import Worker
from bisectnet.protocol.messages import Answer


class Finished(NamedTuple):
    answer: bool | None
    seconds: float


class Timed(Simulation):
    """`test(job)` gives an answer and its seconds. `journal` outlives an oracle, as on disk."""

    def __init__(self, record, test, journal=None, **options):
        super().__init__(record, **options)
        self.test, self.journal = test, {} if journal is None else journal
        self.started = []
        self.stopped = {}  # job -> the seconds that it had run when its oracle ended

    def oracle(self, config, incarnation, address):
        machine = Oracle(replace(config, target=None), incarnation, address)
        return Endpoint(machine, config.common, _Tester(self, oracle_node(config.service)))


class _Tester(Worker):
    def __init__(self, simulation, node):
        self._simulation, self._node = simulation, node
        self._running = {}  # job -> when it began

    def perform(self, job):
        simulation = self._simulation
        if job in simulation.journal:
            return [_measured(job, simulation.journal[job])]
        simulation.started.append(job)
        self._running[job] = simulation.now
        test = Finished(*simulation.test(job))
        simulation._at(simulation.now + test.seconds, partial(self._finish, job, test))
        return []

    def _finish(self, job, test):
        if self._running.pop(job, None) is not None:
            self._simulation.journal[job] = test
            self._simulation._post(self._node, _measured(job, test))

    def close(self):
        while self._running:
            job, began = self._running.popitem()
            self._simulation.stopped[job] = self._simulation.now - began


def _measured(job, test):
    return Measured(job, Answer(test.answer, untestable=test.answer is None))
