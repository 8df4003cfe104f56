"""Checks on a run with no barrier: on agents that cannot keep time, and messages too old to use."""

import json
import statistics
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

from bisectnet.record.database import RECENT_ROUNDS, Record
from bisectnet.wording.absences import duration
from bisectnet.wording.values import listed

from .finding import Finding

_LEAST_SECONDS, _LEAST_PERIODS, _LEAST_SHARE = 0.75, 2, 0.005  # of a clock's corrections
_ROUNDS, _LEAST_GAPS = 100, 10  # the latest, and how often an agent must have skipped among them
_OLDEST_PERIODS = 32  # beyond which a reading is not used


@dataclass(frozen=True)
class OutOfStep(Finding):
    check = "out_of_step"
    seconds: float  # by which its clock gained on the others'; 0 if it skips rounds


@dataclass(frozen=True)
class StaleLinks(Finding):
    """Its agents are the listeners."""

    check = "stale_links"
    links: list[list[str]]  # each a speaker and a listener


def out_of_step(record: Record) -> Iterator[OutOfStep]:
    """One long gap is an absence, which is told apart. Many short ones are an agent too slow."""
    plan, last, run = record.plan, record.rounds, record.connection.execute
    if plan.timing.barrier:
        return
    period, first = plan.timing.period, max(last - RECENT_ROUNDS, 0)
    query = "SELECT agent, -total(shift) FROM lateness WHERE round > ? GROUP BY agent"
    gains = dict.fromkeys(range(len(plan.agents)), 0.0) | dict(run(query, [first]))
    usual = statistics.median([0.0, *gains.values()])
    least = max(_LEAST_SECONDS, _LEAST_PERIODS * period, _LEAST_SHARE * (last - first) * period)
    for agent, gain in gains.items():
        if min(abs(gain), abs(gain - usual)) > least:
            name, what = plan.agents[agent].id, "gained" if gain > 0 else "lost"
            text = (
                f"the clock of agent {name} {what} {duration(abs(gain))} on the others' and had to"
                " be corrected; until then its rounds were at the wrong times, so check its machine"
            )
            yield OutOfStep(text, [name], round(gain, 3))
    skippers = run(
        "SELECT agent FROM steps a WHERE round BETWEEN ? AND ? AND NOT EXISTS (SELECT 1 FROM steps"
        " WHERE (round, agent) = (a.round + 1, a.agent)) GROUP BY agent HAVING count(*) >= ?",
        (last - _ROUNDS, last - 1, _LEAST_GAPS),
    )
    if names := [plan.agents[agent].id for (agent,) in skippers]:
        text = (
            f"{listed(names, 'agent')} could not keep up with timing.period = {period:g} s, and"
            " kept skipping rounds; lengthen it, or check the machine and its oracle"
        )
        yield OutOfStep(text, names, 0.0)


def stale_links(record: Record) -> Iterator[StaleLinks]:
    """Links on which many of the latest messages were too old to say where a moving target is."""
    plan, stale = record.plan, defaultdict(set)
    if plan.timing.barrier or not (plan.search.sensors or plan.search.drift):
        return
    limit = _OLDEST_PERIODS * (1 if plan.search.sensors else 2)
    query = "SELECT round, agent, used FROM lateness WHERE round > ?"
    for round, listener, used in record.connection.execute(query, [record.rounds - _ROUNDS]):
        for speaker, sent in json.loads(used):
            if round - sent >= limit:
                stale[plan.agents[speaker].id, plan.agents[listener].id].add(round)
    often = min(record.rounds, _ROUNDS) / 4
    if links := [[*link] for link, own in stale.items() if len(own) > often]:
        text = (
            f"on the {listed([f'from {a} to {b}' for a, b in links], 'link')}, messages come over"
            f" {limit} periods late, which is too late to count; lengthen timing.period"
        )
        yield StaleLinks(text, list(dict.fromkeys(b for _, b in links)), links)
