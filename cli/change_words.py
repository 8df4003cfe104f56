"""The closing lines on a search's changes: their list, and the labels on both sides of one."""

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


def estimate_remark(plan: Plan) -> str:
    """In a list that begins with its newest, the estimate is not the culprit but its parent."""
    reversed_list = plan.is_search and plan.search.labels and plan.agents[0].source.reverse
    return "  (the first good label)" if reversed_list else ""


def change_lines(plan: Plan, result: Result) -> list[str]:
    labels, position = plan.search.labels, result.estimate
    one = result.status == "converged" and result.low == result.high
    if not (labels and plan.is_search and one and isinstance(position, int | float) and position):
        return []
    before, after = labels[int(position) - 1], labels[int(position)]
    if plan.search.measured and plan.search.limit is None:
        return [f"Between   {before} and {after}"]
    was, became = ("bad", "good") if plan.agents[0].source.reverse else ("good", "bad")
    return [f"Between   {before} (the last {was}) and {after} (the first {became})"]
