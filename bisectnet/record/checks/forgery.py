"""Whether two copies of one answer differ, which under relay proves that one was forged."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bisectnet.record.database import Record

from .finding import Finding


@dataclass(frozen=True)
class Forgery(Finding):
    check = "forgery"
    proofs: list[dict[str, Any]]  # with origin, round, witness, and the two that brought `copies`


def forgery(record: Record) -> Iterator[Forgery]:
    """An agent that restarts may answer that round's question twice, which proves nothing."""
    if record.plan.rule != "relay":
        return
    ids, proofs = [agent.id for agent in record.plan.agents], list[dict[str, Any]]()
    restart = "SELECT 1 FROM steps WHERE round BETWEEN ? AND ? AND agent = ? AND rejoined"
    for witness, found in sorted(record.plan.honest(record.findings()).items()):
        for origin, round, *speakers in found.get("conflicts", ()):
            if not record.connection.execute(restart, (round, round + 1, origin)).fetchall():
                names = {"origin": ids[origin], "round": round, "witness": ids[witness]}
                proofs.append(names | {"copies": [ids[j] for j in speakers]})
    if not proofs:
        return
    told = [
        f"agent {p['witness']} has two versions of agent {p['origin']}'s answer in round"
        f" {p['round']}, "
        + " and ".join(
            "its own" if j == p["witness"] else f"one from agent {j}" for j in p["copies"]
        )
        for p in proofs[:2]
    ]
    yield Forgery(
        f"answers were forged: {'; '.join(told)}. Do not trust the result. The forger"
        " is one of those that brought a copy, or passed it to them",
        sorted({j for p in proofs for j in p["copies"] if j != p["witness"]}, key=ids.index),
        proofs[:100],
    )
