"""The evidence that goes with a failure which blames the test: its output, and the flag to try."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from bisectnet.plan.resolved import Plan
from bisectnet.record.database import Record
from bisectnet.record.progress import progress
from bisectnet.rules.findings import stance
from bisectnet.wording.findings import IN_PLACE

from .journal import journal_path, read_journal
from .last_lines import differing_failures
from .output import Output

QUOTED_LINES = 5

_NARROWER = {
    "timeout": "Tests timed out; raise --timeout, or say what a hang means with --on-timeout",
    "crash": 'Tests crashed; if a crash means "bad", use --on-crash bad',
}


def blame(problem: str, log: Path | None, last_lines: Sequence[str]) -> str:
    """The problem on one line with the log's name, then the end of the output."""
    if not last_lines:
        return f"{problem}. " + (f"Its output is in {log}" if log else "It printed nothing")
    where = f"is in {log}, and ends" if log else "ends"
    return "\n    ".join([f"{problem}. Its output {where}:", *last_lines])


def add_evidence(record: Record, folder: Path) -> None:
    """To the ending of a search, add what the journal in `folder` knows of the test."""
    reason, plan = record.get("reason"), record.plan
    tested = any(agent.source.kind not in ("simulated", "prompt") for agent in plan.agents)
    given_up = [found for found in record.findings().values() if stance(found).stop == reason]
    if reason and tested and given_up:
        reason = _with_evidence(reason, given_up[0], record, folder)
        in_worktrees = plan.search.git and not plan.agents[0].source.in_place
        record.set(reason=reason if in_worktrees else reason.replace(IN_PLACE, ""))
    elif tested and plan.is_search and record.get("status") == "converged":
        _, _, low, high, _ = progress(record.rounds, record.reports(record.rounds), discrete=True)
        if warning := differing_failures(plan, _entries(record, folder), low, high):
            record.add_warnings([warning])


def _entries(record: Record, folder: Path) -> list[dict[str, Any]]:
    """Those of this run, since the test was last mended."""
    run, plan = int(record.get("run") or 0), record.plan
    mended = max((last for _, last in plan.search.set_aside), default=0)
    entries = (e for name in plan.oracles for e in read_journal(journal_path(folder, name)))
    return [entry for entry in entries if entry["run"] == run and entry["round"] > mended]


def _quoting(reason: str, entry: dict[str, Any], folder: Path) -> str:
    log = folder / entry["output"] if entry.get("output") else None
    lines = [entry["last_line"]] if "last_line" in entry else []
    with suppress(OSError):
        if log:
            (output := Output()).write(log.read_bytes())
            lines = output.last_lines(QUOTED_LINES)
    return blame(f"{reason}.\nAt {entry.get('x')} the test {entry.get('how')}", log, lines)


def _with_evidence(reason: str, found: dict[str, Any], record: Record, folder: Path) -> str:
    """There is a verdict if the answers themselves ended the search, and not the lack of some."""
    plan, entries, verdict = record.plan, _entries(record, folder), found.get("verdict")
    if controls := [entry for entry in entries if entry["query"] == found.get("at")]:
        return _quoting(reason, controls[-1], folder)
    if verdict in ("no_change", "creeps"):
        return reason + IN_PLACE if verdict == "no_change" else reason
    if not entries:
        return f"{reason}. The tests' output is in the oracle's folder"
    skips = [entry for entry in entries if entry["answer"] is None]
    if record.get("status") != "failed":  # the stretch is the answer; only a flag could narrow it
        trouble = next((entry["trouble"] for entry in reversed(skips) if "trouble" in entry), None)
        return f"{reason}. {_NARROWER[trouble]}" if trouble else reason
    telling = [entry for entry in entries if entry.get("verdict") == "bad"]
    if 4 * len(skips) >= len(entries) or (skips and not (telling and verdict)):
        reason, telling = f"{reason}.\n{_about_skips(skips, entries, plan)}", skips
    elif verdict == "always_bad":  # the failure to explain is the one where none was expected
        telling.sort(key=lambda entry: -entry["query"])
    return _quoting(reason, (telling or entries)[-1], folder)


def _about_skips(skips: list[dict[str, Any]], entries: list[dict[str, Any]], plan: Plan) -> str:
    """How most of them came about, and how to make verdicts of them."""
    troubles = [entry.get("trouble") for entry in skips]
    trouble = max(dict.fromkeys(troubles), key=troubles.count)
    told = [entry for entry in entries if entry["answer"] is not None]
    # What was seen of the test is one side of the change, so the skips may be the other.
    seen_bad = 2 * sum(entry.get("verdict") == "bad" for entry in told) > len(told)
    meaning = "good" if seen_bad else "bad"
    count = f"{troubles.count(trouble)} of {len(entries)} tests"
    if trouble == "timeout" and told:
        return (
            f'{count} timed out. If a hang means "{meaning}", use --on-timeout {meaning}'
            " (in a scenario, on_timeout); if they only need longer, raise --timeout"
        )
    if trouble == "timeout":
        longest = max(agent.source.timeout for agent in plan.agents)
        return f"{count} timed out; raise --timeout above {longest:g} seconds, or see --on-timeout"
    if trouble == "crash":
        return f'{count} crashed. If a crash means "bad", use --on-crash bad'
    if 2 * sum("does not match" in entry.get("how", "") for entry in skips) > len(skips):
        return f"{count} failed in a way that --bad-if does not match; check its pattern{IN_PLACE}"
    if plan.search.measured and not all(entry.get("test_seconds") == 0 for entry in skips):
        return f"{count} gave no number. The test must exit with 0 to be measured{IN_PLACE}"
    if 2 * sum(entry.get("test_seconds") == 0 for entry in skips) > len(skips):
        return (
            f"{count} could not run at their commit. The build must work in a fresh checkout; to"
            f" find the commit that broke the build, make the build the test{IN_PLACE}"
        )
    return (
        f'{count} could not tell. If that means "{meaning}", have the test say so; for a test'
        " that hangs or crashes there, see --on-timeout and --on-crash"
    )
