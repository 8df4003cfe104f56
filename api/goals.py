"""A new goal for a run that has stopped: more rounds, another tolerance or another confidence."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from pydantic import ValidationError

from bisectnet.errors import InputError
from bisectnet.lab.replay import Replay
from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of
from bisectnet.protocol.messages import Report
from bisectnet.record.database import Record
from bisectnet.scenario.explain import problems
from bisectnet.scenario.model import StopTable
from bisectnet.scenario.plain import plain

SHARE = 0.01  # the default tolerance of a search, as a share of the range or of the value


class Goal(NamedTuple):
    """None keeps what the run has."""

    rounds: int | None = None
    tolerance: float | None = None
    confidence: float | None = None


def with_goal(plan: Plan, goal: Goal, finished: int) -> Plan:
    """The plan with another end. Its record holds `finished` of the rounds allowed."""
    given = plain({key: value for key, value in goal._asdict().items() if value is not None})
    try:
        checked = StopTable.model_validate(given)
    except ValidationError as error:
        raise InputError(f"--{problems(error)}") from None
    changes = {key: getattr(checked, key) for key in given}
    if changes.get("rounds", finished) < finished:
        unit = "rounds" if plan.timing.lockstep else "tests of one agent"
        raise InputError(
            f"--rounds {goal.rounds}: the run has had {finished} {unit} already, and this is the"
            f" limit on all of them; give more than {finished}"
        )
    if goal.tolerance == 0 and not space_of(plan.search).discrete:
        raise InputError("--tolerance 0: give a width above 0")
    if goal.tolerance is not None and _has_default_ratio(plan):
        changes["relative"] = False
    if goal.tolerance is not None and plan.stop.half_zone:
        changes["half_zone"] = False
    if not changes:
        return plan
    written = plan.scenario | {"stop": plan.scenario.get("stop", {}) | changes}
    return replace(plan, stop=replace(plan.stop, **changes), scenario=written)


def adopt(record: Record, plan: Plan) -> None:
    """Make this the record's plan. Its intervals are always at its plan's confidence."""
    restate = plan.stop.confidence != record.plan.stop.confidence
    record.plan = plan
    record.restate(_replayed(record) if restate else ())


def _has_default_ratio(plan: Plan) -> bool:
    """A search by ratio stops at a share of the value, unless it is given a width."""
    searching = all(agent.source.kind != "simulated" for agent in plan.agents)
    return searching and plan.stop.relative and plan.stop.tolerance == SHARE


def _replayed(record: Record) -> Iterator[tuple[int, int, Report]]:
    replay, last = Replay(record), record.rounds
    for round in replay:
        for agent, report in record.reports(round).items():
            learner = replay.learners[agent]
            findings = learner.findings() if round == last or record.plan.search.further else {}
            yield round, agent, report._replace(**learner.estimate()._asdict(), findings=findings)
