"""Tuned weights: a choice of the paper's matrix A from the graph and the stated error rates.

Mixing beliefs adds up no evidence: a network learns little faster than its best sensor would
alone. So the agents that would be first to know lead, and the rest pass their beliefs on.

1. Alone, agent i needs about (L + 2) / C_i rounds, with its capacity C_i and the tolerance L in
   nats. One search for shortest paths gives the round by which each agent could know from anyone.
2. An agent that would be nearly as quick alone is a leader. Every other is a follower: it keeps
   little of its own belief, and listens to the neighbours that know sooner.
3. A leader that gives away the share s of its weight needs, in units of 1 / C, about

       (L + 3) / (1 - s)  +  1.3 ln(1 / s)  +  1.3 s / (1.5 C).

   The first term is the paper's bound K, which alone would send s to 0. The second is the time to
   catch up with a luckier leader. The third is the cost of mixing faster than one learns, which
   holds every median at the target and leaves the tails standing. The sum is least near
   1 / s = (L + 3) / 1.3 + 1 / (1.5 C). The constants were fitted to simulations.
"""

import heapq
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from statistics import fmean

from bisectnet.plan.resolved import AgentPlan
from bisectnet.scenario.graph.parts import parts
from bisectnet.scenario.theory import capacity

_CATCH_UP, _PINNING = 1.3, 1.5  # the constants of the formula above
_NEARLY = 1.15  # times the earliest round, within which an agent leads
_DOWNSTREAM = 1.3  # times its rounds alone, for an agent that hears one that never hears it
_DOWNSTREAM_GIVES = 0.2  # at least, if it leads all the same
_FOLLOWER_KEEPS = 0.1
_STRAY = 0.05  # the share of a follower's listening that is spread over all its links
_TO_FOLLOWERS = 0.4  # what a leader gives a follower, which mostly echoes it, beside a leader
_SOLE_LEADER_GIVES = 0.02  # times its capacity: little enough to stay out of its interval's tails


def tuned(
    agents: Sequence[AgentPlan], given: Mapping[int, float], bits: float
) -> tuple[AgentPlan, ...]:
    """The agents with new rows of A. `given` holds the self-reliances that must stay."""
    knows, leads = _arrivals(agents, given, bits)
    sole, downstream, result = len(leads) == 1, _downstream(agents), []
    for i, agent in enumerate(agents):
        if not agent.hears:
            result.append(agent)
            continue
        if i in leads:
            shares = [1.0 if j in leads else _TO_FOLLOWERS for j in agent.hears]
            rate = _nats(agent)
            best = 1 / ((bits * math.log(2) + 3) / _CATCH_UP + 1 / (_PINNING * rate))
            gives = _SOLE_LEADER_GIVES * rate if sole else best * fmean(shares)
            gives = max(gives, _DOWNSTREAM_GIVES) if i in downstream else gives
            # The weight of a lost message stays at home, so poor links need more of it.
            kept = 1 - _rounded(min(gives / max(fmean(_chances(agent)), 1e-9), 0.5))
        else:
            pairs = zip(agent.hears, _chances(agent), strict=True)
            ahead = [chance * (j in leads or knows[j] < knows[i]) for j, chance in pairs]
            total = sum(ahead) or 1.0
            shares = [(1 - _STRAY) * share / total + _STRAY / len(ahead) for share in ahead]
            kept = _FOLLOWER_KEEPS
        kept = given.get(i, kept)
        scale = (1 - kept) / math.fsum(shares)
        weights = tuple(share * scale for share in shares)
        result.append(replace(agent, self_reliance=kept, weights=weights))
    return tuple(result)


def leaders(agents: Sequence[AgentPlan], given: Mapping[int, float], bits: float) -> list[int]:
    return sorted(_arrivals(agents, given, bits)[1])


def _arrivals(
    agents: Sequence[AgentPlan], given: Mapping[int, float], bits: float
) -> tuple[list[float], set[int]]:
    """The round by which each agent could know, and the agents that lead.

    This is Dijkstra's search from every agent at once, each starting at its own time alone.
    """
    alone, onward = [], [list[tuple[int, float]]() for _ in agents]
    downstream = _downstream(agents)
    for i, agent in enumerate(agents):
        kept = given.get(i, 1.0) if agent.hears else 1.0
        rate = _nats(agent)  # a given self-reliance costs the formula's first and third terms
        pinned = _CATCH_UP * (1 - kept) / (_PINNING * rate)
        alone.append(((bits * math.log(2) + 2) / kept + pinned) / rate)
        alone[i] *= _DOWNSTREAM if i in downstream else 1.0
        if (keeps := given.get(i, _FOLLOWER_KEEPS)) < 1:
            hop = max(math.log(0.05) / math.log(keeps), 1.0)  # until 5% of its old belief is left
            for j, chance in zip(agent.hears, _chances(agent), strict=True):
                onward[j].append((i, hop / chance if chance else math.inf))
    knows, queue = alone.copy(), sorted((rounds, i) for i, rounds in enumerate(alone))
    while queue:
        rounds, j = heapq.heappop(queue)
        for i, hop in onward[j] if rounds == knows[j] else ():
            if rounds + hop < knows[i]:
                knows[i] = rounds + hop
                heapq.heappush(queue, (knows[i], i))
    return knows, {i for i, rounds in enumerate(alone) if rounds <= _NEARLY * knows[i]}


def _downstream(agents: Sequence[AgentPlan]) -> set[int]:
    """The agents that hear, at some remove, an agent that never hears them.

    They cannot hasten that one, and the run waits for it, so they gain less by leading and
    must not lag behind it.
    """
    groups = map(set, parts([agent.hears for agent in agents]))
    fed = (group for group in groups if not all(group.issuperset(agents[i].hears) for i in group))
    return {i for group in fed for i in group}


def _chances(agent: AgentPlan) -> tuple[float, ...]:
    return agent.delivery or (1.0,) * len(agent.hears)


def _nats(agent: AgentPlan) -> float:
    assert agent.error is not None
    return max(capacity(agent.error) * math.log(2), 1e-9)


def _rounded(share: float) -> float:
    """Two digits, so that machines whose logarithms differ in the last bit agree on the plan."""
    return float(f"{share:.1e}")
