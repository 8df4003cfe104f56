"""Each role's share of a plan. An agent's share holds neither the target nor the seed behind it."""

from dataclasses import dataclass, replace
from typing import Any

from bisectnet.plan.additions import added, added_in_2, added_in_3
from bisectnet.plan.axes import axis_asked
from bisectnet.plan.draws import derive
from bisectnet.plan.fingerprint import fingerprint
from bisectnet.plan.resolved import (
    AT_REST,
    AgentPlan,
    Fault,
    Motion,
    Plan,
    Point,
    Search,
    Source,
    StopRule,
    Timing,
)
from bisectnet.plan.traces import Steps, meetings

# Every process has a node number: agents count up from 0, and the others down from -1.
COORDINATOR = -1
# For each listener: its index, this agent's place among how many that it hears, its self-reliance.
Audience = tuple[tuple[int, int, int, float], ...]


def oracle_node(service: int) -> int:
    """The node of the oracle service with this index. The function is its own inverse."""
    return -2 - service


def node_name(plan: Plan, node: int) -> str:
    if node >= 0:
        return f"agent {plan.agents[node].id}"
    if node == COORDINATOR:
        return "coordinator"
    service = plan.oracles[oracle_node(node)]
    return service if service == "oracle" else f"oracle {service}"


@dataclass(frozen=True)
class Checks:
    """What agents need to know to check a result with control runs."""

    stop: StopRule
    agents: int
    crowded: bool  # tests may run at the same time
    builds: bool  # a test at another commit takes a build


@dataclass(frozen=True)
class Common:
    """What every role knows."""

    fingerprint: int  # roles whose fingerprints differ were given different scenarios
    seed: int  # derived from the scenario's, for rules and link faults
    size: int
    rule: str
    unknown_rates: bool  # some agent's error is "unknown"
    search: Search
    confidence: float
    timing: Timing
    faults: tuple[Fault, ...]
    folder: str
    has_tolerance: bool = added_in_2(False)  # set only where the change may be gradual

    checks: Checks | None = added_in_3(None)
    last_round: int = added(0)  # set only with no barrier
    rule_options: tuple[tuple[str, Any], ...] = added(())

    @property
    def learns(self) -> bool:
        """Whether the rule learns or checks the error rates, where it could take them on trust."""
        return self.rule == "relay" and (self.unknown_rates or self.search.checked)

    def axis_asked(self, round: int, agent: int) -> int:
        return axis_asked(self.rule, self.search.dimensions, round, agent, self.timing.lockstep)


@dataclass(frozen=True)
class AgentConfig:
    common: Common
    index: int
    agent: AgentPlan
    listeners: tuple[int, ...]
    meetings: tuple[tuple[int, int], ...] = added(())  # with its listeners, as in traces.py
    audience: Audience = added(())


@dataclass(frozen=True)
class Client:
    """An agent, as the oracle that answers it knows it."""

    index: int
    id: str
    source: Source
    position: Point | None = added_in_2(None)  # only where its answers depend on it


@dataclass(frozen=True)
class OracleConfig:
    common: Common
    service: int
    name: str
    seed: int
    target: float | Point | None
    clients: tuple[Client, ...]
    parallel: int | None
    motion: Motion = added_in_2(AT_REST)
    sensing_range: float | None = added_in_2(None)
    sensor_ids: tuple[str, ...] = added_in_3(())  # of all that a recording may name


def common_config(plan: Plan) -> Common:
    seed = derive(plan.seed, "public")
    return Common(
        fingerprint=fingerprint(plan, seed),
        seed=seed,
        size=len(plan.agents),
        rule=plan.rule,
        unknown_rates=any(agent.error is None for agent in plan.agents),
        search=plan.search,
        confidence=plan.stop.confidence,
        timing=plan.timing,
        faults=plan.faults,
        folder=plan.folder,
        has_tolerance=plan.search.response == "learnt" and bool(plan.stop.tolerance),
        checks=_checks(plan),
        last_round=0 if plan.timing.barrier else plan.stop.rounds,
        rule_options=plan.rule_options,
    )


def _checks(plan: Plan) -> Checks | None:
    """A person is spared control runs. A change of a number is always confirmed."""
    sources, search = [agent.source for agent in plan.agents], plan.search
    wanted = search.controls or (search.measured and search.limit is None)
    if not (plan.is_search and search.checked and wanted):
        return None
    if all(source.kind == "prompt" for source in sources):
        return None
    crowded = len(sources) > 1 and (plan.parallel != 1 or len(plan.oracles) > 1)
    return Checks(plan.stop, len(sources), crowded, any(source.build for source in sources))


def meetings_of(plan: Plan) -> list[tuple[tuple[int, int], ...]]:
    """By speaker."""
    outgoing: list[list[Steps]] = [[] for _ in plan.agents]
    for agent in plan.agents:
        for speaker, steps in zip(agent.hears, agent.trace, strict=False):
            outgoing[speaker].append(steps)
    return list(map(meetings, outgoing))


def agent_configs(plan: Plan) -> list[AgentConfig]:
    common = common_config(plan)
    told = (replace(a, source=Source(a.source.kind, reverse=a.source.reverse)) for a in plan.agents)
    met = meetings_of(plan)
    return [
        AgentConfig(
            common, index, agent, listeners, meetings=met[index], audience=_audience(plan, index)
        )
        for index, (agent, listeners) in enumerate(zip(told, plan.listeners, strict=True))
    ]


def _audience(plan: Plan, speaker: int) -> Audience:
    """Under gossip, an agent must know when a listener draws it."""
    listeners = [(i, plan.agents[i]) for i in plan.listeners[speaker] if plan.rule == "gossip"]
    return tuple((i, a.hears.index(speaker), len(a.hears), a.self_reliance) for i, a in listeners)


def oracle_configs(plan: Plan) -> list[OracleConfig]:
    common = common_config(plan)
    clients: list[list[Client]] = [[] for _ in plan.oracles]
    for index, agent in enumerate(plan.agents):
        position = agent.position if plan.sensing_range else None
        clients[agent.oracle].append(Client(index, agent.id, agent.source, position))
    return [
        OracleConfig(
            *(common, k, name, plan.seed, plan.target, tuple(clients[k]), plan.parallel),
            motion=plan.motion,
            sensing_range=plan.sensing_range,
            sensor_ids=tuple(agent.id for agent in plan.agents if plan.search.sensors),
        )
        for k, name in enumerate(plan.oracles)
    ]
