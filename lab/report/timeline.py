"""What happened when: declared faults, the record's events, and traffic by round."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from bisectnet.faults.links import LINK_FAULTS
from bisectnet.plan.clock import LAPSE
from bisectnet.plan.resolved import Fault, Plan
from bisectnet.plan.roles import node_name
from bisectnet.record.database import Record

from .frames import rounded
from .tally import RunningTotals, Traffic

MAX_BUCKETS = 500
MAX_EVENTS = 500
MAX_FAULTS = 40


def faults(plan: Plan) -> list[dict[str, Any]]:
    return [
        {"kind": f.kind, "from": f.from_round, "to": f.last_round, "text": described(plan, f)}
        for f in plan.faults[:MAX_FAULTS]
    ]


def described(plan: Plan, fault: Fault) -> str:
    who = "all agents"
    if fault.agents is not None:
        who = _some([node_name(plan, agent) for agent in fault.agents])
    if fault.between:
        who = _some([" and ".join(plan.agents[i].id for i in pair) for pair in fault.between])
        who = f"between {who}"
    if fault.process != "agent":
        who = "the coordinator" if fault.process == "coordinator" else f"the oracle of {who}"
    parts = [f"{100 * fault.probability:g}%"] if fault.probability < 1 else []
    if fault.seconds:
        parts.append(f"{fault.seconds:g} s")
    if fault.kind in LINK_FAULTS and fault.links != ("belief",):
        parts.append(f"{' and '.join(fault.links)} links")
    if fault.direction != "both":
        parts.append(f"{fault.direction}bound only")
    return ", ".join([*parts, who]) + f" ({fault.name})" * bool(fault.name)


def events(record: Record) -> dict[str, Any]:
    """The events, one entry for each round and kind; evenly thinned if there are too many."""
    groups: dict[tuple[int, str], list[str]] = defaultdict(list)
    for event in record.events():
        if event.kind not in ("counts", LAPSE):
            name = node_name(record.plan, event.node)
            groups[event.round, event.kind].append(f"{name} {event.detail}".strip())
    entries = [{"round": t, "kind": kind, "text": _some(who)} for (t, kind), who in groups.items()]
    return {"total": len(entries), "shown": entries[:: math.ceil(len(entries) / MAX_EVENTS) or 1]}


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")


def traffic(tally: RunningTotals) -> dict[str, Any]:
    """Counts per round, averaged over buckets of `stride` rounds. No round is left out."""
    size = len(tally.rounds)
    stride = math.ceil(size / MAX_BUCKETS)
    starts = np.arange(0, size, stride)
    lengths = np.diff(starts, append=size)
    columns = dict(zip(Traffic._fields, np.array(tally.rounds, dtype=float).T, strict=True))
    for name, counts in (("injected", tally.injected), ("rejected", tally.rejected)):
        columns[name] = np.array([counts[tally.after + t + 1] for t in range(size)], dtype=float)
    means = {name: rounded(np.add.reduceat(v, starts) / lengths) for name, v in columns.items()}
    return {"stride": stride, "rounds": (tally.after + starts + lengths).tolist(), **means}
