"""Whether two copies of one answer differ, which under relay proves that one was forged."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from bisectnet.record.database import Record

from .finding import Finding

_MISDATED_ROUNDS = 64  # by which an agent's own clock may have been ahead when it began anew


@dataclass(frozen=True)
class Forgery(Finding):
    check = "forgery"
    proofs: list[dict[str, Any]]  # with origin, round, witness, and the two that brought `copies`


def forgery(record: Record) -> Iterator[Forgery]:
    """An agent that begins anew may answer a round's question twice, which proves nothing."""
    if (plan := record.plan).rule != "relay":
        return
    ids, proofs = [agent.id for agent in plan.agents], list[dict[str, Any]]()
    restart = "SELECT 1 FROM steps WHERE round BETWEEN ? AND ? AND agent = ? AND rejoined"
    for witness, found in sorted(plan.honest(record.findings()).items()):
        for origin, round, *speakers in found.get("conflicts", ()):
            first = round if plan.timing.barrier else round - _MISDATED_ROUNDS
            if not record.connection.execute(restart, (first, round + 1, origin)).fetchall():
                names = {"origin": ids[origin], "round": round, "witness": ids[witness]}
                proofs.append(names | {"copies": [ids[j] for j in speakers]})
    if proofs:
        first_of_each = {proof["witness"]: proof for proof in reversed(proofs)}
        told = "; ".join(map(_in_words, [*reversed(first_of_each.values())][:2]))
        yield Forgery(
            f"answers were forged: {told}. Do not trust the result. The forger brought one of"
            " these copies, or passed it to an agent that did",
            sorted({j for p in proofs for j in p["copies"] if j != p["witness"]}, key=ids.index),
            proofs[:100],
        )


def _in_words(proof: dict[str, Any]) -> str:
    origin, round, witness, speakers = proof.values()
    copies = " and ".join("its own" if j == witness else f"one from agent {j}" for j in speakers)
    whose = "its" if origin == witness else f"agent {origin}'s"
    return f"agent {witness} has two differing copies of {whose} answer in round {round}, {copies}"
