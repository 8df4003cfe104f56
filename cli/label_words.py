"""The closing message of a search of a list: the labels on both sides of the change."""

from bisectnet.plan.resolved import Plan
from bisectnet.record.outputs import Result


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
