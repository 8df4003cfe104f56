"""A trial's faults, drawn beforehand: who is up, whose sensor says what, and who hears whom.

What each fault does is taken from the code that injects it into real runs. Only the random numbers
differ: a run hashes each from its seed, which would cost more than the whole compiled round.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.faults.links import LINK_FAULTS, burst_chances, deliveries, on_link
from bisectnet.faults.processes import ProcessFaults
from bisectnet.oracle.sensor_faults import distort
from bisectnet.plan.draws import derive
from bisectnet.plan.resolved import Fault, Plan
from bisectnet.plan.roles import oracle_node
from bisectnet.protocol.messages import Answer
from bisectnet.rules.forgers import false_target

from .grid import Flags, Ints

NO, YES, SILENT = 0, 1, 2
_ANSWERS = (False, True, None)
_KEPT_PIECES = 16  # whose chances of delivery are kept for the next trial
_LOSSES = ("drop", "corrupt", "partition")  # the checksum makes a damaged message a lost one

# (purpose, fault's stream, rounds, columns) -> uniforms of shape (rounds, columns). The columns are
# the agents or the plan's links, and each purpose and fault is asked for its rounds in order.
Draws = Callable[[str, int, range, int], Floats]


class Schedule(NamedTuple):
    """Some consecutive rounds of a trial. Each array has a row for each of them."""

    rounds: range
    restarts: list[int]  # the agents that begin the first of these rounds with their memory lost
    plays: Flags  # by agent: it asks and updates
    reports: Flags  # by agent: and does so in time to be heard and recorded
    says: NDArray[np.uint8]  # by agent and true answer (NO, YES): NO, YES or SILENT
    heard: Flags  # by link, in the plan's order
    pairs: Ints  # under gossip, the asker and its partner; otherwise -1
    claims: Floats  # by agent and axis: a forger's false target, or NaN; no columns without forgers


@dataclass
class _Outage:
    node: int
    first: int
    back: float = math.inf  # the round of its return
    forgets: bool = False  # it was killed, not merely frozen


def bulk_draws(seed: int) -> Draws:
    streams = {("answer", 0): np.random.default_rng(seed)}

    def draws(purpose: str, k: int, rounds: range, columns: int) -> Floats:
        if (purpose, k) not in streams:
            streams[purpose, k] = np.random.default_rng(derive(seed, purpose, k))
        return streams[purpose, k].random((len(rounds), columns))

    return draws


def obstacle(plan: Plan) -> str | None:
    """Why no schedule by rounds can hold the plan's faults, if that is so."""
    if not plan.timing.barrier:
        return "each agent keeps its own time"
    delay = 0.0
    for k, fault in enumerate(plan.faults):
        if fault.kind in LINK_FAULTS and fault.links != ("belief",):
            return f"faults[{k}] is on the links to the oracle or the coordinator"
        if fault.kind == "delay":
            delay += (fault.seconds or 0.0) + fault.jitter
            if delay > plan.timing.grace:
                return f"faults[{k}] can delay a belief by more than timing.grace"
        elif fault.seconds is not None:
            return f"faults[{k}] lasts for seconds, not rounds"
        if fault.process == "coordinator":
            return f"faults[{k}] stops the coordinator"
    outages = _outages(plan)
    if any(o.node < 0 for o in outages) and any(o.node >= 0 and not o.forgets for o in outages):
        return "an agent freezes and an oracle stops, so their order in time matters"
    for round in {outage.first for outage in outages}:
        if sum(o.node >= 0 and o.first <= round < o.back for o in outages) == len(plan.agents):
            return f"every agent is down in round {round}"
    return None


