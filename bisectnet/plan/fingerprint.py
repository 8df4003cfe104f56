"""The number by which roles tell that they were given the same scenario.

It is a hash of the text written here. That text is part of the wire protocol: roles of different
releases must agree on it, so that machines can be upgraded one at a time.
"""

from collections.abc import Iterable, Iterator

from bisectnet.plan import as_json
from bisectnet.plan.additions import additions
from bisectnet.plan.draws import derive_from_pieces
from bisectnet.plan.implied import as_written
from bisectnet.plan.resolved import AgentPlan, Fault, Plan


def fingerprint(plan: Plan, seed: int) -> int:
    return derive_from_pieces(seed, _text(plan))


def faults_digest(faults: Iterable[Fault], live: bool) -> int:
    """Of the injected faults or else the declared ones, which the fingerprint leaves out; or 0."""
    chosen = [fault for fault in faults if fault.live == live]
    return derive_from_pieces(0, [as_json.dumps(chosen)]) if chosen else 0


def _text(plan: Plan) -> Iterator[str]:
    search = plan.search
    space = (
        f"Search(space={search.space!r}, low={search.low!r}, high={search.high!r},"
        f" labels={search.labels!r}, max_cells={search.max_cells!r}, rates={search.rates!r})"
    )
    yield f"({plan.rule!r}, {space}, {plan.stop.confidence!r}, ["
    for index, agent in enumerate(plan.agents):
        yield ", " * bool(index) + _agent(agent)
    yield "])"
    newer = [(path, value) for path, value, shared in additions(as_written(plan)) if shared]
    spread_out = search.further or plan.sensing_range
    if spread_out and search.rates == "per-agent" and len(plan.agents) > 1:
        newer.append((".search.uneven", True))  # a field that earlier releases gave such a plan
    if not plan.timing.barrier:  # each agent stops by itself
        newer.append((".stop.rounds", plan.stop.rounds))
    if newer:
        yield as_json.dumps(sorted(newer))


def _agent(agent: AgentPlan) -> str:
    prior = f"Prior(breaks={agent.prior.breaks!r}, mass={agent.prior.mass!r})"
    return (
        f"({agent.id!r}, {agent.error!r}, {agent.self_reliance!r}, {agent.hears!r},"
        f" {prior}, {agent.oracle!r})"
    )
