"""`rounds.csv` and `summary.json`, derived from the record."""

import csv
import json
import statistics
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bisectnet.plan.axes import axis_asked
from bisectnet.plan.resolved import Plan
from bisectnet.plan.scene import Scene
from bisectnet.plan.space import space_of
from bisectnet.protocol.folding import unfolded
from bisectnet.record.absences import absences
from bisectnet.record.boxes import tracking_score
from bisectnet.record.checks import ending_of, run_checks
from bisectnet.record.checks.expectations import expectations
from bisectnet.record.culprits import culprits
from bisectnet.record.database import AMENDED, Record
from bisectnet.record.feeds import Feeds
from bisectnet.record.learnt import learnt
from bisectnet.record.one_tag import of_tag
from bisectnet.record.output_folder import replacing, spreadsheet_safe
from bisectnet.record.progress import Value, along_axes, as_value, at_worst, progress
from bisectnet.wording.price import price

_ESTIMATES = ("median", "mean", "low", "high")


@dataclass(frozen=True)
class Result:
    """How a run ended. The estimate and its interval are None if no round was finished.

    With several axes they are lists, and so is the target.
    """

    status: str  # converged, round_limit, untestable, split, forged, interrupted or failed
    rounds: int
    estimate: Value | None
    low: Value | None
    high: Value | None
    target: Value | None  # if simulated; where it was last, if it moves
    folder: Path
    summary: dict[str, Any] = field(repr=False)  # all of summary.json

    @property
    def exit_code(self) -> int:
        if not all(each["met"] for each in self.summary.get("expect", ())):
            return 4
        if self.status == "round_limit":
            return 0 if self.summary["tolerance"] is None else 3
        return {"converged": 0, "untestable": 3, "split": 3, "forged": 3, "interrupted": 130}.get(
            self.status, 1
        )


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
    if record.plan.search.sensors:
        for name in ("estimates.jsonl", "rounds.csv") if record.get(AMENDED) else ():
            (folder / name).unlink(missing_ok=True)
        Feeds(record, folder).catch_up()
        return result
    with replacing(folder / "rounds.csv") as file:
        csv.writer(file, lineterminator="\n").writerows(_rounds(record))
    return result


def _rounds(record: Record) -> Iterator[list[Any]]:
    """The rows of rounds.csv. All the values in one are along the axis that was asked about."""
    plan, dimensions = record.plan, record.plan.search.dimensions
    names = [spreadsheet_safe(agent.id) for agent in plan.agents]
    number = int if space_of(plan.search).discrete else float
    scene = Scene.of(plan) if is_tracking(plan) else None
    header = ["round", "agent", "query", "answer", *_ESTIMATES, "heard"]
    measured = plan.search.measured
    answer = "NULL" if measured and plan.search.limit is None else "answer"
    yield header + ["axis"] * (dimensions > 1) + ["target"] * bool(scene) + ["number"] * measured
    for t, i, x, y, m, mean, a, b, heard, taken, asked in record.connection.execute(
        f"SELECT round, agent, query, {answer}, median, mean, low, high, heard,"
        f" {record.number_column()},"
        f" {record.asked_column()} FROM steps WHERE query IS NOT NULL ORDER BY round, agent"
    ):
        row = [t, names[i], number(x), y, number(m), mean, number(a), number(b), len(heard.split())]
        axis = axis_asked(plan.rule, dimensions, asked, i, plan.timing.lockstep)
        if dimensions > 1:
            row.append(axis)
        if scene:
            row.append(scene.target_at(t)[axis])
        yield row + [taken] * measured


def is_tracking(plan: Plan) -> bool:
    """Whether a simulated target moves, or is expected to."""
    return plan.target is not None and (plan.motion.moves or bool(plan.search.drift))


