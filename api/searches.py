"""A real search with no scenario file: `bisectnet.find`, and the plan behind `bisectnet find`."""

import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

from bisectnet.errors import InputError
from bisectnet.oracle.inline import lend
from bisectnet.plan.resolved import OnCrash, OnTimeout, Plan
from bisectnet.record.outputs import Result
from bisectnet.scenario import load_plan

from . import runs
from .goals import SHARE, with_stop

Labels = str | os.PathLike[str] | Sequence[str]

DEFAULT_AGENTS = 4
_TESTS = 2000  # the default round limit allows about this many
_TESTS_WITH_BUILDS = 10_000  # cheap reruns then take the place of dear builds
_FEWEST_ROUNDS = 100
_FOR_EVER = 1e9  # seconds


def find(
    test: Callable[[Any], object] | str | Sequence[str | os.PathLike[str]] | None = None,
    low: float | None = None,
    high: float | None = None,
    *,
    integer: bool = False,
    log: bool = False,
    labels: Labels | None = None,
    keep_order: bool = False,
    git: str | None = None,
    build: str | None = None,
    paths: Sequence[str | os.PathLike[str]] | None = None,
    first_parent: bool = False,
    in_place: bool = False,
    bad_if: str | None = None,
    measure: bool | str | None = None,
    limit: float | None = None,
    worse: Literal["higher", "lower"] | None = None,
    min_change: float | str | None = None,
    warmup: int | None = None,
    agents: int | None = None,
    parallel: int | None = None,
    error: float | None = None,
    rates: Literal["shared", "per-agent"] = "shared",
    response: Literal["step", "learnt"] | None = None,
    tolerance: float | None = None,
    confidence: float = 0.95,
    reverse: bool = False,
    timeout: float | None = None,
    on_timeout: OnTimeout = "skip",
    on_crash: OnCrash = "stop",
    prompt: bool = False,
    known: runs.Folder | Sequence[runs.Folder | tuple[Any, str | float | None]] = (),
    rounds: int | None = None,
    max_time: float | str | None = None,
    lockstep: bool | None = None,
    finish_tests: bool = False,
    controls: bool = True,
    seed: int = 1,
    out: runs.Folder | None = None,
    progress: runs.OnRound | None = None,
) -> Result:
    """Find the lowest x at which a noisy test says "bad". See docs/reference/api.md#find.

    `test` is a function of x that returns True for bad, False for good, or None for "cannot
    tell"; or such a function's name, as "module:function"; or a command, as a list with "{x}" in
    it. A function object is called in threads of this process, up to `parallel` at once.
    Commands and named functions do not wait for one another's tests, unless in `lockstep`;
    function objects do, unless it is False.
    With `prompt`, a person answers in place of a test. With `measure`, the test gives a number:
    True for a function's result, and "time", "cpu", "memory", "output" or a pattern for a command.
    Raises InputError before anything starts, and BisectnetError if the search fails.
    """
    with ExitStack() as stack:
        source: dict[str, Any]
        if prompt or test is None:
            source = person_table(test, prompt, timeout)
        elif callable(test):
            source = {"python": stack.enter_context(lend(test))}
        elif isinstance(test, str) and (":" not in test or " " in test):
            raise InputError(f'test = "{test}": give "module:function", or a command as a list')
        else:
            source = {"python" if isinstance(test, str) else "command": test}
        plan = search_plan(
            {"reverse": reverse, "timeout": timeout, "parallel": parallel}
            | {"on_timeout": on_timeout, "on_crash": on_crash, "build": build}
            | {"in_place": in_place or None, "bad_if": bad_if}
            | {"measure": None if measure is False else measure, "limit": limit}
            | {"worse": worse, "min_change": min_change, "warmup": warmup}
            | source,
            search_table(low, high, integer, log, labels, git)
            | {"paths": paths, "first_parent": first_parent or None}
            | {"keep_order": keep_order or None, "controls": None if controls else False}
            | {"rates": rates, "response": response, "known": known or None},
            {"tolerance": tolerance, "confidence": confidence, "rounds": rounds}
            | {"max_time": max_time},
            agents=agents,
            error=error,
            seed=seed,
            lockstep=callable(test) if lockstep is None else lockstep,
            finish_tests=finish_tests or callable(test),  # a thread cannot be stopped
        )
        virtual = prompt or callable(test)
        return runs.or_raise(runs.start(plan, out, runs.watcher(progress), virtual))


