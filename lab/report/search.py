"""What the page shows of real tests, and of the search that they serve."""

import shlex
import statistics
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from bisectnet.oracle.source import LENT
from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.resolved import Plan, Source
from bisectnet.record.database import Record
from bisectnet.rules.findings import stance
from bisectnet.wording.changes import place_words, size_words

from . import fit
from .numbers import numbers
from .results import ShownTest, results

MAX_TESTS = 20_000
_ALL_LABELS = 2000


def is_plain(plan: Plan) -> bool:
    """Whether this is a search whose agents are mere workers, who all learn the same."""
    size = len(plan.agents)
    everyone = plan.rule == "relay" and all(len(a.hears) == size - 1 for a in plan.agents)
    return plan.is_search and (everyone or size == 1) and not (plan.faults or plan.lossy)


def evidence(record: Record, folder: Path, summary: dict[str, Any]) -> dict[str, Any]:
    """`tests` if any answers are real, and `search` if they are about one threshold."""
    plan = record.plan
    if plan.search.sensors or all(agent.source.kind == "simulated" for agent in plan.agents):
        return {}
    found, notes = results(record, folder)
    if len(found) > MAX_TESTS:
        notes.append(f"Only the last {MAX_TESTS:,} of {len(found):,} results are shown.")
    first = max(len(found) - MAX_TESTS, 0)
    tests = {"columns": ShownTest._fields, "rows": found[first:], "first": first, "notes": notes}
    if not plan.is_search:
        return {"tests": tests}
    has_result = summary["status"] != "failed" and summary["estimate"] is not None
    findings = [agent.get("findings", {}) for agent in summary["agents"].values() if agent["alive"]]
    short = {label: label[:SHORT_HASH] for label in plan.search.labels if plan.search.git}
    search: dict[str, Any] = {
        "plain": is_plain(plan),
        "reverse": plan.agents[0].source.reverse,
        "test": _test(plan),
        "verdicts": Counter(r.verdict for r in found if r.origin == "run"),
        "ownRates": plan.search.rates == "per-agent" and len(plan.agents) > 1,
        "known": len(plan.search.known) + len(plan.search.known_numbers),
        "changes": [
            f"{place_words(plan, change, short)}: {size_words(plan, change)}"
            for change in summary.get("changes", ())
        ],
    }
    if plan.search.measured:
        search["numbers"] = numbers(plan, found[first:], summary)
    # One curve fits neither numbers, nor several changes, nor tests that disturbed each other.
    disturbed = any(stance(each).one_at_a_time for each in findings)
    has_curve = not (plan.search.measured or search["changes"][1:] or disturbed)
    if has_result:
        search |= {key: summary.get(key) for key in ("estimate", "low", "high", "zone", "commits")}
        search |= {
            "curve": fit.curve(plan, found, summary) if has_curve else None,
            "unsure": any(stance(each).unsure for each in findings),
            "rates": _failure_rates(plan, findings) if has_curve or disturbed else None,
        }
        if len(found) > fit.MAX_RESULTS and not search["curve"]:
            notes.append(f"No curve is fitted to more than {fit.MAX_RESULTS:,} results.")
    return {"tests": tests, "search": search}


def _test(plan: Plan) -> str:
    """What was run, if all agents run the same."""
    names = {_name(agent.source) for agent in plan.agents}
    return names.pop() if len(names) == 1 else ""


def _name(source: Source) -> str:
    return "" if source.python.startswith(LENT) else _command(source) or source.python


def _command(source: Source) -> str:
    """As it would be typed. A shell needs no quotes round {x}."""
    return shlex.join(source.command).replace("'{x}'", "{x}")


def _failure_rates(plan: Plan, findings: list[dict[str, Any]]) -> list[float] | None:
    """The learnt chances of failing, well below the change and well above it."""
    pairs = [(found.get("false_yes"), found.get("false_no")) for found in findings]
    pairs = [pair for pair in pairs if all(isinstance(rate, float) for rate in pair)]
    if not pairs:
        return None
    false_yes, false_no = map(statistics.median, zip(*pairs, strict=True))
    return [1 - false_yes, false_no] if plan.agents[0].source.reverse else [false_yes, 1 - false_no]


def labels(plan: Plan, mentioned: Iterable[float]) -> dict[str, Any]:
    """By position: a list's names, and its commits' subjects. A long list gives only some."""
    names = plan.search.labels
    some = {*range(0, len(names), len(names) // _ALL_LABELS + 1), len(names) - 1}
    positions = sorted(k for k in some | set(map(int, mentioned)) if 0 <= k < len(names))
    return {
        "labels": {k: names[k] for k in positions},
        "subjects": {k: plan.commits[k].subject[:200] for k in positions} if plan.commits else None,
    }
