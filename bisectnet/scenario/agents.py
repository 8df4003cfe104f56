"""Each agent's settings: [defaults], overlaid with its own table, and its row of the matrix."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from bisectnet.errors import InputError
from bisectnet.plan.resolved import AgentPlan, Prior, Search, Source
from bisectnet.rules.registry import BUILT_IN
from bisectnet.scenario import theory, tuning
from bisectnet.scenario.faults import agent_index
from bisectnet.scenario.graph.build import Graph
from bisectnet.scenario.model import CODE, AgentTable, OracleTable, Scenario, SourceTable
from bisectnet.scenario.search import resolve_prior

DEFAULT_ERROR = 0.2
DEFAULT_SELF_RELIANCE = 0.6


class _Settings(NamedTuple):
    error: float | None
    self_reliance: float
    prior: Prior
    source: Source
    service: str


def resolve_agents(
    scenario: Scenario, graph: Graph, indices: Mapping[str, int], search: Search
) -> tuple[tuple[AgentPlan, ...], tuple[str, ...]]:
    """The agents in the graph's order, and the names of the oracle services that they use."""
    settings = {
        agent_index(name, indices, f"agents.{name}"): _settings(scenario, search, own, name)
        for name, own in scenario.agents.items()
    }
    # Defaults that no agent takes whole need not be complete in themselves.
    usual = _settings(scenario, search, AgentTable(), "") if len(settings) < len(graph) else None
    services: dict[str, int] = {}
    agents = []
    for name, i in indices.items():
        own = settings.get(i, usual)
        assert own is not None
        hears = graph.hears[i]
        if matrix := scenario.network.matrix:
            kept, weights = matrix[i][i], tuple(matrix[i][j] for j in hears)
        else:
            kept, weights = _equal_row(own.self_reliance, len(hears))
        oracle = services.setdefault(own.service, len(services))
        row = name, own.error, kept, hears, weights, own.prior, own.source, oracle
        position, delivery = graph.positions.get(name), graph.delivery.get(i, ())
        agents.append(AgentPlan(*row, position=position, delivery=delivery))
    if scenario.network.weights == "tuned":
        return weighted(scenario, agents, search, "tuned"), tuple(services)
    return tuple(agents), tuple(services)


def weighted(
    scenario: Scenario, agents: Sequence[AgentPlan], search: Search, weights: str
) -> tuple[AgentPlan, ...]:
    """The agents as they would be with this value of `network.weights`."""
    given = given_self_reliances(scenario, agents)
    if weights == "equal":
        usual = scenario.defaults.self_reliance or DEFAULT_SELF_RELIANCE
        rows = (_equal_row(given.get(i, usual), len(a.hears)) for i, a in enumerate(agents))
        pairs = zip(agents, rows, strict=True)
        return tuple(replace(a, self_reliance=kept, weights=row) for a, (kept, row) in pairs)
    key = 'network.weights = "tuned"'
    if scenario.network.matrix is not None:
        remedy = "remove one of the two, or give the graph as `edges`"
        raise InputError(f"{key}: network.matrix already sets every weight; {remedy}")
    if unknown := [agent.id for agent in agents if agent.error is None]:
        remedy = "state the rates, or remove the key"
        raise InputError(f'{key}: the error of agent "{unknown[0]}" is "unknown"; {remedy}')
    return tuning.tuned(agents, given, bits_to_tune_for(scenario, search))


def given_self_reliances(scenario: Scenario, agents: Sequence[AgentPlan]) -> dict[int, float]:
    """By agent, those that its own table gives."""
    indices = {agent.id: i for i, agent in enumerate(agents)}
    return {
        agent_index(name, indices, f"agents.{name}"): own.self_reliance
        for name, own in scenario.agents.items()
        if own.self_reliance is not None
    }


def bits_to_tune_for(scenario: Scenario, search: Search) -> float:
    bits = theory.bits_needed(search, scenario.stop.tolerance, scenario.stop.relative)
    return min(max(bits), 52) if bits else theory.USUAL_BITS


