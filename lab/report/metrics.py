"""A run's state in Prometheus's text format."""

from collections.abc import Mapping

from bisectnet.record.checks import ending_of
from bisectnet.record.checks.agreement import split
from bisectnet.record.database import Record
from bisectnet.record.progress import along_axes, network_progress

from .tally import RunningTotals

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_STATUSES = ("running", "converged", "round_limit", "untestable", "split", "forged", "failed")


def exposition(record: Record, tally: RunningTotals) -> str:
    """`tally` must be up to date with the record."""
    plan, round, total = record.plan, tally.after + len(tally.rounds), tally.total
    status, reports = ending_of(record, split(record))[0] or "running", record.reports(round)
    families = [
        _family("round", "The last recorded round.", round),
        _family("round_limit", "The round at which the run stops at the latest.", plan.most_rounds),
        _family("status", "1 for the run's status.", {s: int(s == status) for s in _STATUSES}),
        _family("agents", "Agents in the scenario.", len(plan.agents)),
        _family("agents_alive", "Agents that reported the last round.", len(reports)),
        _family("queries_total", "Questions asked.", total.queries),
        _family("answers_total", "Questions answered.", total.answers),
        _family("messages_published_total", "Belief messages published.", total.published),
        _family("messages_heard_total", "Belief messages heard by a neighbour.", total.heard),
        _family("published_bytes_total", "Size of the published belief messages.", total.bytes),
    ]
    for prefix, name, meaning in (
        ("injected.", "faults_injected_total", "Faults injected, as agents report them."),
        ("rejected.", "messages_rejected_total", "Messages that agents dropped."),
    ):
        kinds = {k.removeprefix(prefix): n for k, n in tally.counts.items() if k.startswith(prefix)}
        families.append(_family(name, meaning, kinds, label="kind"))
    if reports:
        now = network_progress(plan, round, reports)
        for name, meaning, value in (
            ("estimate", "The median of the live agents' medians.", now.estimate),
            ("interval_low", "The lower end of the hull of their intervals.", now.low),
            ("interval_high", "The upper end of the hull of their intervals.", now.high),
        ):
            by_axis = {str(axis): x for axis, x in enumerate(along_axes(value))}
            families.append(
                _family(name, meaning, by_axis if plan.search.further else value, "axis")
            )
    return "".join(families)


def _family(
    name: str, meaning: str, values: float | Mapping[str, float], label: str = "status"
) -> str:
    name = f"bisectnet_{name}"
    kind = "counter" if name.endswith("_total") else "gauge"
    lines = [f"# HELP {name} {meaning}", f"# TYPE {name} {kind}"]
    if isinstance(values, Mapping):
        lines += [f'{name}{{{label}="{_escaped(k)}"}} {n}' for k, n in sorted(values.items())]
    else:
        lines.append(f"{name} {values!r}")
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")
