"""An agent on real sockets."""

import os
from contextlib import suppress

from bisectnet.plan.roles import AgentConfig
from bisectnet.protocol.endpoint import Endpoint
from bisectnet.rules.learner import Learner
from bisectnet.transport.addressing import Place
from bisectnet.transport.driver import drive, new_incarnation
from bisectnet.transport.sockets import Sockets

from .machine import Agent


def serve_agent(config: AgentConfig, place: Place, learner: Learner | None = None) -> None:
    """Take part in a run until it stops."""
    # A batch process is not preempted whenever another wakes, which spares a crowded machine's
    # caches. It keeps its share of the processor.
    with suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    grace = config.common.timing.grace
    with Sockets(config.index, "belief", place.coordinator, place.keys, grace) as sockets:
        locate = place.locator(sockets.bind(place.bind, config.listeners))
        machine = Agent(config, new_incarnation(), locate(), learner)
        drive(Endpoint(machine, config.common, listener=config.agent), sockets, locate)
