"""From a well-formed scenario to a plan: the checks that involve more than one key."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

from bisectnet.draws import derive, uniform
from bisectnet.errors import InputError
from bisectnet.graph.parts import connectivity_warning
from bisectnet.plan import AgentPlan, Plan, Search, Source, Stop, Timing
from bisectnet.rules.registry import BUILT_IN
from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.faults import agent_index, resolve_fault
from bisectnet.scenario.model import AgentTable, Scenario, SourceTable
from bisectnet.scenario.network import build_graph
from bisectnet.scenario.search import resolve_prior, resolve_search, resolve_target
from bisectnet.space import space_of

DEFAULT_ERROR = 0.2
DEFAULT_SELF_RELIANCE = 0.6

_CODE = re.compile(r"\w+(\.\w+)*:\w+")
_SOURCES = ("simulated", "command", "python", "prompt")


def resolve(scenario: Scenario, written: dict[str, Any], folder: Path) -> Plan:
    if scenario.rule not in BUILT_IN and not _CODE.fullmatch(scenario.rule):
        known = suggestion(scenario.rule, [*BUILT_IN, "module:Class"])
        raise InputError(f'rule = "{scenario.rule}": no such rule; {known}')
    search = resolve_search(scenario.search, folder)
    graph_seed = scenario.seed if scenario.network.seed is None else scenario.network.seed
    graph = build_graph(scenario.network, folder, derive(graph_seed, "graph"))
    indices = {name: index for index, name in enumerate(graph)}
    for name in scenario.agents:
        agent_index(name, indices, f"agents.{name}")
    services: dict[str, int] = {}
    agents = tuple(_agent(name, graph, indices, scenario, search, services) for name in graph)
    faults = tuple(
        resolve_fault(table, indices, f"faults[{k}]") for k, table in enumerate(scenario.faults)
    )
    warnings = [*graph.graph.get("warnings", ()), *connectivity_warning(graph)]
    warnings += [
        f"faults[{k}] starts in round {fault.from_round}, after the last round"
        for k, fault in enumerate(faults)
        if fault.from_round > scenario.stop.rounds
    ]
    return Plan(
        agents=agents,
        seed=scenario.seed,
        rule=scenario.rule,
        search=search,
        stop=_stop(scenario, search),
        timing=_timing(scenario, len(agents)),
        faults=faults,
        target=_target(scenario, search, agents),
        oracles=tuple(services),
        parallel=scenario.oracle.parallel,
        folder=str(folder),
        warnings=tuple(warnings),
        scenario=written,
    )


def _agent(
    name: str,
    graph: Any,
    indices: dict[str, int],
    scenario: Scenario,
    search: Search,
    services: dict[str, int],
) -> AgentPlan:
    own, table = scenario.agents.get(name), scenario.defaults
    given = own.model_fields_set if own else set()
    if own:
        table = table.model_copy(update={field: getattr(own, field) for field in given})

    def key(field: str) -> str:
        return f"agents.{name}.{field}" if field in given else f"defaults.{field}"

    speakers = sorted(graph.predecessors(name), key=indices.__getitem__)
    if scenario.network.matrix is not None:
        if table.self_reliance is not None:
            raise InputError(f"{key('self_reliance')}: the matrix's diagonal sets it; remove it")
        row = scenario.network.matrix[indices[name]]
        kept, weights = row[indices[name]], [row[indices[j]] for j in speakers]
    else:
        kept = (table.self_reliance or DEFAULT_SELF_RELIANCE) if speakers else 1.0
        weights = [(1 - kept) / len(speakers) for _ in speakers]
    error = DEFAULT_ERROR if table.error is None else table.error
    if error == "unknown" and scenario.rule in BUILT_IN and scenario.rule != "relay":
        raise InputError(f'{key("error")} = "unknown": only rule = "relay" learns error rates')
    known = None if isinstance(error, str) else error
    return AgentPlan(
        id=name,
        error=known,
        self_reliance=kept,
        hears=tuple(indices[j] for j in speakers),
        weights=tuple(weights),
        prior=resolve_prior(table.prior, search, key("prior")),
        source=_source(table, scenario.oracle, known, key("oracle")),
        oracle=services.setdefault(table.service or "oracle", len(services)),
        position=graph.nodes[name].get("position"),
    )


def _source(agent: AgentTable, shared: SourceTable, error: float | None, key: str) -> Source:
    own = agent.oracle or SourceTable()
    chosen, kinds = shared, []
    for table, where in ((shared, "oracle"), (own, key)):
        named = [kind for kind in _SOURCES if getattr(table, kind) is not None]
        if len(named) > 1:
            raise InputError(f"{where}: give one source of answers, not {' and '.join(named)}")
        if table.python is not None and not _CODE.fullmatch(table.python):
            raise InputError(f'{where}.python = "{table.python}": write it as "module:function"')
        if named:
            chosen, kinds = table, named
    if kinds in ([], ["simulated"]):
        if agent.true_error is None and error is None:
            remedy = "add true_error, or name a real source of answers under [oracle]"
            raise InputError(f'error = "unknown": a simulated sensor needs a rate; {remedy}')
        false_yes, false_no = agent.true_error or (error or 0.0, error or 0.0)
        return Source("simulated", false_yes, false_no)
    return Source(
        kind="command" if chosen.command else "python" if chosen.python else "prompt",
        command=tuple(chosen.command or ()),
        python=chosen.python or "",
        reverse=bool(shared.reverse if own.reverse is None else own.reverse),
        timeout=own.timeout or shared.timeout or Source.timeout,
    )


def _target(scenario: Scenario, search: Search, agents: tuple[AgentPlan, ...]) -> float | None:
    target = scenario.oracle.target
    if not any(agent.source.kind == "simulated" for agent in agents):
        if target is not None:
            raise InputError("oracle.target: no agent's answers are simulated; remove it")
        return None
    if target is None:
        return space_of(search).draw(uniform(scenario.seed, "target"))
    return resolve_target(target, search)


def _stop(scenario: Scenario, search: Search) -> Stop:
    stop = Stop(**scenario.stop.model_dump())
    if space_of(search).discrete:
        return replace(stop, tolerance=stop.tolerance or 0.0)
    if stop.tolerance == 0:
        raise InputError("stop.tolerance = 0: give a width above 0, or remove it")
    return stop


def _timing(scenario: Scenario, size: int) -> Timing:
    given, default = scenario.timing, Timing.for_size(size)
    grace = given.grace or min(default.grace, (given.timeout or default.timeout) / 8)
    timeout = given.timeout or max(default.timeout, 8 * grace)
    if timeout < 4 * grace:
        raise InputError(f"timing.timeout = {timeout:g}: make it at least 4 times timing.grace")
    patience = given.patience or max(default.patience, 4 * timeout)
    return Timing(grace, timeout, patience, given.startup or max(default.startup, patience))
