"""`rounds.csv` and `summary.json`, derived from the record."""

import csv
import json
import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bisectnet.plan.space import space_of
from bisectnet.record.database import Record
from bisectnet.record.output_folder import replacing
from bisectnet.record.progress import progress

_ESTIMATES = ("median", "mean", "low", "high")


@dataclass(frozen=True)
class Result:
    """How a run ended. The estimate and its interval are None if no round was finished."""

    status: str  # converged, round_limit, interrupted or failed
    rounds: int
    estimate: float | None
    low: float | None
    high: float | None
    target: float | None  # if simulated
    folder: Path
    summary: dict[str, Any] = field(repr=False)  # all of summary.json

    @property
    def exit_code(self) -> int:
        if self.status == "round_limit":
            return 0 if self.summary["tolerance"] is None else 3
        return {"converged": 0, "interrupted": 130}.get(self.status, 1)


def result_of(record: Record, folder: Path) -> Result:
    summary = summarize(record)
    status, rounds, estimate, low, high, target = map(
        summary.get, ("status", "rounds", "estimate", "low", "high", "target")
    )
    return Result(str(status), rounds or 0, estimate, low, high, target, folder, summary)


def write_outputs(record: Record, folder: Path) -> Result:
    result = result_of(record, folder)
    with replacing(folder / "summary.json") as file:
        json.dump(result.summary, file, indent=2, ensure_ascii=False)
        file.write("\n")
    names = [spreadsheet_safe(agent.id) for agent in record.plan.agents]
    number = int if space_of(record.plan.search).discrete else float
    rows = record.connection.execute(
        "SELECT round, agent, query, answer, median, mean, low, high, heard FROM steps"
        " WHERE query IS NOT NULL ORDER BY round, agent"
    )
    with replacing(folder / "rounds.csv") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(("round", "agent", "query", "answer", *_ESTIMATES, "heard"))
        writer.writerows(
            (t, names[i], number(x), y, number(m), mean, number(a), number(b), len(heard.split()))
            for t, i, x, y, m, mean, a, b, heard in rows
        )
    return result


def spreadsheet_safe(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would take it for a formula."""
    formula = text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{text}" if formula and not re.fullmatch(r"-\d+(\.\d+)?", text) else text


def summarize(record: Record) -> dict[str, Any]:
    """The contents of summary.json. A run that was never concluded counts as interrupted."""
    plan, rounds = record.plan, record.rounds
    space, last, findings = space_of(plan.search), record.reports(rounds), record.findings()
    number = int if space.discrete else float
    summary: dict[str, Any] = {"status": record.get("status") or "interrupted", "rounds": rounds}
    if reason := record.get("reason"):
        summary["reason"] = reason
    values = progress(rounds, last, space.discrete)[1:4] if last else ()
    summary |= dict.fromkeys(("estimate", "low", "high"))
    summary |= dict(zip(("estimate", "low", "high"), map(number, values), strict=False))
    if plan.search.labels and values:
        summary["labels"] = {key: space.text(summary[key]) for key in ("estimate", "low", "high")}
    if plan.target is not None:
        summary["target"] = number(plan.target)
    agents = {}
    for index, agent in enumerate(plan.agents):
        report = last.get(index) or record.last_report(index)
        entry: dict[str, Any] = {key: getattr(report, key, None) for key in _ESTIMATES}
        agents[agent.id] = entry | {"alive": index in last}
        if index in findings:
            agents[agent.id]["findings"] = findings[index]
    queries, answers = record.connection.execute(
        "SELECT count(query), count(answer) FROM steps"
    ).fetchone()
    (seconds,) = record.connection.execute("SELECT total(seconds) FROM rounds").fetchone()
    return summary | {
        "confidence": plan.stop.confidence,
        "tolerance": plan.stop.tolerance,
        "rule": plan.rule,
        "seed": plan.seed,
        "queries": queries,
        "answers": answers,
        "warnings": _warnings(
            (*plan.warnings, *json.loads(record.get("warnings") or "[]")),
            [r.findings for r in last.values()],
        ),
        "counts": _counts(record),
        "seconds": {"startup": float(record.get("startup_seconds") or 0), "rounds": seconds},
        "agents": agents,
    }


def _warnings(known: tuple[str, ...], findings: list[dict[str, Any]]) -> list[str]:
    """The plan's warnings, and those that at least half of the live agents give."""
    lists = [found["warnings"] for found in findings if isinstance(found.get("warnings"), list)]
    votes = Counter(str(warning) for warnings in lists for warning in warnings)
    return [*known, *(text for text, count in votes.items() if 2 * count >= len(findings))]


def _counts(record: Record) -> dict[str, int]:
    rows = record.connection.execute(
        "SELECT counts FROM steps WHERE counts IS NOT NULL"
        " UNION ALL SELECT detail FROM events WHERE kind = 'counts'"
    )
    total: Counter[str] = Counter()
    for (text,) in rows:
        total.update(json.loads(text))
    return dict(sorted(total.items()))