class Scheduler:
    """Draws the schedules of a plan's trials. The plan's faults must have no `obstacle`."""

    def __init__(self, plan: Plan, shares_early: bool) -> None:
        """`shares_early` is whether the rule publishes before it has its answer."""
        self._plan, self._shares_early = plan, shares_early
        links = list(plan.links())
        self._speakers, self._listeners = np.array(links, dtype=np.int64).reshape(-1, 2).T
        self._oracles = np.array([oracle_node(agent.oracle) for agent in plan.agents])
        self._outages = _outages(plan)
        self._losses = [
            (
                fault.stream(k),
                fault,
                np.array([on_link(fault, *link) for link in links], dtype=bool),
            )
            for k, fault in enumerate(plan.faults)
            if fault.kind in _LOSSES and fault.probability + fault.loss_good > 0
        ]
        self._distortions = [
            (fault.stream(k), fault, table)
            for k, fault in enumerate(plan.faults)
            if ((table := _distortion(fault, len(plan.agents))) != np.arange(3)).any()
        ]
        self._deliveries = lru_cache(_KEPT_PIECES)(partial(deliveries, plan))
        self._lossy = plan.lossy
        absences = any(outage.node >= 0 for outage in self._outages)
        self.steady = not (self._lossy or self._losses or absences)  # every message arrives

    def trial(self, rates: Floats, draws: Draws, longest: int, seed: int = 0) -> Iterator[Schedule]:
        """The trial in pieces of at most `longest` rounds, the first ones short.

        `rates` holds each sensor's true (false yes, false no). `seed` is the one that agents know.
        """
        bursts: dict[int, Flags] = {}  # each chain's state in the last round drawn
        first, end = 1, self._plan.stop.rounds + 1
        while first < end:
            returns = [(o.back, o.node) for o in self._outages if o.forgets and o.node >= 0]
            later = [int(back) for back, _ in returns if first < back < end]
            rounds = range(first, min(first + min(longest, first + 31), end, *later))
            plays, reports, heard = self._presence(rounds)
            if self._lossy:
                heard &= draws("delivery", 0, rounds, len(self._speakers)) < self._deliveries(
                    rounds
                )
            for k, fault, on in self._losses:
                heard &= ~(on & self._lost(k, fault, rounds, draws, bursts))
            restarts = [node for back, node in returns if back == first]
            says = self._says(rounds, rates, draws)
            pairs, claims = np.full((len(rounds), 2), -1), self._claims(rounds, draws, seed)
            if self._plan.rule == "gossip":
                pairs = self._pairs(draws("gossip", 0, rounds, 1)[:, 0])
                says[np.arange(len(rates)) != pairs[:, :1]] = SILENT
                heard &= (self._speakers == pairs[:, :1]) | (self._speakers == pairs[:, 1:])
            yield Schedule(rounds, restarts, plays, reports, says, heard, pairs, claims)
            first = rounds.stop

    def _pairs(self, uniforms: Floats) -> Ints:
        """As `rules/gossip.py` draws them."""
        askers, picks = np.divmod(uniforms * len(self._oracles), 1)
        starts, ends = (self._listeners.searchsorted(askers + step) for step in (0, 1))
        links = np.where(ends > starts, starts + (picks * (ends - starts)).astype(int), -1)
        return np.column_stack((askers.astype(int), np.append(self._speakers, -1)[links]))

    def _claims(self, rounds: range, draws: Draws, seed: int) -> Floats:
        plan, agents = self._plan, len(self._oracles) * bool(self._plan.forgers)
        claims = np.full((len(rounds), agents, plan.search.dimensions), np.nan)
        for index, fault in reversed([*enumerate(plan.faults)]):  # the first that strikes holds
            if fault.kind == "forge":
                k = fault.stream(index)
                strikes = draws("forge", k, rounds, agents) < fault.probability
                strikes &= _active(fault, rounds) & [*map(fault.covers, range(agents))]
                claims[strikes] = false_target(fault, k, seed, plan.search)
        return claims

    def _presence(self, rounds: range) -> tuple[Flags, Flags, Flags]:
        """Who plays, who reports, and who would hear whom over perfect links.

        An agent that freezes has been sent that round's messages, and plays the round when it
        thaws. By then only an agent that froze with it, and is still in that round, can hear it.
        """
        numbers = np.array(rounds)
        reports = np.ones((len(rounds), len(self._oracles)), dtype=bool)
        thaws: dict[int, Floats] = {}  # by round: when each agent that froze then goes on
        for outage in self._outages:
            if outage.node >= 0:
                reports[(outage.first <= numbers) & (numbers < outage.back), outage.node] = False
                if outage.first in rounds and not outage.forgets:
                    times = thaws.setdefault(outage.first, np.full(len(self._oracles), np.nan))
                    times[outage.node] = outage.back
        plays = reports.copy()
        heard = np.ones((len(rounds), len(self._speakers)), dtype=bool)
        if not reports.all():
            heard &= reports[:, self._speakers]
        for round, times in thaws.items():
            plays[round - rounds.start] |= ~np.isnan(times)
            in_time = np.less_equal if self._shares_early else np.less
            heard[round - rounds.start] |= in_time(times[self._speakers], times[self._listeners])
        return plays, reports, heard

    def _lost(
        self, k: int, fault: Fault, rounds: range, draws: Draws, bursts: dict[int, Flags]
    ) -> Flags:
        links = len(self._speakers)
        chance: float | Floats = fault.probability
        if fault.burst is not None:
            start, stay, relapse = burst_chances(fault)
            if k not in bursts:
                bursts[k] = draws("burst", k, range(1), links)[0] < start
            uniforms = draws("burst", k, rounds, links)
            stays, bad = uniforms < stay, uniforms < relapse
            for t in range(len(rounds)):
                np.copyto(bad[t], stays[t], where=bursts[k])
                bursts[k] = bad[t]
            chance = np.where(bad, fault.loss_bad, fault.loss_good)
        return _active(fault, rounds) & (draws("belief", k, rounds, links) < chance)

    def _says(self, rounds: range, rates: Floats, draws: Draws) -> NDArray[np.uint8]:
        agents = len(rates)
        uniforms = draws("answer", 0, rounds, agents)
        says = np.stack((uniforms < rates[:, 0], uniforms >= rates[:, 1]), axis=2).view(np.uint8)
        for k, fault, table in self._distortions:
            strikes = draws("sensor", k, rounds, agents) < fault.probability
            strikes &= _active(fault, rounds)
            says[strikes] = table[strikes.nonzero()[1][:, None], says[strikes]]
        numbers = np.array(rounds)
        for outage in self._outages:
            if outage.node < 0:
                during = (outage.first <= numbers) & (numbers < outage.back)
                says[np.ix_(during, self._oracles == outage.node)] = SILENT
        return says


