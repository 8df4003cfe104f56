"""An oracle, assembled: its state machine and the worker that takes real measurements."""

from collections.abc import Callable
from pathlib import Path

from bisectnet.errors import InputError
from bisectnet.plan.roles import OracleConfig
from bisectnet.protocol.endpoint import Endpoint
from bisectnet.record.news import News

from .machine import Oracle
from .readings.sampler import Sampler, check_sensors
from .source import open_source
from .worker import Measurer


def check_sources(config: OracleConfig) -> None:
    """Raise InputError, before any process starts, if a source of answers cannot work."""
    if config.common.search.sensors:
        return check_sensors(config)
    real = {c.source: c.id for c in config.clients if c.source.kind != "simulated"}
    for settings, agent in real.items():
        try:
            source = open_source(settings, config.common.folder)
            source.check()
            source.check_axes(config.common.search.dimensions)
        except InputError as error:
            whose = f"agent {agent}'s " if len(real) > 1 else ""
            raise InputError(f"{whose}{error}") from None


def tidy_sources(config: OracleConfig) -> None:
    if config.common.search.sensors:
        return
    for settings in {c.source for c in config.clients if c.source.kind != "simulated"}:
        open_source(settings, config.common.folder).tidy()


def oracle_endpoint(
    config: OracleConfig,
    folder: Path | None,
    incarnation: int,
    address: str,
    watch: Callable[[News], None] = lambda news: None,
) -> Endpoint:
    """`folder` is where real answers and their output are kept. `watch` hears of each test."""
    oracle = Oracle(config, incarnation, address)
    if config.common.search.sensors:
        return Endpoint(oracle, config.common, Sampler(config, watch))
    if all(client.source.kind == "simulated" for client in config.clients):
        return Endpoint(oracle, config.common)
    return Endpoint(oracle, config.common, Measurer(config, folder, lambda: oracle.run, watch))
