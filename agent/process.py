"""An agent on real sockets."""

import os
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path

from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.space import space_of
from bisectnet.protocol.endpoint import Endpoint
from bisectnet.protocol.messages import Report
from bisectnet.record.feeds import estimate_line
from bisectnet.record.progress import progress
from bisectnet.rules.learner import Learner
from bisectnet.transport.addressing import Place
from bisectnet.transport.driver import drive, new_incarnation
from bisectnet.transport.rebinding import bind_as_before
from bisectnet.transport.sockets import Sockets

from .machine import Agent
from .outbox import Outbox


def serve_agent(
    config: AgentConfig,
    place: Place,
    learner: Learner | None = None,
    folder: Path | None = None,
    publish: Callable[[str], None] | None = None,
) -> None:
    """Take part in a run until it stops.

    With no barrier, `folder` keeps what a restart needs. `publish` gets the agent's own estimate
    after each round, as a line of estimates.jsonl, and must not block.
    """
    # A batch process is not preempted whenever another wakes, which spares a crowded machine's
    # caches. It keeps its share of the processor.
    with suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    common, outbox = config.common, None
    with ExitStack() as stack:
        if not common.timing.barrier:
            owner = f"{common.fingerprint} {config.index}"
            outbox = Outbox(owner, folder and folder / "outbox.sqlite")
            stack.callback(outbox.shut)
        sockets = Sockets(
            config.index, "belief", place.coordinator, place.keys, common.timing.grace
        )
        stack.enter_context(sockets)
        locate = place.locator(
            bind_as_before(sockets, place, config.listeners, folder if outbox else None)
        )
        agent = Agent(
            config, new_incarnation(), locate(), learner, outbox.kept() if outbox else None
        )
        endpoint = Endpoint(agent, common, outbox, config.agent)

        def on_report(round: int, report: Report) -> None:
            assert publish
            own = progress(round, {config.index: report}, space_of(common.search).discrete)
            publish(estimate_line(agent.learner.clock.time(round), own))

        endpoint.on_report = on_report if publish else None
        drive(endpoint, sockets, locate)
