"""The only internal names that these tests use. When code moves, repoint them here."""

from bisectnet.config import common_config
from bisectnet.deploy.cli import app
from bisectnet.scenario import load_plan
from bisectnet.scenario.model import Scenario
from bisectnet.wire import decode, encode

__all__ = ["Scenario", "app", "common_config", "decode", "encode", "load_plan"]
