"""Whether each declared fault struck. One that never did has tested nothing.

The counts in the record go by kind, and die with a process. But a fault's draws are a function of
the seed, so they are made again here, on the messages and answers that the record has.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from itertools import groupby, islice
from typing import Any

from bisectnet.faults.answers import ANSWER_FAULTS, strikes_answer
from bisectnet.faults.links import LINK_FAULTS, LinkFaults, on_link
from bisectnet.faults.processes import victims
from bisectnet.plan.resolved import Fault
from bisectnet.plan.roles import COORDINATOR, common_config, node_name
from bisectnet.record.database import Record

from .finding import Finding

OTHER_FAULTS = "other_faults"  # the kind of the events that tell of a role that lacks the record's
_MOST_STEPS = 200_000  # that are gone through for one fault; beyond them its kind's count decides
_UNHEARD_OF = 1e-6  # a chance of missing every message, below which a fault is taken to have struck


@dataclass(frozen=True)
class UnstruckFault(Finding):
    check = "unstruck_fault"
    fault: int  # its index in the scenario

    def subjects(self) -> set[Hashable]:
        return {(self.check, self.fault)}


@dataclass(frozen=True)
class OtherFaults(Finding):
    check = OTHER_FAULTS


def other_faults(record: Record) -> Iterator[OtherFaults]:
    plan, query = record.plan, "SELECT DISTINCT node, detail FROM events WHERE kind = ?"
    for node, what in record.connection.execute(query, [OTHER_FAULTS]).fetchall():
        yield OtherFaults(
            f"{node_name(plan, node)} {what}, so the record's faults may not be those that struck;"
            " give every role the same scenario file and release",
            [plan.agents[node].id] if node >= 0 else [],
        )


def unstruck_faults(record: Record) -> Iterator[UnstruckFault]:
    """While a run may yet go on, only of faults whose rounds are over."""
    plan, last = record.plan, record.rounds
    ended = record.has_ended
    for k, fault in enumerate(plan.faults):
        over = (fault.to_round or last) < last and fault.links == ("belief",)
        if not (ended or over):
            continue
        if fault.from_round > last:
            why = f"it starts in round {fault.from_round}, and the run ended with round {last}"
            why += "; start it earlier, or make the run longer"
        elif fault.kind == "clock":
            why = ""
        elif fault.kind in LINK_FAULTS:
            why = _why_no_message(record, k, fault)
        elif fault.kind == "forge":
            why = "its agents sent no belief, and passed on no answer, that it could change"
            why *= "injected.forge" not in record.counts()
        elif fault.kind in ANSWER_FAULTS:
            why = _why_no_answer(record, k, fault)
        else:
            why = _why_no_process(record, fault)
        if why and not _may_be_counted(record, fault):
            text = f"faults[{k}] ({fault.kind}) never struck, so it tested nothing: {why}"
            yield UnstruckFault(text, [plan.agents[i].id for i in fault.agents or ()], k)


def _may_be_counted(record: Record, fault: Fault) -> bool:
    """Whether a count of its kind can be of a strike that the record does not show.

    An agent that is cut off from the coordinator, for one, leaves no step behind.
    """
    plan, last = record.plan, min(fault.to_round or record.rounds, record.rounds)
    kin = sum(other.kind == fault.kind for other in plan.faults)
    # A lossy link's own losses count as drops, and a lie is counted even if there was no answer.
    only = kin == 1 and fault.kind != "lie" and not (plan.lossy and fault.kind == "drop")
    unread = (last - fault.from_round + 1) * len(plan.agents) > _MOST_STEPS
    hidden = fault.from_round <= last and (only or unread or fault.links != ("belief",))
    return hidden and f"injected.{fault.kind}" in record.counts()


def _why_no_message(record: Record, k: int, fault: Fault) -> str:
    """The protocol's other links draw for each attempt, and attempts are not recorded."""
    plan, beliefs, others = record.plan, 0, 0
    if "coordinator" in fault.links:
        dropped = (each for each in record.events() if each.kind == "dropped")
        others = sum(fault.active(each.round) and fault.covers(each.node) for each in dropped)
    rows = _steps(record, fault, "round, agent, sent_bytes")
    seed = common_config(plan).seed
    listeners: dict[int, LinkFaults] = {}
    for round, steps in groupby(rows, lambda row: row[0]):
        sent = {agent: size for _, agent, size in steps}
        for i in sent:
            if fault.links != ("belief",):
                others += on_link(fault, i, COORDINATOR) or on_link(fault, COORDINATOR, i)
            for j in plan.agents[i].hears if "belief" in fault.links else ():
                if not (sent.get(j) and on_link(fault, j, i)):
                    continue
                if i not in listeners:
                    listeners[i] = LinkFaults(
                        plan.faults, "belief", seed, Counter(), plan.agents[i]
                    )
                beliefs += bool(listeners[i].fate(b"\0", j, i, round))
                if k in listeners[i].struck:
                    return ""
    if (1 - fault.probability) ** others < _UNHEARD_OF:
        return ""
    return _spared(beliefs + others, "message", "no message came over its links in its rounds")


def _why_no_answer(record: Record, k: int, fault: Fault) -> str:
    """Only a silent sensor leaves no answer behind."""
    seed, chances = record.plan.seed, 0
    columns = f"{record.asked_column()}, agent, query, answer"
    for asked, agent, query, answer in _steps(record, fault, columns):
        exposed = query is not None and (answer is not None or fault.kind == "silent")
        if exposed and fault.active(asked) and fault.covers(agent):
            if strikes_answer(k, fault, seed, agent, asked):
                return ""
            chances += 1
    return _spared(chances, "answer", "its agents had no answer in its rounds")


def _why_no_process(record: Record, fault: Fault) -> str:
    nodes, verb = victims(record.plan, fault), "kill" if fault.kind == "crash" else "freeze"
    down: dict[int, str] = {}
    for round, kind, node, _ in record.events():
        if kind in ("kill", "freeze") and down.get(node) not in ("kill", kind):
            if kind == verb and node in nodes and fault.active(round):
                return ""
            down[node] = kind
        elif (down.get(node), kind) in (("kill", "restart"), ("freeze", "thaw")):
            del down[node]
        elif kind == "counts":  # the run ended here, and `resume` started every process anew
            down.clear()
    return "its processes were down already, or the run was stopped when it was due"


def _steps(record: Record, fault: Fault, columns: str) -> Iterator[Any]:
    """From the fault's first round. An open question may be answered after its last."""
    late = fault.kind in ANSWER_FAULTS and not record.plan.timing.lockstep
    last = record.rounds if late or fault.to_round is None else fault.to_round
    query = f"SELECT {columns} FROM steps WHERE round BETWEEN ? AND ? ORDER BY round"
    return islice(record.connection.execute(query, (fault.from_round, last)), _MOST_STEPS)


def _spared(chances: int, thing: str, otherwise: str) -> str:
    if not chances:
        return f"{otherwise}; check its agents, the rule and the other faults"
    return f"by chance it spared every {thing}; raise its probability, or give it more rounds"
