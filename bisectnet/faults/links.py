"""Link faults: what becomes of one frame on its way from one node to another.

A belief's fate depends on its link and round alone, so it is the same under both drivers. On the
other links the protocol repeats itself until it is heard, and each attempt gets a draw of its own.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.plan.draws import uniform
from bisectnet.plan.resolved import AgentPlan, Fault, LinkKind, Plan

LINK_FAULTS = ("drop", "delay", "duplicate", "corrupt", "partition")


class LinkFaults:
    """The faults of one kind of link, at the one end that injects them.

    A belief first has to be delivered to the `listener`, as its measured chance or trace has it.
    """

    def __init__(
        self,
        faults: Sequence[Fault],
        link: LinkKind,
        seed: int,
        counts: Counter[str],
        listener: AgentPlan | None = None,
    ) -> None:
        self._faults = [
            (k, fault.stream(k), fault)
            for k, fault in enumerate(faults)
            if fault.kind in LINK_FAULTS and link in fault.links
        ]
        self._listener = listener if listener and listener.delivery and link == "belief" else None
        self._link = link
        self._seed = seed
        self._counts = counts
        self.struck: set[int] = set()  # the indices of the faults that have
        self._attempts: Counter[tuple[int, int]] = Counter()
        self._chains: dict[tuple[int, int, int], tuple[int, bool]] = {}

    def __bool__(self) -> bool:
        return bool(self._faults or self._listener)

    def fate(self, frame: bytes, source: int, sink: int, round: int) -> list[tuple[float, bytes]]:
        """The copies that arrive, each with its delay in seconds."""
        if self._listener:
            if not (chance := self._listener.chance(source, round)):
                return []  # there is no link, and so no loss to count
            if uniform(self._seed, "delivery", source, sink, round) >= chance:
                self._counts["injected.drop"] += 1
                return []
        step = round
        if self._link != "belief":
            self._attempts[source, sink] += 1
            step = self._attempts[source, sink]
        delay, copies = 0.0, 1
        for index, k, fault in self._faults:
            if not (fault.active(round) and on_link(fault, source, sink)):
                continue
            chance = fault.probability
            if fault.burst is not None:
                bad = self._in_burst(k, fault, source, sink, step)
                chance = fault.loss_bad if bad else fault.loss_good
            if uniform(self._seed, self._link, k, source, sink, step) >= chance:
                continue
            self._counts[f"injected.{fault.kind}"] += 1
            self.struck.add(index)
            amount = uniform(self._seed, "amount", k, source, sink, step)
            if fault.kind == "delay":
                delay += (fault.seconds or 0.0) + amount * fault.jitter
            elif fault.kind == "duplicate":
                copies += 1
            elif fault.kind == "corrupt":
                frame = _flip(frame, int(amount * 8 * len(frame)))
            else:
                return []
        return [(delay, frame)] * copies

    def _in_burst(self, k: int, fault: Fault, source: int, sink: int, step: int) -> bool:
        """The state of the link's Gilbert-Elliott chain, which starts in its steady state."""
        first, stay, relapse = burst_chances(fault)
        reached, bad = self._chains.get((k, source, sink), (-1, False))
        if step < reached:
            reached = -1
        for at in range(reached + 1, step + 1):
            chance = first if at == 0 else stay if bad else relapse
            bad = uniform(self._seed, "burst", k, source, sink, at) < chance
        self._chains[k, source, sink] = step, bad
        return bad


class Odds(NamedTuple):
    """What the link and its faults hold in store for one belief."""

    arrives: float  # the chance that it does so whole, however late
    late: float  # the chance that it then misses its round, at the least
    seconds: float  # its longest delay


def odds_of(plan: Plan, source: int, sink: int, round: int) -> Odds:
    """A round closes two grace periods after the last agent has published."""
    faults = [f for f in plan.faults if f.kind in LINK_FAULTS and "belief" in f.links]
    faults = [f for f in faults if f.active(round) and on_link(f, source, sink)]
    delays = [(f, f.seconds or 0.0) for f in faults if f.kind == "delay"]
    spare = 2 * plan.timing.grace - sum(seconds for f, seconds in delays if f.probability == 1)
    arrives, in_time = plan.agents[sink].chance(source, round), 1.0
    for f, seconds in delays:
        excess = f.jitter + seconds * (f.probability < 1) - spare
        late = min(max(excess / f.jitter, 0), 1) if f.jitter else excess >= 0
        in_time *= 1 - f.probability * late
    for f in faults:
        if f.kind in ("drop", "corrupt", "partition"):
            arrives *= 1 - f.probability * f.loss_bad - (1 - f.probability) * f.loss_good
    return Odds(arrives, 1 - in_time, sum(seconds + f.jitter for f, seconds in delays))


def deliveries(plan: Plan, rounds: range) -> Floats:
    """`AgentPlan.chance` for many messages at once: shape (rounds, links in the plan's order)."""
    columns = []
    for agent in plan.agents:
        for k, speaker in enumerate(agent.hears):
            columns.append(column := np.full(len(rounds), agent.chance(speaker, rounds.start)))
            for round, chance in agent.trace[k] if agent.trace else ():
                if round >= rounds.stop:
                    break
                if round > rounds.start:
                    column[round - rounds.start :] = chance
    return np.array(columns).reshape(-1, len(rounds)).T


def burst_chances(fault: Fault) -> tuple[float, float, float]:
    """The chance of the bad state at step 0, after a bad step, and after a good one."""
    assert fault.burst is not None
    share, recover = fault.probability, 1 / fault.burst
    if share == 1:
        return 1.0, 1.0, 1.0
    return share, 1 - recover, recover * share / (1 - share)


def on_link(fault: Fault, source: int, sink: int) -> bool:
    if fault.between:
        leaves, enters = (source, sink) in fault.between, (sink, source) in fault.between
        return (leaves and fault.direction != "in") or (enters and fault.direction != "out")
    leaves, enters = (node >= 0 and fault.covers(node) for node in (source, sink))
    if fault.kind == "partition" and leaves == enters:
        return False
    return (leaves and fault.direction != "in") or (enters and fault.direction != "out")


def _flip(frame: bytes, bit: int) -> bytes:
    damaged = bytearray(frame)
    damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)