def _active(fault: Fault, rounds: range) -> Flags:
    return np.array([fault.active(round) for round in rounds])[:, None]


def _distortion(fault: Fault, agents: int) -> NDArray[np.uint8]:
    """What the fault, when it strikes, makes of each agent's NO, YES and SILENT."""
    sure = [replace(fault, probability=1.0)]

    def outcome(agent: int, answer: bool | None) -> int:
        said = distort(
            Answer(answer, untestable=False), sure, 0, agent, fault.from_round, Counter()
        )
        return _ANSWERS.index(said.answer)

    return np.array([[outcome(i, answer) for answer in _ANSWERS] for i in range(agents)], np.uint8)


def _outages(plan: Plan) -> list[_Outage]:
    """What the process faults amount to. One that follows another at once prolongs it."""
    faults, states = ProcessFaults(plan, recorded=0), dict[int, str]()
    turns = {fault.from_round for fault in plan.faults}
    turns |= {fault.to_round + 1 for fault in plan.faults if fault.to_round}
    current: dict[int, _Outage] = {}
    outages = []
    for round in sorted(turn for turn in turns if turn <= plan.stop.rounds):
        for verb, node, _ in faults.before(round):
            state = states.get(node, "up")
            if (verb, state) in (("restart", "dead"), ("thaw", "frozen")):
                states[node] = "up"
            elif verb == "kill" or (verb, state) == ("freeze", "up"):
                states[node] = "dead" if verb == "kill" else "frozen"
                if node not in current:
                    current[node] = _Outage(node, round)
                    outages.append(current[node])
                current[node].forgets |= verb == "kill"
        for node in [node for node in current if states[node] == "up"]:
            current.pop(node).back = round
    return outages
