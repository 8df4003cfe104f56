"""Carrying out a design: checking it, running the batches that are missing, writing the results."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError
from bisectnet.plan import as_json
from bisectnet.plan.roles import common_config
from bisectnet.record.output_folder import locked, new_folder
from bisectnet.rules.registry import rule_class

from . import store
from .design import MAX_TRIALS, Batch, Design
from .plots import plot_rmse
from .results import Curve, curves, write_results
from .trials import prepared, run_batch
from .workers import results

_BATCH_STEPS = 1_000_000  # agent-rounds in one compiled batch
_MAX_STEPS = 200_000_000  # in one trial, which is held in memory


def carry_out(
    design: Design,
    out: Path | None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] = lambda done, total: None,
) -> tuple[dict[str, Any], list[Curve]]:
    """The summary, whose status may be "interrupted", and the curves."""
    text = as_json.dumps(design)
    batches = _batches(design, text)
    folder = out if out and (out / store.FILE_NAME).exists() else new_folder(out, "study")
    with locked(folder), store.opened(folder) as kept:
        if (earlier := kept.design) is None:
            kept.begin(design)
        elif as_json.dumps(replace(earlier, folder=design.folder)) != text:
            raise InputError(f"{folder} holds a different study; choose another --out")
        finished = set(kept.finished())
        missing = [batch for batch in batches if batch not in finished]
        done, total = (sum(batch.trials for batch in some) for some in (finished, batches))
        status = "finished"
        try:
            with closing(results(partial(run_batch, text), missing, workers, scheduler)) as stream:
                for batch, tally in stream:
                    kept.add(batch, tally)
                    progress(done := done + batch.trials, total)
        except KeyboardInterrupt:
            status = "interrupted"
        found = curves(design, kept)
        summary = write_results(folder, design, found, status)
    for measure in ("min", "avg", "max") if found else ():
        plot_rmse(folder / f"rmse_{measure}.png", found, [measure], f"RMSE, {measure} over agents")
    return summary | {"folder": str(folder)}, found


def _batches(design: Design, text: str) -> list[Batch]:
    """Every batch, once each case and rule has been checked and its code compiled."""
    if not 0 < design.trials * design.graphs <= MAX_TRIALS or design.trials < 1:
        raise InputError(f"--trials and --graphs: give from 1 to {MAX_TRIALS:,} trials in all")
    batches = []
    for case in range(len(design.cases)):
        for rule in design.rules:
            plan, _, compiled = prepared(text, case, 0, rule)
            rule_class(common_config(plan))
            steps = len(plan.agents) * plan.stop.rounds
            if any(agent.source.kind != "simulated" for agent in plan.agents):
                raise InputError("oracle: a study needs simulated answers; remove the real source")
            if design.early_stop and plan.stop.tolerance is None:
                raise InputError("--early-stop: the scenario has no stop.tolerance; add one")
            if steps > _MAX_STEPS:
                raise InputError(f"stop.rounds: over {_MAX_STEPS:,} rounds times agents; lower it")
            size = min(max(_BATCH_STEPS // steps, 1), 50) if compiled else 1
            batches += [
                Batch(case, graph, rule, first, min(size, design.trials - first))
                for graph in range(design.graphs)
                for first in range(0, design.trials, size)
            ]
    return batches
