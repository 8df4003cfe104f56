"""Checks on how a run went. Each is a function from the record to its findings.

A check may be made at any time, so it reads only the latest rounds wherever that is enough: a run
with sensors can go on for days. Its limits are keyword arguments. docs/reference/outputs.md gives
each rule, and docs/measurements.md how often it raises a false alarm.
"""

from collections.abc import Callable, Iterable

from bisectnet.record.database import Record
from bisectnet.record.progress import NO_READING

from .agreement import Split, split
from .faults import other_faults, unstruck_faults
from .finding import Finding
from .forgery import Forgery, forgery
from .links import late_links
from .sensors import large_offsets, outside_range, silent_sensors, suspect_sensors
from .tags import crowded_tags, for_each_tag, unheard_tags
from .timekeeping import out_of_step, stale_links

CHECKS: tuple[Callable[[Record], Iterable[Finding]], ...] = (
    forgery,
    for_each_tag(split),
    late_links,
    stale_links,
    out_of_step,
    unstruck_faults,
    other_faults,
    silent_sensors,
    large_offsets,
    for_each_tag(outside_range),
    for_each_tag(suspect_sensors),
    unheard_tags,
    crowded_tags,
)


def run_checks(record: Record) -> list[Finding]:
    return [finding for check in CHECKS for finding in check(record)] if record.rounds else []


def ending_of(record: Record, findings: Iterable[Finding]) -> tuple[str, str]:
    """The run's status, empty if it has not ended, and its reason.

    The record has what made the coordinator stop. That each agent is sure is not yet agreement.
    """
    status, reason = record.get("status") or "", record.get("reason") or ""
    if status == "failed" and reason == NO_READING:
        return status, "; ".join([reason, *record.complaints()])
    if status in ("converged", "round_limit", "untestable"):
        for found in findings:
            if isinstance(found, Forgery):
                return "forged", "two copies of one answer differ, so some agent has changed one"
            if isinstance(found, Split):
                return "split", f"the agents ended in {len(found.groups)} groups, far apart"
    return status, reason
