"""What a finished round amounts to: the network's estimate, and whether to stop."""

import statistics
from collections.abc import Collection, Mapping, Sequence
from itertools import chain, repeat
from typing import Any, Literal, NamedTuple

from bisectnet.plan.resolved import Plan, StopRule
from bisectnet.plan.space import space_of
from bisectnet.protocol.messages import Report
from bisectnet.rules.findings import stance

RunStatus = Literal["converged", "round_limit", "untestable", "interrupted", "failed"]
NO_READING = "no sensor gave a reading"  # a reason for "failed"
OUT_OF_TIME = "the time was up"  # and one for "round_limit"
Value = float | Any  # a list of floats with several axes; code for one axis need not check


class Progress(NamedTuple):
    """The network after one round. With several axes, the three values are lists."""

    round: int
    estimate: Value  # the median of the live agents' medians
    low: Value  # the hull of their intervals
    high: Value
    alive: int


def along_axes(value: Value) -> list[float]:
    return value if isinstance(value, list) else [value]


def as_value(numbers: Sequence[float]) -> Value:
    return list(numbers) if len(numbers) > 1 else numbers[0]


def at_worst(report: Report, testing: Collection[int]) -> Report | None:
    """The report as it would be if these agents' open tests did their worst, if it says so."""
    match report.at_worst:
        case {"low": float(low), "high": float(high), "agents": [*agents], **rest}:
            if all(agent in agents for agent in testing):
                found = report.findings | {"within_zone": rest.get("within_zone")}
                return report._replace(low=low, high=high, findings=found)
    return None


def progress(round: int, reports: Mapping[int, Report], discrete: bool) -> Progress:
    by_axis = []
    for sides in zip(*(report.sides for report in reports.values()), strict=True):
        medians, _, lows, highs = zip(*sides, strict=True)
        below, above = statistics.median_low(medians), statistics.median_high(medians)
        middle = below if discrete or below == above else below / 2 + above / 2
        by_axis.append((middle, min(lows), max(highs)))
    estimate, low, high = map(as_value, zip(*by_axis, strict=True))
    return Progress(round, estimate, low, high, len(reports))


def network_progress(plan: Plan, round: int, reports: Mapping[int, Report]) -> Progress:
    """Declared forgers are alive, but have no part in the estimate."""
    now = progress(round, plan.honest(reports), space_of(plan.search).discrete)
    return now._replace(alive=len(reports)) if plan.forgers else now


def _narrow(report: Report, within_zone: Sequence[bool], stop: StopRule) -> bool:
    return all(
        stop.is_met(low, high, zoned)
        for (_, _, low, high), zoned in zip(
            report.sides, chain(within_zone, repeat(False)), strict=False
        )
    )


def verdict(
    round: int, reports: Mapping[int, Report], stop: StopRule
) -> tuple[RunStatus, str] | None:
    """The status and its reason if the run ends with this round, else None."""
    if not reports:
        return None
    if all(
        not (said := stance(report.findings)).unsure and _narrow(report, said.within_zone, stop)
        for report in reports.values()
    ):
        return "converged", ""
    if all(stance(report.findings).stop is not None for report in reports.values()):
        stances = [stance(reports[agent].findings) for agent in sorted(reports)]
        untestable = all(said.untestable for said in stances)
        return "untestable" if untestable else "failed", stances[0].stop or ""
    return ("round_limit", "") if round >= stop.rounds else None
