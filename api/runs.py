"""The Python API: what the commands do, as functions. `bisectnet` exports these."""

import os
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from bisectnet.coordinator.injector import HOLD
from bisectnet.coordinator.recorder import Watcher
from bisectnet.deploy.local.interrupts import patiently
from bisectnet.deploy.local.launcher import check_capacity, run_processes
from bisectnet.errors import BisectnetError, InputError
from bisectnet.lab.replay import rehearse, restore
from bisectnet.lab.simulator import Simulation
from bisectnet.oracle.blame import add_evidence
from bisectnet.oracle.git.caveats import add_caveats, unsaved_edits
from bisectnet.oracle.service import check_sources, tidy_sources
from bisectnet.plan import plugins
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import common_config, oracle_configs
from bisectnet.record.database import Record
from bisectnet.record.news import News
from bisectnet.record.output_folder import hide_from_git, locked, new_folder
from bisectnet.record.outputs import Result, write_outputs
from bisectnet.record.progress import OUT_OF_TIME, Progress
from bisectnet.rules.findings import stance
from bisectnet.rules.registry import rule_class
from bisectnet.scenario import load_plan
from bisectnet.scenario.description import describe
from bisectnet.scenario.load import REPLAY
from bisectnet.scenario.saving import save_scenario

from .edited_code import noting_edits, remember_code
from .goals import Goal, adopt, setting_aside, with_goal, with_room_to_check, with_stop
from .project_folder import relocated, remember_place, uses_project
from .taking_back import is_undoable, simulate_undoably, take_back

Scenario = str | os.PathLike[str] | Mapping[str, Any]
Folder = str | os.PathLike[str]
OnRound = Callable[[Progress], object]


def run(
    scenario: Scenario,
    out: Folder | None = None,
    *,
    seed: int | None = None,
    progress: OnRound | None = None,
    real_time: bool = False,
) -> Result:
    """Run a scenario (a file, or a dict of the same shape) on real processes on this machine.

    The files go to `out`, or to a new folder under ./runs. `progress` is called after each round.
    With `real_time`, sensors' rounds follow the clock.
    Raises InputError before anything starts, and BisectnetError if the run fails.
    """
    plan = load_plan(scenario, seed=seed)
    return or_raise(start(in_real_time(plan) if real_time else plan, out, watcher(progress)))


def simulate(
    scenario: Scenario,
    out: Folder | None = None,
    *,
    seed: int | None = None,
    progress: OnRound | None = None,
) -> Result:
    """As `run`, with the same results, in this process on a virtual network."""
    return or_raise(start(load_plan(scenario, seed=seed), out, watcher(progress), virtual=True))


def resume(
    folder: Folder,
    *,
    progress: OnRound | None = None,
    rounds: int | None = None,
    tolerance: float | None = None,
    confidence: float | None = None,
    cwd: Folder | None = None,
    undo: bool = False,
) -> Result:
    """Go on with the run in `folder`, keeping all its answers.

    `rounds` (the limit on all rounds, old and new), `tolerance` and `confidence` replace the run's
    own, even if it had converged. `cwd` is the folder in which its commands run. `undo` first
    takes back a person's last answer.
    """
    goal, project = Goal(rounds, tolerance, confidence), None if cwd is None else Path(cwd)
    return or_raise(carry_on(Path(folder), lambda plan: watcher(progress), goal, project, undo))


def check(scenario: Scenario, *, seed: int | None = None) -> dict[str, Any]:
    """Validate a scenario, and describe its graph and the rate that theory predicts."""
    plan = load_plan(scenario, seed=seed)
    check_code(plan)
    return describe(plan)


def in_real_time(plan: Plan) -> Plan:
    if not plan.search.sensors:
        raise InputError("--real-time: only a scenario with sensors has a period; leave it out")
    return replace(plan, timing=replace(plan.timing, real_time=True))


def check_code(plan: Plan) -> None:
    """Raise InputError if the plan names a rule or a source of answers that cannot be had."""
    plugins.forget_edited()
    rule_class(common_config(plan))
    for oracle in oracle_configs(plan):
        check_sources(oracle)
    rehearse(plan)


def start(
    plan: Plan,
    out: Folder | None,
    watch: Watcher,
    virtual: bool = False,
    on_start: Callable[[Path], None] = lambda folder: None,
    stop: Connection | None = None,
) -> Result:
    """A new run. Its failure or interruption is in the result, not raised."""
    started_at = time.monotonic()
    if virtual and plan.is_live:
        raise InputError("oracle.stream: live readings need the real clock; use `bisectnet run`")
    check_code(plan)
    if not virtual:
        check_capacity(plan)
    with locked(folder := new_folder(out)):
        new_folder(folder)  # again, now that no other run can be starting in it
        if plan.search.git:
            hide_from_git(folder)
        with Record.create(folder, plan) as record:
            record.set(driver="simulate" if virtual else "run")
            remember_place(record, folder)
            remember_code(record)
        on_start(folder)
        for warning in unsaved_edits(plan):
            watch(f"warning: {warning}")
        return _execute(plan, folder, watch, virtual, started_at, stop)


