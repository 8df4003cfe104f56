"""An oracle on real sockets."""

from pathlib import Path

from bisectnet.plan.roles import OracleConfig, oracle_node
from bisectnet.transport.addressing import Place
from bisectnet.transport.driver import drive, new_incarnation
from bisectnet.transport.sockets import Sockets

from .service import oracle_endpoint


def serve_oracle(config: OracleConfig, place: Place, folder: Path | None) -> None:
    """Answer questions until the run stops."""
    with Sockets(oracle_node(config.service), "oracle", place.coordinator, place.keys) as sockets:
        bound = sockets.bind(place.bind, [client.index for client in config.clients])
        locate = place.locator(bound)
        drive(oracle_endpoint(config, folder, new_incarnation(), locate()), sockets, locate)
