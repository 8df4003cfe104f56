"""The closing lines that list a search's changes."""

from bisectnet.plan.resolved import Plan
from bisectnet.record.outputs import Result
from bisectnet.wording.changes import place_words, size_words

from .commit_words import commit_names

_INDENT = " " * 10


def changes_lines(plan: Plan, result: Result) -> list[str]:
    """One change of a verdict needs none, since the estimate and the rates say it all."""
    changes, names = result.summary.get("changes") or [], commit_names(plan)
    if len(changes) == 1 and result.status == "converged":
        return [f"Change    {size_words(plan, changes[0])}"] if "after_low" in changes[0] else []
    lines = [f"{place_words(plan, each, names)}: {size_words(plan, each)}" for each in changes]
    title = f"Changes   the test changes in {len(lines)} places:" if lines[1:] else "Found so far:"
    return [title, *(_INDENT + line for line in lines)] if lines else []