@lru_cache(maxsize=1024)  # agents share their rows, which would take 8 bytes for every link
def _equal_row(kept: float, neighbours: int) -> tuple[float, tuple[float, ...]]:
    return (kept, ((1 - kept) / neighbours,) * neighbours) if neighbours else (1.0, ())


def _settings(scenario: Scenario, search: Search, own: AgentTable, name: str) -> _Settings:
    given = own.model_fields_set
    table = scenario.defaults.model_copy(update={field: getattr(own, field) for field in given})

    def key(field: str) -> str:
        return f"agents.{name}.{field}" if field in given else f"defaults.{field}"

    if scenario.network.matrix is not None and table.self_reliance is not None:
        raise InputError(f"{key('self_reliance')}: the matrix's diagonal sets it; remove it")
    usual = "unknown" if scenario.oracle.measure and scenario.rule == "relay" else DEFAULT_ERROR
    error = usual if table.error is None else table.error
    known = None if isinstance(error, str) else error
    if known is None and scenario.rule in BUILT_IN and scenario.rule != "relay":
        remedy = 'give a rate, or set rule = "relay", which learns it'
        raise InputError(f'{key("error")} = "unknown": {scenario.rule} needs a rate; {remedy}')
    source = _real_source(table.oracle or SourceTable(), scenario.oracle, key("oracle"))
    if source is None:
        if table.true_error is None and known is None:
            remedy = "add true_error, or name a real source of answers under [oracle]"
            raise InputError(f'{key("error")} = "unknown": a simulation needs a rate; {remedy}')
        false_yes, false_no = table.true_error or (known or 0.0, known or 0.0)
        source = Source("simulated", false_yes, false_no)
    prior = resolve_prior(table.prior, search, key("prior"))
    kept = table.self_reliance or DEFAULT_SELF_RELIANCE
    return _Settings(known, kept, prior, source, table.service or "oracle")


def _real_source(own: SourceTable, shared: OracleTable, key: str) -> Source | None:
    """None where the answers are simulated."""
    shared_kind, own_kind = _kind(shared, "oracle"), _kind(own, key)
    chosen = own if own_kind else shared
    if (own_kind or shared_kind) in (None, "simulated"):
        if own.reverse:
            raise InputError(f"{key}.reverse: simulated answers cannot be reversed; remove it")
        return None
    source = Source(
        kind="command" if chosen.command else "python" if chosen.python else "prompt",
        command=tuple(chosen.command or ()),
        python=chosen.python or "",
        reverse=bool(shared.reverse if own.reverse is None else own.reverse),
        timeout=own.timeout or shared.timeout or Source.timeout,
    )
    if chosen.prompt:
        if chosen.on_timeout not in (None, "skip") or chosen.on_crash not in (None, "stop"):
            setting = "on_crash" if chosen.on_timeout in (None, "skip") else "on_timeout"
            where = key if own_kind else "oracle"
            raise InputError(f"{where}.{setting}: only a person's own words are answers; remove it")
        return source
    return replace(
        source,
        on_timeout=own.on_timeout or shared.on_timeout or source.on_timeout,
        on_crash=own.on_crash or shared.on_crash or source.on_crash,
        in_place=shared.in_place,
        bad_if=own.bad_if or shared.bad_if or "",
        measure="value" if shared.measure is True else shared.measure or "",
        warmup=shared.warmup,
    )


def _kind(table: SourceTable, key: str) -> str | None:
    if table.python is not None and not CODE.fullmatch(table.python):
        raise InputError(f'{key}.python = "{table.python}": write it as "module:function"')
    named = [kind for kind in ("simulated", "command", "python", "prompt") if getattr(table, kind)]
    if len(named) > 1:
        raise InputError(f"{key}: give one source of answers, not {' and '.join(named)}")
    return named[0] if named else None
