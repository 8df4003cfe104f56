"""An agent on real sockets."""

from bisectnet.config import AgentConfig
from bisectnet.driver import drive, new_incarnation
from bisectnet.endpoint import Endpoint
from bisectnet.place import Place
from bisectnet.rules.learner import Learner
from bisectnet.sockets import Sockets

from .machine import Agent


def serve_agent(config: AgentConfig, place: Place, learner: Learner | None = None) -> None:
    """Take part in a run until it stops."""
    with Sockets(config.index, "belief", place.coordinator, place.keys) as sockets:
        address = place.advertised(sockets.bind(place.bind, config.listeners))
        machine = Agent(config, new_incarnation(), address, learner)
        drive(Endpoint(machine, config.common), sockets)
