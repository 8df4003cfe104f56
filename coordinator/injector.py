"""What stands round a coordinator on real sockets, to inject faults into its run.

An injected fault begins with the first round that is not yet prepared. That round waits until
every live member has confirmed it, since a neighbour's message could overtake the news. Any other
member is told before whatever else it is sent. So the run is the one that declaring it would give.
"""

import math
from collections.abc import Collection
from dataclasses import asdict

from bisectnet.errors import InputError
from bisectnet.plan.fingerprint import faults_digest
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import COORDINATOR
from bisectnet.protocol.machine import Adopt, Event, Instruction, Received, Send
from bisectnet.protocol.messages import (
    NAME_FAULTS,
    Faults,
    FaultsHeld,
    Heal,
    Hold,
    Inject,
    Probe,
    Ruling,
    Welcome,
)
from bisectnet.record.checks.faults import OTHER_FAULTS

from .jobs import Keep, KeepFaults, Note, Prepare, Remark
from .machine import Coordinator

HOLD = "hold"  # in the record: the round after which the run waits
_KEPT_RULINGS = 100


class Injector:
    node = COORDINATOR

    def __init__(self, inner: Coordinator, plan: Plan, allowed: bool, hold: float) -> None:
        self._inner, self._plan, self._allowed, self._hold = inner, plan, allowed, hold
        self.run, self.incarnation, self.round = inner.run, inner.incarnation, inner.round
        self.counts, self.muffled = inner.counts, inner.muffled
        self._alone = plan.timing.outage > 0  # and so the roles may have other files
        self._declared = faults_digest(plan.faults, live=False)
        self._live = faults_digest(plan.faults, live=True)
        self._steered = bool(self._live) or hold < math.inf
        self._held: dict[int, tuple[int, int]] = {}  # node -> incarnation, digest of live faults
        self._rulings: dict[int, Ruling] = {}  # by the asker's token, since requests are repeated
        self._deferred: Prepare | None = None
        self._give_up_at = self._remind_at = math.inf

    @property
    def awaited(self) -> Collection[int]:
        return self._inner.awaited

    @property
    def deadline(self) -> float:
        return min(self._inner.deadline, self._remind_at)

    def handle(self, event: Event, now: float) -> list[Instruction]:
        out: list[Instruction] = []
        body = event.message.body if type(event) is Received else None
        if isinstance(event, Received) and isinstance(body, Inject | Heal | Hold):
            sender, token = event.message.sender, event.message.incarnation
            if token not in self._rulings:
                self._rulings = dict(list(self._rulings.items())[-_KEPT_RULINGS:])
                self._rulings[token], out = self._rule_on(body, sender)
            out.append(Send("coordinator", sender, self.round, self._rulings[token], event.route))
        elif isinstance(event, Received) and type(body) is FaultsHeld:
            out = self._on_held(event.message.sender, event.message.incarnation, body)
        else:
            instructions, self.round = self._inner.handle(event, now), self._inner.round
            if not (self._steered or self._alone):
                return instructions
            for instruction in instructions:
                if type(instruction) is Prepare and self._steered:
                    self._deferred = instruction
                else:
                    out += self._with_news(instruction)
        return out + self._let_go(now) if self._deferred else out

    def _rule_on(
        self, request: Inject | Heal | Hold, sender: int
    ) -> tuple[Ruling, list[Instruction]]:
        round = self.round + (self._deferred is None)
        try:
            self._check(request, sender)
            self._steered = True
            if isinstance(request, Hold):
                self._hold = request.round or math.inf
                return Ruling(round, (), ""), [Keep(HOLD, str(self._hold))]
            from bisectnet.scenario.injection import healed, injected  # with pydantic

            if isinstance(request, Inject):
                plan, names = injected(self._plan, request.fault, round)
                round, verb = plan.faults[-1].from_round, "injected"
            else:
                (plan, names), verb = healed(self._plan, request.name, round), "healed"
            if round > plan.most_rounds:
                raise InputError(f"the run ends before round {round}; give it more stop.rounds")
        except InputError as error:
            return Ruling(round, (), str(error)), []
        self._plan, self._live = plan, faults_digest(plan.faults, live=True)
        self._give_up_at = math.inf
        said = Remark(f"round {round}: {verb} {', '.join(names)}")
        return Ruling(round, tuple(names), ""), [KeepFaults(plan), Adopt(plan.faults), said]

    def _check(self, request: Inject | Heal | Hold, sender: int) -> None:
        if not self._allowed:
            raise InputError("this coordinator takes no faults; start it with --allow-inject")
        if sender != COORDINATOR:
            raise InputError("that is another role's key; give --key the coordinator's own")
        if self._inner.phase == "stopping":
            raise InputError("the run has ended")
        if not self._plan.timing.barrier:
            raise InputError(
                "with no barrier a fault cannot begin for all at once; declare it in [[faults]]"
            )
        kind = request.fault.get("kind") if isinstance(request, Inject) else None
        if kind in ("clock", "forge"):
            raise InputError(f"a {kind} fault cannot begin in a run; declare it in [[faults]]")
        if self._alone and kind in ("crash", "freeze"):
            raise InputError(f"only a local run can inject a {kind}; stop the process yourself")

    def _on_held(self, node: int, incarnation: int, held: FaultsHeld) -> list[Instruction]:
        seat = self._inner.roster.seats.get(node)
        if not seat or seat.incarnation != incarnation:
            return []
        is_new, self._held[node] = not self._has_spoken(node), (incarnation, held.live)
        differs = is_new and held.declared != self._declared
        return [Note(self.round, OTHER_FAULTS, node, "was started with other faults")] * differs

    def _has_spoken(self, node: int) -> bool:
        return self._held.get(node, (None,))[0] == self._inner.roster.seats[node].incarnation

    def _is_behind(self, node: int) -> bool:
        return self._live != (self._held[node][1] if self._has_spoken(node) else 0)

    def _news(self, nodes: Collection[int]) -> list[Instruction]:
        faults = Faults(tuple(asdict(fault) for fault in self._plan.faults if fault.live))
        return self._inner.roster.send(nodes, self.round, faults)

    def _with_news(self, instruction: Instruction) -> list[Instruction]:
        roster = self._inner.roster
        if type(instruction) is not Send or (node := instruction.to) not in roster.seats:
            return [instruction]
        if self._is_behind(node):
            return [*self._news([node]), instruction]
        if self._alone and type(instruction.body) is Welcome and not self._has_spoken(node):
            return [instruction, *roster.send([node], self.round, Probe(NAME_FAULTS))]
        return [instruction]

    def _let_go(self, now: float) -> list[Instruction]:
        """Prepare the round, unless the run is held or some member has yet to confirm."""
        assert self._deferred
        roster, timing = self._inner.roster, self._plan.timing
        if self._inner.phase == "stopping" or self._deferred.round > self._hold:
            self._give_up_at = self._remind_at = math.inf
            return []
        behind = [node for node in roster.seats if self._is_behind(node) and roster.is_live(node)]
        if behind and now < self._give_up_at:
            if self._give_up_at == math.inf:
                self._give_up_at, self._remind_at = now + timing.timeout, now
            if now < self._remind_at:
                return []
            self._remind_at = now + timing.grace
            return self._news(behind)
        out: list[Instruction] = [
            Note(self.round, OTHER_FAULTS, node, "did not confirm an injected fault")
            for node in behind
            if self._alone and self._remind_at < math.inf
        ]
        prepare, self._deferred, self._remind_at = self._deferred, None, math.inf
        return [*out, prepare]
