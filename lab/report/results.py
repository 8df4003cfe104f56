"""Every real test of a run: the record's answers, joined to what the oracles' journals add."""

import math
import os
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple
from urllib.parse import quote

from bisectnet.errors import BisectnetError
from bisectnet.oracle.journal import Key, journal_path, read_journal
from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import common_config
from bisectnet.record.database import Record

_LINE_CHARACTERS = 300


class ShownTest(NamedTuple):
    """One test. Its verdict is the test's own, before any reversal."""

    value: float
    verdict: str  # good, bad, measured or skip; "lost" if the question got no answer
    agent: int
    origin: str  # "run"; "known" from before it; or "late", if it does not count
    round: int | None = None  # in which the run counted it
    axis: int = 0
    how: str = ""
    seconds: float | None = None
    line: str = ""  # the last that it printed
    log: str | None = None  # as a relative URL
    measured: float | None = None


def results(record: Record, folder: Path) -> tuple[list[ShownTest], list[str]]:
    """The results in the order in which they came, and notes on what could not be read."""
    plan = record.plan
    entries, notes = _journals(record, folder)
    logs = _logs(folder)
    found = [
        ShownTest(row.value, _verdict(plan, row.agent, row.answer), row.agent, "known", None, axis)
        for axis, search in enumerate(axes_of(plan.search))
        for row in search.known
    ]
    for value, number, agent in plan.search.known_numbers:
        yes = (number > (plan.search.limit or 0)) != plan.agents[agent].source.reverse
        found.append(ShownTest(value, _verdict(plan, agent, yes), agent, "known", measured=number))
    axis_asked, spells = common_config(plan).axis_asked, plan.search.set_aside
    for round, agent, value, answer, skipped, measured, began in record.connection.execute(
        f"SELECT round, agent, query, answer, untestable, {record.number_column()},"
        f" {record.asked_column()} FROM steps WHERE query IS NOT NULL ORDER BY round, agent"
    ):
        if plan.agents[agent].source.kind != "simulated":
            verdict = "lost" if answer is None and not skipped else _verdict(plan, agent, answer)
            axis = axis_asked(began, agent)
            details = _details(entries.pop((agent, began, value), {}), logs)
            origin = "late" if any(first <= round <= last for first, last in spells) else "run"
            found.append(ShownTest(value, verdict, agent, origin, round, axis, *details, measured))
    for (agent, began, value), entry in entries.items():
        verdict = _verdict(plan, agent, entry["answer"])
        axis = axis_asked(began, agent)
        test = ShownTest(value, verdict, agent, "late", None, axis, *_details(entry, logs))
        found.append(test._replace(measured=n) if _is_number(n := entry.get("number")) else test)
    return found, notes


def _verdict(plan: Plan, agent: int, answer: int | None) -> str:
    if answer is None:
        return "skip"
    if plan.search.measured and plan.search.limit is None:
        return "measured"
    return "good" if bool(answer) == plan.agents[agent].source.reverse else "bad"


def _journals(
    record: Record, folder: Path
) -> tuple[dict[tuple[int, int, float], dict[str, Any]], list[str]]:
    """This run's entries, by agent, the round in which the test began, and value."""
    plan, entries, notes = record.plan, {}, []
    indices = {agent.id: k for k, agent in enumerate(plan.agents)}
    for service in plan.oracles:
        try:
            journal = read_journal(journal_path(folder, service))
        except BisectnetError as error:
            notes.append(f"The tests' details are left out: {error}.")
            continue
        for entry in journal:
            run, agent, round, value = (entry[field] for field in Key._fields)
            sound = type(round) is int and _is_number(value) and agent in indices
            if sound and str(run) == record.get("run"):
                entries[indices[agent], round, value] = entry
    return entries, notes


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _logs(folder: Path) -> set[str]:
    """Only a file that lies in the run's own `output` gets a link, whatever a journal names."""
    try:
        return {str(PurePosixPath("output", name)) for name in os.listdir(folder / "output")}
    except OSError:
        return set()


def _details(entry: dict[str, Any], logs: set[str]) -> tuple[str, float | None, str, str | None]:
    log, seconds = str(entry.get("output")), entry.get("seconds")
    return (
        str(entry.get("how", ""))[:_LINE_CHARACTERS],
        seconds if _is_number(seconds) else None,
        str(entry.get("last_line") or "")[:_LINE_CHARACTERS],
        quote(os.fsencode(log)) if log in logs else None,
    )
