"""The commits that a search names, as summary.json lists them."""

from collections.abc import Mapping
from typing import Any

from bisectnet.plan.history import MOST_NAMED
from bisectnet.plan.resolved import Plan
from bisectnet.protocol.messages import Report


def culprits(plan: Plan, reports: Mapping[int, Report], estimate: int) -> list[dict[str, Any]]:
    """The likeliest first, as an agent sees them whose own estimate is the network's."""
    report = min(reports.values(), key=lambda report: abs(report.median - estimate))
    shares = report.findings.get("commits")
    if not shares:  # a rule that gives only its interval
        inside = range(int(report.low), int(report.high) + 1)
        shares = [(k, None) for k in sorted(inside, key=lambda k: abs(k - estimate))[:MOST_NAMED]]
    return [_entry(plan, position) | {"probability": share} for position, share in shares]


def _entry(plan: Plan, position: int) -> dict[str, Any]:
    assert plan.search.git
    commit, hashes = plan.commits[position], plan.search.labels
    merges = [merge for first, merge in plan.search.git.branches if first <= position < merge]
    return {
        "hash": hashes[position],
        "subject": commit.subject,
        "date": commit.date,
        "position": position,
        "merged_by": [hashes[merge] for merge in sorted(merges)],
    }
