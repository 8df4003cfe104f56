"""How commits are named in the terminal: while a search runs, and in its closing message."""

from typing import Any

from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.resolved import Plan
from bisectnet.record.outputs import Result

_SUBJECT_CHARACTERS = 200
_BRIEF_CHARACTERS = 32
_INDENT = " " * 10


def commit_names(plan: Plan) -> dict[str, str]:
    """For each hash, what a line of progress calls it. Empty in any other search."""
    return {
        label: f"{label[:SHORT_HASH]} {_shortened(commit.subject, _BRIEF_CHARACTERS)}"
        for label, commit in zip(plan.search.labels, plan.commits, strict=False)
    }


def commit_lines(plan: Plan, result: Result) -> list[str]:
    """The one commit, or the few that share the probability. The caller makes them printable."""
    named = result.summary["commits"]
    first = f"the first {'good' if plan.agents[0].source.reverse else 'bad'} commit"
    if plan.search.measured and plan.search.limit is None:
        first = "the commit at which the number changes"
        first = "the largest regression" if plan.search.worse else first
    sure = f"with {plan.stop.confidence * 100:g}% confidence"
    if result.low == result.high and result.status == "converged":
        return _the_one(plan, named[0], f"{first}, {sure}")
    held = sum(commit["probability"] or 0 for commit in named)
    if held >= plan.stop.confidence and result.status in ("converged", "untestable"):
        lines = [f"Commits   {first} is one of these, {sure}:"]
    else:
        lines = [f"Commits   the likeliest to be {first}, as far as the tests have gone:"]
    for commit in named:
        share = "" if commit["probability"] is None else f"{commit['probability']:4.0%}  "
        about = f"{commit['date'][:10]}  {_shortened(commit['subject'])}"
        lines.append(f"{_INDENT}{share}{commit['hash'][:SHORT_HASH]}  {about}")
    if 0 < held < plan.stop.confidence:
        lines.append(f"{_INDENT}{1 - held:4.0%}  other commits")
    return lines


def _the_one(plan: Plan, named: dict[str, Any], claim: str) -> list[str]:
    commit, hashes = plan.commits[named["position"]], plan.search.labels
    lines = [
        f"Commit    {named['hash']}  ({claim})",
        f"Subject   {_shortened(commit.subject)}",
        f"Date      {commit.date.replace('T', ' ')}",
    ]
    for merge in named["merged_by"]:
        subject = _shortened(plan.commits[hashes.index(merge)].subject)
        lines.append(f"Merged by {merge[:SHORT_HASH]}  {subject}")
    if named["position"] == 0:
        lines.append("Note      the range starts here, so the change may be in an older commit")
    elif commit.merge and plan.scenario["search"].get("first_parent"):
        lines.append("Note      this is a merge; without --first-parent its branch is searched too")
    if count := commit.passed_over:
        lines.append(
            f"Note      the paths left out the {f'{count} commits' if count > 1 else 'commit'} just"
            " before it; a change there would look the same"
        )
    return lines


def _shortened(subject: str, length: int = _SUBJECT_CHARACTERS) -> str:
    return subject if len(subject) <= length else f"{subject[:length]}..."
