"""A report as format 1 has it, on the wire and in the record: with its box among its findings.

The worst case of its open tests is there too. Everywhere else, each has a field of its own.
"""

from typing import Any

from bisectnet.protocol.messages import Report

_BOX, _AT_WORST = "bisectnet.box", "at_worst"


def folded(report: Report) -> Report:
    if not (report.box or report.at_worst):
        return report
    parts = {_BOX: report.box, _AT_WORST: report.at_worst}
    findings = report.findings | {key: part for key, part in parts.items() if part}
    return report._replace(findings=findings, box=(), at_worst=None)


def unfolded(findings: dict[str, Any]) -> dict[str, Any]:
    """The fields of a report that these findings hold."""
    rest = dict(findings)
    worst = rest.pop(_AT_WORST) if type(rest.get(_AT_WORST)) is dict else None  # or a user's own
    return {"box": rest.pop(_BOX, ()), "at_worst": worst, "findings": rest}
