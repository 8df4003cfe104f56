"""What a finished round amounts to: the network's estimate, and whether to stop."""

import statistics
from collections.abc import Mapping
from typing import Literal, NamedTuple

from bisectnet.plan.resolved import Stop
from bisectnet.protocol.messages import Report

RunStatus = Literal["converged", "round_limit", "interrupted", "failed"]


class Progress(NamedTuple):
    """The network after one round."""

    round: int
    estimate: float  # the median of the live agents' medians
    low: float  # the hull of their intervals
    high: float
    alive: int


def progress(round: int, reports: Mapping[int, Report], discrete: bool) -> Progress:
    medians = [report.median for report in reports.values()]
    below, above = statistics.median_low(medians), statistics.median_high(medians)
    return Progress(
        round,
        below if discrete or below == above else below / 2 + above / 2,
        min(report.low for report in reports.values()),
        max(report.high for report in reports.values()),
        len(reports),
    )


def verdict(round: int, reports: Mapping[int, Report], stop: Stop) -> tuple[RunStatus, str] | None:
    """The status and its reason if the run ends with this round, else None."""
    if not reports:
        return None
    if stop.tolerance is not None and all(
        report.high - report.low <= stop.tolerance * (report.low if stop.relative else 1)
        and not report.findings.get("unsure")
        for report in reports.values()
    ):
        return "converged", ""
    if all("stop" in report.findings for report in reports.values()):
        return "failed", str(reports[min(reports)].findings["stop"])
    return ("round_limit", "") if round >= stop.rounds else None
