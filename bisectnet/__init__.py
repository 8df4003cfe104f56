"""Find an unknown value from noisy yes/no answers, with a network of agents.

The names in `__all__` are the public API (docs/reference/api.md). Every submodule is internal.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from bisectnet.api.calibration import calibrate
    from bisectnet.api.runs import check, resume, run, simulate
    from bisectnet.api.searches import find
    from bisectnet.belief import Belief, geometric_mixture, mixture
    from bisectnet.errors import BisectnetError, InputError
    from bisectnet.inference.tracking.sensors import Sensor
    from bisectnet.lab.report.api import report
    from bisectnet.lab.study.api import study
    from bisectnet.record.outputs import Result
    from bisectnet.record.progress import Progress
    from bisectnet.rules.base import Observation, Rule, RuleContext

__all__ = [
    "Belief",
    "BisectnetError",
    "InputError",
    "Observation",
    "Progress",
    "Result",
    "Rule",
    "RuleContext",
    "Sensor",
    "calibrate",
    "check",
    "find",
    "geometric_mixture",
    "mixture",
    "report",
    "resume",
    "run",
    "simulate",
    "study",
]

# Loaded on first use, so that an agent or `--help` pays only for what it needs.
_HOMES = {
    "belief": ("Belief", "geometric_mixture", "mixture"),
    "api.calibration": ("calibrate",),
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


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"bisectnet.{module}"), name)
    raise AttributeError(f"module 'bisectnet' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
