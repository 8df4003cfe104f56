"""Whether links carry next to nothing, because their messages come after the round has closed."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from bisectnet.faults.links import odds_of
from bisectnet.record.database import Record
from bisectnet.wording.links import LEAST_USEFUL, late_words

from .finding import Finding

_ROUNDS = 20  # that are judged together
_LEAST_MESSAGES = 2


@dataclass(frozen=True)
class LateLinks(Finding):
    """Its agents are the listeners."""

    check = "late_links"
    links: list[list[str]]  # each a speaker and a listener
    heard: float  # the share of their messages that was used


def late_links(record: Record, least_share: float = LEAST_USEFUL) -> Iterator[LateLinks]:
    """In the latest rounds, or else in the latest of a declared delay."""
    if not record.plan.timing.barrier:  # late messages count; see timekeeping.py for the too late
        return
    delays = [fault for fault in record.plan.faults if fault.kind == "delay"]
    spans = [(1, record.rounds), *((f.from_round, f.to_round or record.rounds) for f in delays)]
    for first, last in dict.fromkeys((a, min(b, record.rounds)) for a, b in spans):
        if found := _late_in(record, max(first, last - _ROUNDS + 1), last, least_share):
            yield found
            return


def _late_in(record: Record, first: int, last: int, least_share: float) -> LateLinks | None:
    """A message that the scenario means to be lost is not missed.

    That the rest were late, and not lost, is known from a declared delay, or since the listener
    dropped about as many as stale.
    """
    plan, ids = record.plan, [agent.id for agent in record.plan.agents]
    rows = record.connection.execute(
        "SELECT round, agent, heard, sent_bytes, counts FROM steps WHERE round BETWEEN ? AND ?",
        (first, last),
    ).fetchall()
    spoke = {(round, agent) for round, agent, _, sent_bytes, _ in rows if sent_bytes}
    steps = defaultdict(list)
    stale: Counter[int] = Counter()
    for round, agent, heard, _, counts in rows:
        steps[agent].append((round, set(map(int, heard.split()))))
        stale[agent] += json.loads(counts or "{}").get("rejected.stale", 0)
    links, used, sent, delay = [], 0, 0, 0.0
    for listener, own in steps.items():
        arrived = Counter(speaker for _, heard in own for speaker in heard)
        for speaker in plan.agents[listener].hears:
            if arrived[speaker] > least_share * len(own):
                continue
            rounds = [round for round, _ in own if (round, speaker) in spoke]
            odds = [odds_of(plan, speaker, listener, round) for round in rounds]
            due = sum(each.arrives for each in odds)
            if due < _LEAST_MESSAGES or arrived[speaker] > least_share * due:
                continue
            if 2 * sum(each.late for each in odds) > len(odds) or 2 * stale[listener] >= due:
                links.append([ids[speaker], ids[listener]])
                used, sent = used + arrived[speaker], sent + len(rounds)
                delay = max(delay, *(each.seconds for each in odds))
    if not links:
        return None
    what = f"carried {'next to nothing' if used else 'nothing'} in rounds {first} to {last}"
    listeners = list(dict.fromkeys(listener for _, listener in links))
    return LateLinks(late_words(plan, links, what, delay), listeners, links, used / sent)
