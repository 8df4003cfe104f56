"""The [expect] table: which runs can be held to each of its keys."""

from dataclasses import replace

from bisectnet.errors import InputError
from bisectnet.plan.resolved import Plan
from bisectnet.scenario.model import ExpectTable


def with_expectations(plan: Plan, table: ExpectTable) -> Plan:
    expect = tuple((key, limit) for key, limit in table if limit is not None and limit is not False)
    tags = bool(plan.motion.tags)  # that have a truth
    for key, _ in expect:
        if key == "converged_by" and plan.stop.tolerance is None and not plan.stop.half_zone:
            problem = "a run converges only at a stop.tolerance; add one"
        elif key not in ("converged_by", "agree") and plan.target is None and not tags:
            problem = "it needs the true target; simulate the answers, or give oracle.truth"
        elif key in ("coverage_above", "recovers_within") and not (plan.follows_target or tags):
            problem = "it is for sensors or a moving target; use interval_holds or converged_by"
        else:
            continue
        raise InputError(f"expect.{key}: {problem}")
    return replace(plan, expect=expect)
