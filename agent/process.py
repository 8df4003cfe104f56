"""An agent on real sockets."""

import math
import os
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import space_of
from bisectnet.protocol.endpoint import Endpoint
from bisectnet.protocol.messages import Report
from bisectnet.record.estimates import Line, estimate_lines
from bisectnet.record.progress import progress
from bisectnet.rules.learner import Learner
from bisectnet.transport.addressing import Place
from bisectnet.transport.driver import drive, new_incarnation
from bisectnet.transport.rebinding import bind_as_before
from bisectnet.transport.sockets import Sockets

from .machine import Agent
from .outbox import Outbox

Publish = Callable[[list[Line]], None]


def serve_agent(
    config: AgentConfig,
    place: Place,
    learner: Learner | None = None,
    folder: Path | None = None,
    publish: Publish | None = None,
) -> None:
    """Take part in a run until it stops.

    With no barrier, `folder` keeps what a restart needs. `publish` gets the agent's own estimate
    after each round, as lines of estimates.jsonl, and must not block.
    """
    # A batch process is not preempted whenever another wakes, which spares a crowded machine's
    # caches. It keeps its share of the processor.
    with suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    common, grace, outbox, kept = config.common, config.common.timing.grace, None, None
    with ExitStack() as stack:
        if not common.timing.barrier:
            owner = f"{common.fingerprint} {config.index}"
            outbox = Outbox(owner, folder and folder / "outbox.sqlite")
            stack.callback(outbox.shut)
            kept = outbox.kept()
        sockets = Sockets(config.index, "belief", place.coordinator, place.keys, grace)
        stack.enter_context(sockets)
        bound = bind_as_before(sockets, place, config.listeners, folder if outbox else None)
        locate = place.locator(bound)
        agent = Agent(config, new_incarnation(), locate(), learner, kept)
        endpoint = Endpoint(agent, common, outbox, config.agent)
        if publish:
            endpoint.on_report = Readout(config, agent, publish)
        drive(endpoint, sockets, locate)


class Readout:
    """Turns each of the agent's reports into its lines."""

    def __init__(self, config: AgentConfig, agent: Agent, publish: Publish) -> None:
        self._config, self._agent, self._publish = config, agent, publish
        self._lines: list[Line] = []
        self._began = math.inf  # the time of day at the run's start, going by the last round

    def __call__(self, at: int, report: Report) -> None:
        config, learner = self._config, self._agent.learner
        search, own, seconds = config.common.search, {config.index: report}, learner.clock.time(at)
        # A round that a pause has held up must not pass for the present.
        before, self._began = self._began, time.time() - seconds
        began = min(before, self._began) if config.agent.source.kind == "stream" else None
        if search.sensors:
            heard = learner.rule._learnt_at()
            self._lines = estimate_lines(search, at, seconds, own, self._lines, began, heard)
        else:
            told = progress(at, own, space_of(search).discrete)._asdict()
            self._lines = [{"round": at, "time": round(seconds, 6)} | told]
        self._publish(self._lines)
