"""What the run has gone without, put in words: an agent, a link, an oracle, or any answer at all.

Agents report the peers that they cannot reach, and leave out what an injected fault explains.
The coordinator knows the names and the addresses.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping

from bisectnet.plan.resolved import Fault, Plan
from bisectnet.plan.roles import node_name, oracle_node
from bisectnet.protocol.machine import Instruction
from bisectnet.protocol.member import WHAT_TO_CHECK
from bisectnet.protocol.messages import Report
from bisectnet.record.progress import NO_READING
from bisectnet.wording.values import listed

from .jobs import Remark, Warn
from .pace import Ending
from .roster import Seat

MAX_WARNINGS = 20
_REPEAT_SECONDS = 30.0  # between reminders of the same missing roles


class Silences:
    def __init__(self, plan: Plan, seats: Mapping[int, Seat], answered: bool) -> None:
        """`answered` says whether the record holds an answer already."""
        self._plan, self._seats = plan, seats
        self.answered = answered
        self._untestable = False  # some question has come back as "cannot tell"
        self._asked = False
        self._missing: set[int] = set()
        self._cut_off: dict[int, set[int]] = {}  # oracle or speaker -> who cannot reach it
        self._lost: Counter[int] = Counter()  # questions, by oracle
        self._mended: set[int] = set()  # agents whose oracle has replied since it was given up
        self._refusing: set[int] = set()  # listeners that get messages, but find them invalid
        self._told: set[int] = set()
        self._warnings: tuple[str, ...] | None = None
        self._fail_at, self._noted_at = math.inf, 0.0
        self._said_missing = 0, math.inf  # how many roles were missing, and when

    def say_missing(self, nodes: Collection[int], until: float, now: float) -> list[Instruction]:
        count, said_at = self._said_missing
        if not nodes or (len(nodes) == count and now < said_at + _REPEAT_SECONDS):
            return []
        self._said_missing = len(nodes), now
        left, who = max(until - now, 0), _names(self._plan, nodes)
        return [Remark(f"waiting up to {left:.0f} s more for {who} to join")]

    def note_missing(self, nodes: Iterable[int]) -> None:
        self._missing = {node for node in nodes if node >= 0}

    def note_return(self, node: int) -> None:
        """An absence explains the questions lost so far, until another one is lost."""
        agents = range(len(self._plan.agents)) if node < 0 else [node]
        self._mended.update(i for i in agents if node in (i, self._oracle_of(i)))

    def note_answers(self, reports: Mapping[int, Report]) -> None:
        if not self.answered:
            self.answered = any(report.answer is not None for report in reports.values())
            self._asked |= any(report.query is not None for report in reports.values())
            self._untestable |= any(report.untestable for report in reports.values())

    def note_round(
        self,
        reports: Mapping[int, Report],
        unreached: Mapping[int, Collection[int]],
        opened: float,
        now: float,
    ) -> list[Instruction]:
        """Tell the user of each new silence, and keep the summary's warnings up to date."""
        self.note_answers(reports)
        if not (unreached or self._missing) and self._warnings == ():
            return []
        self._missing -= reports.keys()
        self._note_peers(reports, unreached)
        hopeless = not (self.answered or self._untestable) and all(
            agent in self._cut_off.get(self._oracle_of(agent), ()) for agent in reports
        )
        # Less the first question's timeout, so that the failure comes within the patience.
        timing = self._plan.timing
        give_up = max(opened, now - 2 * timing.timeout) + timing.patience - timing.timeout
        # A longer gap between rounds was an outage, which says nothing of a wrong address.
        outage, self._noted_at = max(now - self._noted_at - 2 * timing.timeout, 0), now
        self._fail_at = min(self._fail_at + outage, give_up) if hopeless else math.inf
        peers = sorted(self._cut_off)[:MAX_WARNINGS]
        news = [peer for peer in peers if peer not in self._told]
        self._told.update(news)
        out: list[Instruction] = [Remark(self._cannot_reach(peer)) for peer in news]
        warnings = self._list(peers)
        if warnings != self._warnings:
            out.append(Warn(warnings))
        self._warnings = warnings
        return out

    def judge(self, ending: Ending | None, now: float) -> Ending | None:
        """The ending, turned into a failure if the run has learnt nothing and should have."""
        if self.answered or (now < self._fail_at and (not ending or ending[0] == "failed")):
            return ending
        if self._lost:
            return "failed", f"no question was answered: {self._cannot_reach(min(self._lost))}"
        if not ending or ending[0] != "round_limit":
            return ending
        if not self._asked:
            return "failed", "no question was asked: the rule's query() always returned None"
        if self._untestable:
            return "failed", (
                'no question was answered: every test timed out or said "cannot tell";'
                " run the test by hand on a value in the range"
            )
        if any(map(_withholds_answers, self._plan.faults)):
            return ending
        if self._plan.search.sensors:  # the oracle has replied, or a question would be lost
            return "failed", NO_READING
        where = " or ".join(sorted({self._at(self._oracle_of(i)) for i in self._seats if i >= 0}))
        return "failed", f"no question was answered by {where or 'the oracle'}; {WHAT_TO_CHECK}"

    def _note_peers(
        self, reports: Mapping[int, Report], unreached: Mapping[int, Collection[int]]
    ) -> None:
        """A lost question stays lost, but a link that comes up late is forgiven."""
        deaf = defaultdict(set)
        self._mended.update(i for i, r in reports.items() if r.answer is not None or r.untestable)
        for agent in unreached.keys() & reports.keys():
            for peer in unreached[agent]:
                if peer == self._oracle_of(agent):
                    self._lost[peer] += 1
                    self._mended.discard(agent)
                    self._cut_off.setdefault(peer, set()).add(agent)
                elif peer in reports:  # it has spoken, so it should have been heard
                    deaf[peer].add(agent)
                    if "rejected.invalid" in reports[agent].counts:
                        self._refusing.add(agent)
        for speaker in reports:
            earlier = self._cut_off.pop(speaker, set())
            if listeners := deaf[speaker] | (earlier - reports.keys()):
                self._cut_off[speaker] = listeners

    def _list(self, peers: list[int]) -> tuple[str, ...]:
        warnings = [
            f"{self._lost[peer]} of the questions got no answer: {self._why_unanswered(peer)}"
            if peer < 0
            else f"a link never came up: {self._cannot_reach(peer)}"
            for peer in peers
        ]
        if more := len(self._cut_off) - len(peers):
            warnings.append(f"the links from {more} more agents never came up")
        if self._missing:
            warnings.append(f"the run went on without {_names(self._plan, self._missing)}")
        return tuple(warnings)

    def _why_unanswered(self, oracle: int) -> str:
        if self._cut_off[oracle] - self._mended:
            return self._cannot_reach(oracle)
        who = _names(self._plan, self._cut_off[oracle])
        return f"for a while {who} could not reach {_names(self._plan, [oracle])}"

    def _cannot_reach(self, peer: int) -> str:
        agents = self._cut_off[peer]
        who = _names(self._plan, agents)
        if peer >= 0 and agents <= self._refusing:
            return (
                f"{who} dropped every message of {node_name(self._plan, peer)} as invalid;"
                " check that the rule's parse() accepts what its publish() returns, and that all"
                " agents run one release"
            )
        return f"{who} cannot reach {self._at(peer)}; {WHAT_TO_CHECK}"

    def _at(self, peer: int) -> str:
        seat = self._seats.get(peer)
        return _names(self._plan, [peer]) + (f" at {seat.address}" if seat else "")

    def _oracle_of(self, agent: int) -> int:
        return oracle_node(self._plan.agents[agent].oracle)


def _names(plan: Plan, nodes: Collection[int]) -> str:
    """The roles as part of a sentence; of many, the first few."""
    names = [node_name(plan, node) for node in sorted(nodes)]
    return listed([f"the {name}" if name == "oracle" else name for name in names])


def _withholds_answers(fault: Fault) -> bool:
    if fault.kind in ("crash", "freeze"):
        return fault.process == "oracle"
    return fault.kind == "silent" or "oracle" in fault.links
