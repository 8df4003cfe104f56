"""The deadlines of a role that was started by itself, and so must outlast outages and reboots.

They are not part of the stored plan, so a run that is resumed on one machine has the usual ones.
"""

from dataclasses import replace

from bisectnet.plan.resolved import DAY_SECONDS, Plan

_MOST_GRACE_SECONDS = 2.0


def for_members(plan: Plan) -> Plan:
    """One that has just been switched on cannot tell a lost coordinator from a late one."""
    given, timing = _given(plan), plan.timing
    if "patience" in given:
        return plan
    patience = max(timing.patience, DAY_SECONDS)
    startup = timing.startup if "startup" in given else patience
    return replace(plan, timing=replace(timing, patience=patience, startup=startup))


def for_coordinator(plan: Plan) -> Plan:
    given, timing = _given(plan), plan.timing
    most_grace = timing.timeout / 8 if "timeout" in given else _MOST_GRACE_SECONDS
    timing = replace(
        timing,
        outage=for_members(plan).timing.patience,
        most_grace=0.0 if "grace" in given else most_grace,
    )
    return replace(plan, timing=timing)


def _given(plan: Plan) -> set[str]:
    return {key for key, value in plan.scenario.get("timing", {}).items() if value is not None}
