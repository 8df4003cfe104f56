"""`bisectnet.study`. Importing this needs no extra; calling it does."""

import importlib.util
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError
from bisectnet.scenario import load_plan

from .design import Design, sweep_cases


def study(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    out: str | os.PathLike[str] | None = None,
    *,
    trials: int = 100,
    rules: Sequence[str] | None = None,
    graphs: int = 1,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    early_stop: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> dict[str, Any]:
    """Monte Carlo trials of a scenario. Returns summary.json's contents, and the "folder".

    The same call with the same `out` continues an interrupted study.
    """
    design = design_of(scenario, trials, rules, graphs, sweep or {}, early_stop, seed)
    from .runner import carry_out

    summary, _ = carry_out(design, None if out is None else Path(out), workers, scheduler, progress)
    if summary["status"] == "interrupted":
        raise KeyboardInterrupt(f"the finished trials are in {summary['folder']}")
    return summary


def design_of(
    scenario: str | os.PathLike[str] | Mapping[str, Any],
    trials: int,
    rules: Sequence[str] | None,
    graphs: int,
    sweep: Mapping[str, Sequence[Any]],
    early_stop: bool,
    seed: int | None,
) -> Design:
    require_extra()
    plan = load_plan(scenario, seed=seed)
    names = rules.split(",") if isinstance(rules, str) else rules or [plan.rule]
    unique = tuple(dict.fromkeys(name.strip() for name in names))
    cases = sweep_cases({key: list(values) for key, values in sweep.items()})
    return Design(plan.scenario, plan.folder, trials, unique, graphs, cases, early_stop)


def require_extra() -> None:
    if not all(map(importlib.util.find_spec, ("numba", "matplotlib"))):
        raise InputError("studies need numba and matplotlib: pip install 'bisectnet[study]'")