def person_table(test: object, prompt: bool, timeout: float | None) -> dict[str, Any]:
    """The source of a search with no test. A person has all the time in the world by default."""
    if test or not prompt:
        raise InputError("give either a test to run, or --prompt to answer for yourself")
    return {"prompt": True, "timeout": _FOR_EVER if timeout is None else timeout}


def search_table(
    low: float | None,
    high: float | None,
    integer: bool,
    log: bool,
    labels: Labels | None,
    git: str | None,
) -> dict[str, Any]:
    if git is not None:
        if integer or log or any(given is not None for given in (low, high, labels)):
            raise InputError(
                "the commits are the range: give no low, high, integer, log or labels with them"
            )
        return {"git": git}
    if labels is not None:
        if integer or log or low is not None or high is not None:
            raise InputError(
                "the labels are the range: give no low, high, integer or log with them"
            )
        return {"labels": labels}
    if low is None or high is None:
        raise InputError("give the range to search: both low and high, or labels, or git")
    if integer and log:
        return {"space": "integer", "log": True, "low": low, "high": high}
    return {"space": "integer" if integer else "log" if log else "real", "low": low, "high": high}


def search_plan(
    oracle: dict[str, Any],
    search: dict[str, Any],
    stop: dict[str, Any],
    *,
    agents: int | None,
    error: float | None,
    seed: int,
    lockstep: bool = False,
    finish_tests: bool = False,
) -> Plan:
    """`relay` on a complete graph. The dicts are a scenario's tables, with None for a default."""
    if oracle.get("prompt"):
        if agents not in (None, 1, DEFAULT_AGENTS):
            raise InputError("a person answers for one agent; leave out --agents with --prompt")
        agents = 1
    if agents is None:
        agents = 1 if oracle.get("in_place") or oracle.get("measure") else DEFAULT_AGENTS
    _refuse_pipes(search)
    learnt = error is None and search.get("space", "list") != "list"
    learnt = learnt and not (oracle.get("measure") and oracle.get("limit") is None)
    search = {"response": "learnt" if learnt else "step", "checked": True} | _given(search)
    scenario = {
        "seed": seed,
        "rule": "relay",
        "search": _given(search),
        "network": {"topology": "complete", "size": agents},
        "defaults": {"error": "unknown" if error is None else error},
        "oracle": _given(oracle),
        "stop": _given(stop),
    }
    if agents != 1 and lockstep is not True:  # an agent alone has nobody to wait for
        scenario["timing"] = _given({"lockstep": lockstep, "finish_tests": finish_tests or None})
    plan = load_plan(scenario, folder=Path.cwd())  # the defaults below rely on checked values
    tests = _TESTS_WITH_BUILDS if oracle.get("build") else _TESTS
    defaults: dict[str, Any] = {"rounds": max(tests // len(plan.agents), _FEWEST_ROUNDS)}
    if plan.stop.half_zone:  # the tolerances below are for a step
        defaults["half_zone"] = True
    low, high = plan.search.low, plan.search.high
    if plan.search.space == "real":
        defaults["tolerance"] = SHARE * high - SHARE * low or high - low
    elif plan.search.space == "log" and stop["tolerance"] is None:
        defaults |= {"tolerance": SHARE, "relative": True}
    plan = with_stop(plan, {key: value for key, value in defaults.items() if stop.get(key) is None})
    return replace(plan, default_tolerance=stop["tolerance"] is None)


def _refuse_pipes(search: dict[str, Any]) -> None:
    """`--save` and the record name a search's files, so they must still be there later."""
    for key in ("labels", "known"):
        given = search.get(key)
        for name in given if key == "known" and isinstance(given, list | tuple) else [given]:
            if (
                isinstance(name, str | os.PathLike)
                and os.path.exists(name)
                and Path(name).is_fifo()
            ):
                raise InputError(f"search.{key}: {name} is a pipe; save it as a file first")


def _given(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}