def summarize(record: Record) -> dict[str, Any]:
    """The contents of summary.json. A run that was never concluded counts as interrupted."""
    plan, rounds = record.plan, record.rounds
    space, findings = space_of(plan.search), record.findings()
    testing = [i for i, question in record.questions(rounds).items() if question.stage == "open"]
    last = {i: at_worst(report, testing) or report for i, report in record.reports(rounds).items()}
    number = int if space.discrete else float
    checks = run_checks(record)
    status, reason = ending_of(record, checks)
    summary: dict[str, Any] = {"status": status or "interrupted", "rounds": rounds}
    if reason:
        summary["reason"] = reason
    values = (
        progress(rounds, plan.honest(last), space.discrete)[1:4]
        if last and not plan.search.has_tags
        else ()
    )
    summary |= dict.fromkeys(("estimate", "low", "high"))
    for key, value in zip(("estimate", "low", "high"), values, strict=False):
        summary[key] = as_value([number(x) for x in along_axes(value)])
    if plan.search.labels and values:
        summary["labels"] = {key: space.text(summary[key]) for key in ("estimate", "low", "high")}
    if plan.search.git and values:
        summary["commits"] = culprits(plan, last, summary["estimate"])
    if plan.search.checked:
        summary["zone"] = _zone([report.findings for report in last.values()])
    if plan.search.checked and plan.is_search:
        summary["changes"] = _changes(plan, [report.findings for report in last.values()])
    if plan.target is not None:
        summary["target"] = as_value([number(x) for x in Scene.of(plan).target_at(rounds)])
    sums = record.sums()
    if plan.follows_target:
        summary["tracking"] = sums.tracking() if sums else tracking_score(record)
    if plan.search.has_tags:
        summary["tags"] = {line["tag"]: _tag(record, line) for line in record.estimates(rounds)}
    elif plan.search.sensors:
        summary["presence"] = next(iter(record.estimates(rounds)), None)
    if plan.search.sensors:
        summary["learnt"] = learnt(record)
    agents = {}
    for index, agent in enumerate(plan.agents):
        entry: dict[str, Any] = dict.fromkeys(_ESTIMATES)
        found = unfolded(findings.get(index, {}))["findings"]
        if not plan.search.has_tags and (report := last.get(index) or record.last_report(index)):
            columns = zip(*report.sides, strict=True)
            entry = dict(zip(_ESTIMATES, map(as_value, columns), strict=True))
        agents[agent.id] = entry | {"alive": index in last} | ({"findings": found} if found else {})
    queries, answers, seconds = _totals(record)
    known = [*plan.warnings, *json.loads(record.get("warnings") or "[]")]
    if plan.search.checked and last and summary["status"] in ("round_limit", "interrupted"):
        known += filter(None, [price(last[min(last)].findings, plan.stop)])
    if not plan.timing.lockstep:
        at_once = plan.parallel * len(plan.oracles) if plan.parallel else len(testing)
        summary["unfinished"] = min(len(testing), at_once)
    if plan.expect:
        summary["expect"] = [each.as_data() for each in expectations(record)]
    known += [finding.text for finding in checks]
    return summary | {
        "confidence": plan.stop.confidence,
        "tolerance": plan.stop.tolerance,
        "rule": plan.rule,
        "seed": plan.seed,
        "queries": queries,
        "answers": answers,
        "warnings": _warnings(known, [r.findings for r in last.values()]),
        "checks": [finding.as_data() for finding in checks],
        "away": absences(record),
        "counts": record.counts(),
        "seconds": {"startup": float(record.get("startup_seconds") or 0), "rounds": seconds},
        "agents": agents,
    }


def _tag(record: Record, line: dict[str, Any]) -> dict[str, Any]:
    """Its last line, with its score and its true place if those are known."""
    own = of_tag(record, line["tag"])
    entry = line | {"tracking": (sums := own.sums()) and sums.tracking(), "learnt": learnt(own)}
    if own.plan.target is not None:
        entry["target"] = list(Scene.of(own.plan).target_at(record.rounds))
    return entry


def _totals(record: Record) -> tuple[int, int, float]:
    """The questions, the answers and the rounds' seconds."""
    if sums := record.sums():
        return sums.queries, sums.answers, sums.seconds
    steps = record.connection.execute("SELECT count(query), count(answer) FROM steps").fetchone()
    (seconds,) = record.connection.execute("SELECT total(seconds) FROM rounds").fetchone()
    return steps[0], steps[1], seconds


def _zone(findings: list[dict[str, Any]]) -> list[float] | None:
    """The median ends of the zone of a gradual change, if at least half of the agents see one."""
    zones = [found["zone"] for found in findings if "zone" in found]
    if not zones or 2 * len(zones) < len(findings):
        return None
    return [statistics.median_low(ends) for ends in zip(*zones, strict=True)]


def _changes(plan: Plan, findings: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """As the first agent sees them, among those that have found most."""
    changes = max([[], *(found.get("changes", []) for found in findings)], key=len)
    labels = plan.search.labels
    return [each | ({"label": labels[each["estimate"]]} if labels else {}) for each in changes]


def _warnings(known: list[str], findings: list[dict[str, Any]]) -> list[str]:
    """The plan's warnings, and those that at least half of the live agents give."""
    lists = [found["warnings"] for found in findings if isinstance(found.get("warnings"), list)]
    votes = Counter(str(warning) for warnings in lists for warning in warnings)
    return [*known, *(text for text, count in votes.items() if 2 * count >= len(findings))]
