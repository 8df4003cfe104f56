"""A scenario's rule: its options, and the forgers that it faces."""

import json
from dataclasses import replace

from bisectnet.errors import InputError
from bisectnet.plan.resolved import Fault, Plan
from bisectnet.scenario.model import Scenario
from bisectnet.scenario.search import resolve_target
from bisectnet.wording.values import listed


def with_rule(plan: Plan, scenario: Scenario) -> Plan:
    options, warnings = scenario.rule_options, list(plan.warnings)
    for name, value in options.items():
        try:
            json.dumps(value, allow_nan=False)
        except (TypeError, ValueError):
            raise InputError(
                f"rule_options.{name}: use only finite numbers, text, lists and tables"
            ) from None
    if plan.rule == "trimmed":
        if type(trim := options.get("trim", 1)) is not int or not 0 <= trim < 1_000_000:
            raise InputError(f"rule_options.trim = {trim!r}: give a whole number, such as 1")
        if few := [agent.id for agent in plan.agents if len(agent.hears) <= 2 * trim]:
            warnings.append(
                f"trimmed drops {2 * trim} neighbours, so an agent that hears fewer than"
                f" {2 * trim + 1} learns from none: {listed(few, 'agent')}; add links, or lower"
                " rule_options.trim"
            )
    pairs = tuple(sorted(options.items()))
    return with_forgers(replace(plan, rule_options=pairs, warnings=tuple(warnings)))


def with_forgers(plan: Plan) -> Plan:
    if len(plan.forgers) == len(plan.agents):
        raise InputError("faults: every agent forges, so none is left to give a result; spare one")
    faults = [_valued(plan, k, f) if f.kind == "forge" else f for k, f in enumerate(plan.faults)]
    return replace(plan, faults=tuple(faults))


def _valued(plan: Plan, k: int, fault: Fault) -> Fault:
    """The forge fault, with its value as a point of the search."""
    if fault.value is None:
        return replace(fault, value=())
    try:
        point = resolve_target(fault.value, plan.search)
    except InputError as error:
        raise InputError(str(error).replace("oracle.target", f"faults[{k}].value")) from None
    return replace(fault, value=point if isinstance(point, tuple) else (point,))
