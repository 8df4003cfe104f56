"""Links whose messages come too late, in words."""

from collections.abc import Sequence

from bisectnet.plan.resolved import Plan

from .values import listed

LEAST_USEFUL = 0.15  # the share of its messages up to which a link carries next to nothing


def late_words(plan: Plan, links: Sequence[Sequence[str]], what: str, delay: float) -> str:
    """`links` has the ids of speakers and listeners, and `delay` is the longest declared one."""
    total, grace = sum(len(agent.hears) for agent in plan.agents), plan.timing.grace
    which = f"all {total:,} links"
    if len(links) < total or total == 1:
        which = "the " + listed([f"from {a} to {b}" for a, b in links], "link")
    enough = f"to {delay:g} or more" if delay > grace else "above the time that a message takes"
    return (
        f"{which} {what}, because the messages come later than timing.grace = {grace:g} s allows;"
        f" raise it {enough}"
    )
