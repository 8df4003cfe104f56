"""From a well-formed scenario to a plan: the checks that involve more than one key."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError
from bisectnet.plan.axes import axes_of
from bisectnet.plan.draws import derive
from bisectnet.plan.resolved import DAY_SECONDS, AgentPlan, Plan, Search, StopRule, Timing
from bisectnet.plan.space import space_of
from bisectnet.rules.registry import BUILT_IN
from bisectnet.scenario.agents import resolve_agents
from bisectnet.scenario.commits import checkout_warning, in_worktrees, resolve_range
from bisectnet.scenario.expectations import with_expectations
from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.faults import resolve_faults
from bisectnet.scenario.graph.parts import connectivity_warning
from bisectnet.scenario.judging import check_judging
from bisectnet.scenario.known import with_known
from bisectnet.scenario.model import CODE, Scenario
from bisectnet.scenario.network import build_graph, build_trace
from bisectnet.scenario.pairs import refuse_pairs
from bisectnet.scenario.readings.sensing import Sensing, has_sensors, resolve_sensing
from bisectnet.scenario.rules import with_rule
from bisectnet.scenario.scene import resolve_scene
from bisectnet.scenario.search import with_response


def resolve(scenario: Scenario, written: dict[str, Any], folder: Path, warnings: list[str]) -> Plan:
    _check_rule(scenario.rule)
    senses = has_sensors(scenario)
    search, commits = resolve_range(scenario, folder, warnings)
    graph_seed = scenario.seed if scenario.network.seed is None else scenario.network.seed
    network = scenario.network
    trace = None if network.trace is None else build_trace(network, folder, warnings)
    graph = (
        trace.graph
        if trace
        else build_graph(network, folder, derive(graph_seed, "graph"), warnings)
    )
    indices = {name: index for index, name in enumerate(graph)}
    agents, services = resolve_agents(scenario, graph, indices, search)
    search = replace(search, measured=bool(scenario.oracle.measure), limit=scenario.oracle.limit)
    search = replace(
        search, worse=scenario.oracle.worse, min_change=scenario.oracle.min_change or 0.0
    )
    sensing = Sensing(search, agents, scenario.stop.rounds)
    if senses:
        sensing = resolve_sensing(scenario, search, graph, agents, folder, warnings)
        search, agents = sensing.search, sensing.agents
        scenario.stop = scenario.stop.model_copy(update={"rounds": sensing.rounds})
    search = with_response(search, scenario, agents)
    refuse_pairs(scenario, search, agents)
    check_judging(scenario.oracle, agents)
    agents = in_worktrees(agents, scenario, search)
    search = with_known(search, scenario.search.known, agents, folder, warnings)
    period = sensing.period or (0.0 if scenario.timing.barrier else scenario.timing.period or 1.0)
    if trace:
        agents = trace.follow(
            agents, period or scenario.timing.period, scenario.stop.rounds, warnings
        )
    faults = resolve_faults(scenario.faults, agents)
    warnings += connectivity_warning(graph)
    parallel = scenario.oracle.parallel or (1 if search.measured else None)
    warnings += checkout_warning(agents, search, parallel)
    warnings += [
        f"faults[{k}] starts in round {fault.from_round}, after the last round"
        for k, fault in enumerate(faults)
        if fault.from_round > scenario.stop.rounds
    ]
    if scenario.network.weights == "tuned" and any(f.kind in ("lie", "stuck") for f in faults):
        warnings.append(
            "tuned weights believe the best sensors, so one that lies or sticks for long can end"
            " the run on a wrong value; use equal weights where that matters"
        )
    if search.rates == "per-agent" and all(agent.error is not None for agent in agents):
        warnings.append(
            'search.rates = "per-agent" does nothing, since every error is stated and only unknown'
            " rates are learnt; remove it, or leave the errors unknown"
        )
    target, motion = resolve_scene(scenario, search, agents, folder, warnings)
    if sensing.truth.track:
        target, motion = sensing.truth.track[0], sensing.truth
    elif sensing.truth.tags:
        motion = sensing.truth
    live = agents[0].source.kind == "stream"
    plan = Plan(
        agents=agents,
        seed=scenario.seed,
        rule=scenario.rule,
        search=search,
        stop=_stop(scenario, search),
        timing=replace(_timing(scenario, agents), period=period, real_time=live),
        faults=faults,
        target=target,
        oracles=services,
        parallel=parallel,
        folder=str(folder),
        warnings=tuple(warnings),
        scenario=written,
        motion=motion,
        sensing_range=scenario.oracle.sensing_range,
        commits=commits,
        reading=graph.reading,
        columns=sensing.columns,
    )
    return with_expectations(with_rule(plan, scenario), scenario.expect)


def _check_rule(rule: str) -> None:
    if rule == "centralized":
        raise InputError('rule = "centralized": it exists only in studies; "relay" comes closest')
    if rule not in BUILT_IN and not CODE.fullmatch(rule):
        known = suggestion(rule, [*BUILT_IN, "module:Class"])
        raise InputError(f'rule = "{rule}": no such rule; {known}')


def _stop(scenario: Scenario, search: Search) -> StopRule:
    given, half_zone = scenario.stop, scenario.stop.half_zone
    if half_zone is None:  # a run that follows a moving target goes on
        half_zone = search.response == "learnt" and given.tolerance is None and not search.drift
    stop = StopRule(**given.model_dump() | {"half_zone": half_zone})
    if stop.relative and any(axis.low <= 0 for axis in axes_of(search)):
        raise InputError("stop.relative: it needs a search.low above 0; remove it")
    if space_of(search).discrete:
        return replace(stop, tolerance=stop.tolerance or 0.0)
    if stop.tolerance == 0:
        raise InputError("stop.tolerance = 0: give a width above 0, or remove it")
    return stop


def _timing(scenario: Scenario, agents: tuple[AgentPlan, ...]) -> Timing:
    given, default = scenario.timing, Timing.for_size(len(agents))
    if scenario.oracle.measure:  # an agent may take seconds to fit all its numbers anew
        default = replace(default, timeout=max(default.timeout, default.patience))
    grace = given.grace or min(default.grace, (given.timeout or default.timeout) / 8)
    timeout = given.timeout or max(default.timeout, 8 * grace)
    if timeout < 4 * grace:
        raise InputError(f"timing.timeout = {timeout:g}: make it at least 4 times timing.grace")
    patience = given.patience or max(default.patience, 4 * timeout)
    startup = given.startup or max(default.startup, patience)
    if not (given.barrier or given.patience):
        patience = max(patience, DAY_SECONDS)
    timing = Timing(grace, timeout, patience, startup, given.lockstep, given.finish_tests)
    return replace(timing, barrier=given.barrier)
