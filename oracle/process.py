"""An oracle on real sockets."""

import logging
from collections.abc import Callable
from pathlib import Path

from bisectnet.plan.roles import OracleConfig, oracle_node
from bisectnet.record.news import Ended, News
from bisectnet.transport.addressing import Place
from bisectnet.transport.driver import drive, new_incarnation
from bisectnet.transport.rebinding import bind_as_before
from bisectnet.transport.sockets import Sockets

from .service import oracle_endpoint


def _log(news: News) -> None:
    if isinstance(news, Ended | str):
        logging.getLogger("bisectnet").warning("".join(filter(str.isprintable, str(news))))


def serve_oracle(
    config: OracleConfig, place: Place, folder: Path | None, watch: Callable[[News], None] = _log
) -> None:
    """Answer questions until the run stops."""
    with Sockets(oracle_node(config.service), "oracle", place.coordinator, place.keys) as sockets:
        clients = [client.index for client in config.clients]
        kept = None if config.common.timing.barrier else folder
        bound = bind_as_before(sockets, place, clients, kept, f"address-{config.service}")
        locate = place.locator(bound)
        endpoint = oracle_endpoint(config, folder, new_incarnation(), locate(), watch)
        drive(endpoint, sockets, locate)
