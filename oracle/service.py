"""An oracle, assembled: its state machine and the worker that takes real measurements."""

from pathlib import Path

from bisectnet.config import OracleConfig
from bisectnet.endpoint import Endpoint
from bisectnet.errors import InputError

from .machine import Oracle


def check_sources(config: OracleConfig) -> None:
    """Raise InputError, before any process starts, if a source of answers cannot work."""
    if any(client.source.kind != "simulated" for client in config.clients):
        raise InputError("oracle: only simulated answers are supported; set oracle.target")


def oracle_endpoint(
    config: OracleConfig, folder: Path | None, incarnation: int, address: str
) -> Endpoint:
    """`folder` is where real answers and their output are kept."""
    return Endpoint(Oracle(config, incarnation, address), config.common)
