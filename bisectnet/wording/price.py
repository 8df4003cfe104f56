"""What a narrow tolerance costs when the change is gradual.

At the midpoint of a normal curve with the deviation s and a gap g between its rates, one answer
carries the Fisher information (g / 1.25 s)^2 about that midpoint. An interval of width W, at the
normal score z, therefore takes at least (2.5 z s / (g W))^2 answers. Learning the rates and the
width as well, and the interval's margin, take about as many again.
"""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any

from bisectnet.inference.threshold.sensors.curves import ZONE
from bisectnet.plan.resolved import StopRule

_OVERHEAD = 2
_FAR_NARROWER = 5  # zones to one tolerance


def price(findings: Mapping[str, Any], stop: StopRule) -> str | None:
    """A warning, if one agent's findings show a zone far wider than the tolerance."""
    if stop.tolerance is None or stop.half_zone:
        return None
    try:  # a plug-in's findings can be anything
        low, high = map(float, findings["zone"])
        gap = 1 - findings.get("false_yes", 0) - findings.get("false_no", 0)
    except (KeyError, TypeError, ValueError):
        return None
    allowed = stop.tolerance * (low if stop.relative else 1) or 0.5  # 0 asks for one whole number
    if not (0 < allowed * _FAR_NARROWER < high - low and gap > 0):
        return None
    score = NormalDist().inv_cdf((1 + stop.confidence) / 2)
    root = 2.5 * score * (high - low) / ZONE / (gap * allowed)
    return (
        f"the change is gradual, over a zone about {_rough(high - low)} wide, so a tolerance of"
        f" {stop.tolerance:g} may take some {_rough(_OVERHEAD * root * root)} tests; to need far"
        f" fewer, ask for {_rough((high - low) / 2 / (low if stop.relative else 1))}"
    )


def _rough(number: float) -> str:
    return f"{float(f'{number:.2g}'):.12g}"