def carry_on(
    folder: Path, watch_for: Callable[[Plan], Watcher], goal: Goal, cwd: Path | None, undo: bool
) -> Result:
    """The rest of a stopped run, with the driver that began it. `watch_for` gets the new plan."""
    started_at = time.monotonic()
    with locked(folder):
        with Record.open(folder, write=True) as record:
            record.require_whole()
            if undo and not is_undoable(record.plan):
                raise InputError(
                    "--undo: only the answers of `find --prompt` can be taken back; leave it out"
                )
            watch = watch_for(plan := setting_aside(with_goal(record, goal), record))
            finished = _is_finished(record)
            if finished and plan == record.plan and not undo:
                with patiently(plan):
                    _tidy(record.plan)
                    add_caveats(record, ran=False)
                record.seal()
                with suppress(InputError):  # a finished run needs its project no more
                    warnings = noting_edits(relocated(record, folder, cwd), record).warnings
                    record.plan = replace(plan, warnings=warnings)
                return write_outputs(record, folder)
            there = relocated(record, folder, cwd)
            plan = noting_edits(replace(plan, folder=there.folder, agents=there.agents), record)
            for warning in plan.warnings[len(record.plan.warnings) :]:
                watch(f"warning: {warning}")
            driver = record.get("driver")  # only a coordinator that ran by itself leaves none
            virtual = driver == "simulate"
            if not driver:
                watch("note: this run began across machines; all its roles now run on this one")
            if uses_project(plan):
                moved = f", not in {record.plan.folder}" * (plan.folder != record.plan.folder)
                watch(f"Your commands and code run in {plan.folder}{moved} (see --cwd).")
            if record.plan.stop.relative and not plan.stop.relative:
                watch("note: --tolerance is a width, where this run had 1% of the value")
            elif plan.stop.relative and goal.tolerance is not None:
                watch("note: --tolerance is a share of the value, since stop.relative is set")
            stopped = any(stance(found).stop is not None for found in record.findings().values())
            if plan.search.set_aside != record.plan.search.set_aside:
                watch("note: the answers since the test broke are set aside")
            elif plan.is_search and stopped and not undo:
                watch(
                    "note: this search ended on its answers, and resume keeps them. If you have"
                    " changed the test, start a new search"
                )
            check_code(plan)
            if not virtual:
                check_capacity(plan)
            adopt(record, plan)
            if record.get(HOLD):
                record.set(**{HOLD: ""})
            if goal.rounds is None and (goal.tolerance is not None or goal.confidence):
                adopt(record, plan := with_room_to_check(record))
            if undo:
                take_back(record, folder, watch)
            remember_place(record, folder)
            remember_code(record)
        return _execute(plan, folder, watch, virtual, started_at)


def _execute(
    plan: Plan,
    folder: Path,
    watch: Watcher,
    virtual: bool,
    started_at: float,
    stop: Connection | None = None,
) -> Result:
    failure = None
    try:
        if virtual:
            with Record.open(folder, write=True) as record:
                record.plan = plan
                simulate_undoably(
                    lambda: Simulation(record, folder, watch, restore(record, watch)).run(),
                    record,
                    folder,
                    watch,
                )
        else:
            run_processes(plan, folder, watch, started_at, stop)
    except KeyboardInterrupt:
        pass  # a record with no status is an interrupted run's
    except BisectnetError as error:
        failure = error
    with patiently(plan):
        _tidy(plan)
        return conclude(plan, folder, failure)


def _tidy(plan: Plan) -> None:
    for oracle in oracle_configs(plan):
        tidy_sources(oracle)


def conclude(plan: Plan, folder: Path, failure: BisectnetError | None) -> Result:
    """Close the record once nothing writes to it, and derive the other files."""
    try:
        with Record.open(folder, write=True) as record:
            record.take_plan(plan)
            if gap := record.gap():
                record.set(status="failed", reason=gap)
            elif failure and not record.get("status"):
                record.set(status="failed", reason=failure)
            add_evidence(record, folder)
            add_caveats(record)
            record.seal()
            _write_replay(record, folder)
            return write_outputs(record, folder)
    except BisectnetError as error:  # the disk is full: the first complaint is the clearer
        raise (failure or error) from None


def _write_replay(record: Record, folder: Path) -> None:
    """The scenario of a run into which faults were injected, as far as it has gone."""
    if record.get("injected") and record.rounds:
        (folder / REPLAY).unlink(missing_ok=True)
        stop = {} if _is_finished(record) else {"rounds": record.spent}
        save_scenario(with_stop(record.plan, stop), folder / REPLAY)


def _is_finished(record: Record) -> bool:
    """A run that its time limit ended could have gone on."""
    return record.has_ended and record.get("reason") != OUT_OF_TIME


def watcher(progress: OnRound | None) -> Watcher:
    def watch(news: News) -> None:
        if progress and isinstance(news, Progress):
            progress(news)

    return watch


def or_raise(result: Result) -> Result:
    if result.status == "interrupted":
        raise KeyboardInterrupt(f"the finished rounds are in {result.folder}")
    if result.status == "failed":
        raise BisectnetError(result.summary["reason"])
    return result
