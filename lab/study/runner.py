"""Carrying out a design: checking it, running the batches that are missing, writing the results."""

import logging
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError
from bisectnet.lab.replay import rehearse
from bisectnet.plan import as_json, plugins
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import common_config
from bisectnet.record.output_folder import locked, new_folder
from bisectnet.rules.registry import rule_class

from . import store
from .design import MAX_TRIALS, Batch, Cell, Design
from .outlook import outlook
from .plots import plot_rmse, plot_sweep
from .results import Curve, curves, write_results
from .trials import prepared, run_batch
from .workers import results

_logger = logging.getLogger("bisectnet")

_BATCH_STEPS = 1_000_000  # agent-rounds in one compiled batch
_MAX_STEPS = 200_000_000  # in one trial, which is held in memory

Digests = dict[str, str]  # of plug-ins, by name


def carry_out(
    design: Design,
    out: Path | None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] = lambda done, total: None,
    say: Callable[[int, str], object] = _logger.log,
) -> tuple[dict[str, Any], list[Curve]]:
    """The summary, whose status may be "interrupted", and the curves.

    `say` is told at the start which path each rule takes, with a logging level.
    """
    text = as_json.dumps(design)
    plugins.forget_edited()
    prepared.cache_clear()  # its engines may hold what was forgotten
    sizes, obstacles, code = _survey(design, text)
    folder = out if out and (out / store.FILE_NAME).exists() else new_folder(out, "study")
    with locked(folder), store.opened(folder) as kept:
        if (earlier := kept.design) is None:
            kept.begin(design)
        elif not _continues(earlier, design):
            raise InputError(f"{folder} holds a different study; choose another --out")
        _require_same_code(kept, code, folder)
        missing = list(_missing(design, sizes, kept.finished()))
        total = len(sizes) * design.graphs * design.trials
        done, status = total - sum(batch.trials for batch in missing), "finished"
        try:
            for level, line in outlook(
                design, obstacles, missing, None if scheduler else workers or 0
            ):
                say(level, line)
            with closing(results(partial(run_batch, text), missing, workers, scheduler)) as stream:
                for batch, tally in stream:
                    kept.add(batch, tally)
                    progress(done := done + batch.trials, total)
        except KeyboardInterrupt:
            status = "interrupted"
        found = curves(design, kept)
        summary = write_results(folder, design, found, obstacles, status)
    for measure in ("min", "avg", "max") if found else ():
        plot_rmse(folder / f"rmse_{measure}.png", found, [measure], f"RMSE, {measure} over agents")
    if talking := [curve for curve in found if curve.talk[2, -1] > 0]:
        plot_rmse(folder / "bytes.png", talking, ["avg"], "Error against bytes", by_bytes=True)
    if found and design.is_sweep:
        plot_sweep(folder / "sweep.png", design, summary["results"])
    return summary | {"folder": str(folder)}, found


def _continues(earlier: Design, design: Design) -> bool:
    """Whether the design is the one that was begun, wherever it is now and with any more rules."""
    same = replace(earlier, folder=design.folder, rules=design.rules)
    return as_json.dumps(same) == as_json.dumps(design) and set(earlier.rules) <= set(design.rules)


def _require_same_code(kept: store.Store, code: dict[Cell, Digests], folder: Path) -> None:
    """A plug-in that has no trials yet, as after a mistake in it, is free to change."""
    digests, begun = kept.plugins, {(batch.case, batch.rule) for batch in kept.finished()}
    for cell in sorted(begun & code.keys()):
        for name in plugins.edited(digests, code[cell]):
            raise InputError(
                f'"{name}" has been edited since {folder} got its trials, and a study cannot mix'
                " the two; choose another --out, or put the code back as it was"
            )
    kept.keep_plugins(digests | {name: d for own in code.values() for name, d in own.items()})


def _survey(
    design: Design, text: str
) -> tuple[dict[Cell, int], dict[Cell, str | None], dict[Cell, Digests]]:
    """Check each case and rule.

    Returns its trials in a batch, what keeps it uncompiled, and the digests of its plug-ins.
    """
    if not 0 < design.trials * design.graphs <= MAX_TRIALS or design.trials < 1:
        raise InputError(f"--trials and --graphs: give from 1 to {MAX_TRIALS:,} trials in all")
    sizes, obstacles, code = {}, {}, {}
    for case in range(len(design.cases)):
        for rule in design.rules:
            plan, engine = prepared(text, case, 0, rule)
            steps = len(plan.agents) * plan.stop.rounds * plan.search.dimensions
            _check(plan, steps, design.early_stop)
            sizes[case, rule] = 1 if engine.obstacle else min(max(_BATCH_STEPS // steps, 1), 50)
            obstacles[case, rule] = engine.obstacle
            code[case, rule] = plugins.digests(plan)
    return sizes, obstacles, code


def _check(plan: Plan, steps: int, early_stop: bool) -> None:
    rule_class(common_config(plan))
    rehearse(plan)
    if any(agent.source.kind != "simulated" for agent in plan.agents):
        raise InputError("oracle: a study needs simulated answers; remove the real source")
    if not plan.timing.lockstep:
        raise InputError(
            "timing.lockstep = false: a study has no slow tests to wait for; remove it"
        )
    if plan.search.known or plan.search.further_known:
        raise InputError("search.known: each trial of a study has a target of its own; remove it")
    if early_stop and plan.stop.tolerance is None:
        raise InputError("--early-stop: the scenario has no stop.tolerance; add one")
    if steps > _MAX_STEPS:
        raise InputError(f"stop.rounds: over {_MAX_STEPS:,} rounds times agents; lower it")


def _missing(design: Design, sizes: dict[Cell, int], finished: list[Batch]) -> Iterator[Batch]:
    """Batches for the trials that are not yet kept, however those were cut into batches."""
    kept = defaultdict(list)
    for batch in finished:
        kept[batch.case, batch.graph, batch.rule].append((batch.first, batch.first + batch.trials))
    for (case, rule), size in sizes.items():
        for graph in range(design.graphs):
            start = 0
            for stop, after in [*sorted(kept[case, graph, rule]), (design.trials, design.trials)]:
                for first in range(start, stop, size):
                    yield Batch(case, graph, rule, first, min(size, stop - first))
                start = after
