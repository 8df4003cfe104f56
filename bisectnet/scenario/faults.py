"""The faults of a scenario: which keys each kind takes, and which it needs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from bisectnet.errors import InputError
from bisectnet.plan.resolved import AgentPlan, Fault, Plan
from bisectnet.plan.tags import is_plain
from bisectnet.scenario.explain import problems, suggestion
from bisectnet.scenario.graph.build import canonical
from bisectnet.scenario.model import FaultTable, Scenario
from bisectnet.scenario.rules import with_forgers

_ALWAYS = ("kind", "name", "agents", "from_round", "to_round")
_LINK = ("between", "probability", "links", "direction")
FAULT_TAKES = {
    "drop": (*_LINK, "burst", "loss_good", "loss_bad"),
    "delay": (*_LINK, "seconds", "jitter"),
    "duplicate": _LINK,
    "corrupt": _LINK,
    "partition": ("between", "links", "direction"),
    "crash": ("process", "seconds"),
    "freeze": ("process", "seconds"),
    "clock": ("offset", "step", "drift"),
    "silent": ("probability",),
    "stuck": ("probability", "answer"),
    "lie": ("probability",),
    "forge": ("probability", "value"),
}
FAULT_NEEDS = {
    "drop": ("probability",),
    "delay": ("seconds",),
    "partition": ("agents", "between"),
    "forge": ("agents",),
    "clock": FAULT_TAKES["clock"],
}


def agent_index(name: str, indices: Mapping[str, int], key: str) -> int:
    name = canonical(name)
    if name not in indices:
        raise InputError(f'{key}: the network has no agent "{name}"; {suggestion(name, indices)}')
    return indices[name]


def with_faults(plan: Plan, tables: list[dict[str, Any]]) -> Plan:
    """As if these had been the scenario's."""
    try:
        faults = resolve_faults(Scenario.model_validate({"faults": tables}).faults, plan.agents)
    except ValidationError as error:
        raise InputError(problems(error)) from None
    return with_forgers(replace(plan, faults=faults, scenario=plan.scenario | {"faults": tables}))


def resolve_faults(tables: Sequence[FaultTable], agents: Sequence[AgentPlan]) -> tuple[Fault, ...]:
    indices, names = {agent.id: i for i, agent in enumerate(agents)}, [t.name for t in tables]
    faults = tuple(_resolve(table, indices, f"faults[{k}]") for k, table in enumerate(tables))
    for k, fault in enumerate(faults):
        if fault.name in names[:k]:
            raise InputError(f'faults[{k}].name: another fault is called "{fault.name}"; rename it')
        if not is_plain(fault.name):
            raise InputError(f"faults[{k}].name: it has an unprintable character; rename it")
        for a, b in fault.between:
            if a not in agents[b].hears and b not in agents[a].hears:
                pair = f'"{agents[a].id}" and "{agents[b].id}"'
                raise InputError(f"faults[{k}].between: no link joins {pair}; name neighbours")
    return faults


def _resolve(table: FaultTable, indices: Mapping[str, int], key: str) -> Fault:
    kind, given = table.kind, table.model_dump(exclude_unset=True, exclude_none=True)
    for name in given:
        if name not in (*_ALWAYS, *FAULT_TAKES[kind]):
            takes = ", ".join((*_ALWAYS[1:], *FAULT_TAKES[kind]))
            raise InputError(f"{key}.{name}: a {kind} fault takes only {takes}; remove it")
    if kind in FAULT_NEEDS and given.keys().isdisjoint(FAULT_NEEDS[kind]):
        raise InputError(f"{key}.{FAULT_NEEDS[kind][0]}: missing; a {kind} fault needs it")
    if table.between and (table.agents or table.links != ["belief"]):
        raise InputError(f"{key}.between: it names the links itself; remove agents and links")
    if table.to_round is not None and table.to_round < table.from_round:
        raise InputError(f"{key}.to_round: it must not be before from_round = {table.from_round}")
    if kind in ("crash", "freeze") and table.seconds and table.to_round:
        raise InputError(f"{key}: give to_round or seconds for the outage's end, not both")
    if table.process == "coordinator" and table.agents:
        raise InputError(f"{key}.agents: a fault of the coordinator names no agents; remove it")
    if table.burst is None and given.keys() & {"loss_good", "loss_bad"}:
        raise InputError(f"{key}.burst: missing; loss_good and loss_bad are for bursts")
    if table.burst and table.probability == 1:
        raise InputError(f"{key}.burst: at probability 1 a burst never ends; remove it")
    if table.burst and table.probability > table.burst / (table.burst + 1):
        least = table.probability / (1 - table.probability)
        raise InputError(f"{key}.burst: at this probability it must be at least {least:.4g}")
    if table.agents:
        agents = {agent_index(name, indices, f"{key}.agents") for name in table.agents}
        given["agents"] = tuple(sorted(agents))
    if table.between:
        given["between"] = tuple(
            tuple(agent_index(name, indices, f"{key}.between") for name in pair)
            for pair in table.between
        )
    return Fault(**given | {"links": tuple(dict.fromkeys(table.links))})
