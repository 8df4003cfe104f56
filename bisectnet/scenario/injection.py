"""Faults that join a run while it goes on. They become part of its plan, as if declared."""

from dataclasses import replace
from itertools import count
from typing import Any

from bisectnet.errors import InputError
from bisectnet.plan.resolved import Plan
from bisectnet.scenario.faults import with_faults
from bisectnet.scenario.plain import plain


def injected(plan: Plan, table: dict[str, Any], round: int) -> tuple[Plan, list[str]]:
    """With this fault from the round on; and its name. `rounds` may give its length."""
    taken = {fault.name for fault in plan.faults}
    name = next(name for k in count(1) if (name := f"live-{k}") not in taken)
    table = {"name": name, "from_round": round} | plain(table)
    if "rounds" in table:
        length, first = table.pop("rounds"), table["from_round"]
        if not (type(length) is type(first) is int and length > 0) or "to_round" in table:
            raise InputError("rounds: give a whole number above 0, and no to_round")
        table["to_round"] = first + length - 1
    plan = _with_tables(plan, [*plan.scenario.get("faults", ()), table])
    if plan.faults[-1].from_round < round or not plan.faults[-1].name:
        raise InputError(f"the fault needs a name, and cannot begin before round {round}")
    return plan, [plan.faults[-1].name]


def healed(plan: Plan, name: str, round: int) -> tuple[Plan, list[str]]:
    """With the injected fault of this name, or else all of them, over by the round."""
    going = [f.name for f in plan.faults if f.live and (f.last_round or round) >= round]
    if name not in going if name else not going:
        called = f' called "{name}"' * bool(name)
        others = f"; these are: {', '.join(going)}" * bool(going)
        raise InputError(f"no injected fault{called} is in force{others}")
    names, tables = [name] if name else going, []
    for fault, table in zip(plan.faults, plan.scenario["faults"], strict=True):
        if fault.name not in names:
            tables.append(table)
        elif fault.from_round < round:  # otherwise it has yet to strike, and is left out
            tables.append(table | {"to_round": round - 1})
    return _with_tables(plan, tables), names


def _with_tables(plan: Plan, tables: list[dict[str, Any]]) -> Plan:
    declared, plan = sum(not fault.live for fault in plan.faults), with_faults(plan, tables)
    return replace(
        plan, faults=tuple(replace(f, live=k >= declared) for k, f in enumerate(plan.faults))
    )
