"""A new goal for a run that has stopped: more rounds, another tolerance or another confidence."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from pydantic import ValidationError

from bisectnet.errors import InputError
from bisectnet.lab.replay import Replay
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import common_config
from bisectnet.plan.space import space_of
from bisectnet.protocol.messages import Report
from bisectnet.record.database import Record
from bisectnet.scenario.explain import problems
from bisectnet.scenario.model import StopTable
from bisectnet.scenario.plain import plain

SHARE = 0.01  # the default tolerance of a search, as a share of the range or of the value
_ROUNDS_TO_CHECK = 100
_WRITTEN_BY_FIND = {"seed", "rule", "search", "network", "defaults", "oracle", "stop"}


class Goal(NamedTuple):
    """None keeps what the run has."""

    rounds: int | None = None
    tolerance: float | None = None
    confidence: float | None = None


def with_goal(record: Record, goal: Goal) -> Plan:
    """The record's plan with another end."""
    plan, finished = record.plan, record.spent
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
    if plan.search.sensors and goal.confidence not in (None, plan.stop.confidence):
        raise InputError("--confidence: a run with sensors keeps its own; start a new run")
    if goal.tolerance == 0 and not space_of(plan.search).discrete:
        raise InputError("--tolerance 0: give a width above 0")
    default = _has_default_tolerance(record)
    if goal.tolerance is not None and default and plan.stop.relative:
        changes["relative"] = False  # `find` stops at a share of the value, unless given a width
    if goal.tolerance is not None and plan.stop.half_zone:
        changes["half_zone"] = False
    return replace(with_stop(plan, changes), default_tolerance=default and goal.tolerance is None)


def with_room_to_check(record: Record) -> Plan:
    """If its answers meet the new goal, a search at its limit may still make its control runs."""
    plan, reports = record.plan, record.reports(record.rounds).values()
    narrow = all(plan.stop.is_met(report.low, report.high, False) for report in reports)
    if not (narrow and common_config(plan).checks and record.spent >= plan.stop.rounds):
        return plan
    return with_stop(plan, {"rounds": record.spent + _ROUNDS_TO_CHECK})


def setting_aside(plan: Plan, record: Record) -> Plan:
    """Without the answers of a test that was broken when the search stopped."""
    firsts = [found.get("broken_from_round") for found in record.findings().values()]
    if not (rounds := [first for first in firsts if isinstance(first, int)]):
        return plan
    spells = (*plan.search.set_aside, (min(rounds), record.rounds))
    return replace(plan, search=replace(plan.search, set_aside=spells))


def with_stop(plan: Plan, changes: dict[str, Any]) -> Plan:
    """As if the scenario's `stop` had held these keys, whose values have been checked."""
    if not changes:
        return plan
    written = plan.scenario | {"stop": plan.scenario.get("stop", {}) | changes}
    return replace(plan, stop=replace(plan.stop, **changes), scenario=written)


def adopt(record: Record, plan: Plan) -> None:
    """Make this the record's plan. Its intervals are always at its plan's confidence."""
    stored = record.plan
    restate = plan.stop.confidence != stored.stop.confidence or plan.search != stored.search
    # A result is checked anew for another goal.
    restate |= plan.stop != replace(stored.stop, rounds=plan.stop.rounds) and plan.search.checked
    record.plan = plan
    record.restate(_replayed(record) if restate else ())


def _has_default_tolerance(record: Record) -> bool:
    """Earlier releases did not record it. Their default is known by the form that `find` wrote."""
    if noted := record.get("tolerance"):
        return noted == "default"
    plan, written = record.plan, record.plan.scenario
    return (
        plan.is_search
        and (plan.rule, plan.stop.relative, plan.stop.tolerance) == ("relay", True, SHARE)
        and written.keys() - {"timing"} == _WRITTEN_BY_FIND
        and written["network"] == {"topology": "complete", "size": len(plan.agents)}
        and {"rounds", "confidence"} <= written["stop"].keys()
    )


def _replayed(record: Record) -> Iterator[tuple[int, int, Report]]:
    replay, last = Replay(record), record.rounds
    for round in replay:
        for agent, report in record.reports(round).items():
            learner = replay.learners[agent]
            whole = round == last or record.plan.search.further
            now = learner.report() if whole else learner.estimate()._asdict()
            yield round, agent, report._replace(**now)
