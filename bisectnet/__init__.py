"""Find an unknown value from noisy yes/no answers, with a network of agents.

The names in `__all__` are the public API (docs/reference/api.md). Every submodule is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bisectnet.api.calibration import calibrate as calibrate
    from bisectnet.api.live import Network as Network
    from bisectnet.api.live import start as start
    from bisectnet.api.runs import check as check
    from bisectnet.api.runs import resume as resume
    from bisectnet.api.runs import run as run
    from bisectnet.api.runs import simulate as simulate
    from bisectnet.api.searches import find as find
    from bisectnet.belief import Belief as Belief
    from bisectnet.belief import geometric_mixture as geometric_mixture
    from bisectnet.belief import mixture as mixture
    from bisectnet.errors import BisectnetError as BisectnetError
    from bisectnet.errors import InputError as InputError
    from bisectnet.inference.tracking.sensors import Sensor as Sensor
    from bisectnet.lab.report.api import report as report
    from bisectnet.lab.study.api import study as study
    from bisectnet.record.outputs import Result as Result
    from bisectnet.record.progress import Progress as Progress
    from bisectnet.rules.base import Observation as Observation
    from bisectnet.rules.base import Rule as Rule
    from bisectnet.rules.base import RuleContext as RuleContext

# Loaded on first use, so that an agent or `--help` pays only for what it needs.
_HOMES = {
    "belief": ("Belief", "geometric_mixture", "mixture"),
    "api.calibration": ("calibrate",),
    "api.live": ("Network", "start"),
    "api.runs": ("check", "resume", "run", "simulate"),
    "api.searches": ("find",),
    "errors": ("BisectnetError", "InputError"),
    "inference.tracking.sensors": ("Sensor",),
    "lab.report.api": ("report",),
    "lab.study.api": ("study",),
    "record.outputs": ("Result",),
    "record.progress": ("Progress",),
    "rules.base": ("Observation", "Rule", "RuleContext"),
}
__all__ = sorted(name for names in _HOMES.values() for name in names)


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"bisectnet.{module}"), name)
    raise AttributeError(f"module 'bisectnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
