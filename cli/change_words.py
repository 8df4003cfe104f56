"""The closing lines on a search's changes: their list, and the labels on both sides of one."""

from bisectnet.plan.resolved import Plan
from bisectnet.record.outputs import Result
from bisectnet.wording.changes import place_words, size_words

from .commit_words import commit_names

COSTS = ("time", "cpu", "memory")  # of which less is better
_INDENT = " " * 10


def changes_lines(plan: Plan, result: Result) -> list[str]:
    """One change of a verdict needs none, since the estimate and the rates say it all."""
    changes, names = result.summary.get("changes") or [], commit_names(plan)
    if len(changes) == 1 and result.status == "converged":
        if "after_low" not in changes[0]:
            return []
        notes = [] if plan.search.worse else _loss(plan, result)
        return [f"Change    {size_words(plan, changes[0])}", *notes]
    lines = [f"{place_words(plan, each, names)}: {size_words(plan, each)}" for each in changes]
    title = f"Changes   the test changes in {len(lines)} places:" if lines[1:] else "Found so far:"
    return [title, *(_INDENT + line for line in lines), *_loss(plan, result)] if lines else []


def _loss(plan: Plan, result: Result) -> list[str]:
    """Which change of a number is the estimate, where that may not be the one that was sought."""
    changes, names = result.summary["changes"], commit_names(plan)
    if result.status != "converged" or "after_low" not in changes[0]:
        return []
    if worse := plan.search.worse:
        return [f"Note      the result is the largest change that makes the number {worse}"]
    is_cost = plan.agents[0].source.measure in COSTS
    rises = changes[0]["after"] > changes[0]["before"]
    others = [c for c in changes if (c["after"] > c["before"]) == (is_cost or not rises)]
    first = ("a loss" if rises else "a gain") if is_cost else ("a rise" if rises else "a fall")
    words = f"Note      the result is the first change, which is {first}"
    if not others:
        return [f"{words}; no loss was found"] if is_cost else []
    largest = max(others, key=lambda c: abs(c["after"] - c["before"]) / (abs(c["before"]) or 1))
    kind, way = (
        ("loss", "higher") if is_cost else ("fall", "lower") if rises else ("rise", "higher")
    )
    where = f"the largest {kind} is {place_words(plan, largest, names)}"
    return [f"{words}; {where}, which --worse {way} would name"] * (largest is not changes[0])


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
