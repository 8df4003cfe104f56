"""A study's figures: `rmse.csv` and `summary.json`."""

import csv
import json
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bisectnet.belief import Floats
from bisectnet.record.checks.expectations import JUDGES
from bisectnet.record.output_folder import replacing, spreadsheet_safe

from .design import Cell, Design
from .scoring import MEASURES
from .store import Store


class Curve(NamedTuple):
    """One rule in one case. Each RMSE is taken for each graph, and then averaged."""

    rule: str
    case: str
    rmse: Floats  # shape (measures, rounds)
    standard_errors: Floats  # over the trials, given the graphs
    stops: Floats
    talk: Floats  # shape (3, rounds): the disagreement, and the mean questions and bytes so far
    spent: Floats


def curves(design: Design, store: Store) -> list[Curve]:
    found = []
    for case, (label, _) in enumerate(design.cases):
        for rule in design.rules:
            tallies = [t for g in range(design.graphs) if (t := store.tally(case, g, rule))]
            if not tallies:
                continue
            trials = np.array([len(tally.stops) for tally in tallies])[:, None, None]
            mean, square = (np.array([tally.sums[k] for tally in tallies]) / trials for k in (0, 1))
            # The variance of a root is that of its square over 4 times the square.
            variance = np.maximum(square - mean**2, 0) / np.maximum(trials - 1, 1)
            variance /= np.maximum(4 * mean, 1e-300)
            stops = np.concatenate([tally.stops for tally in tallies])
            errors = np.sqrt(variance.sum(axis=0)) / len(tallies)
            talk = np.array([tally.talk for tally in tallies]) / trials
            talk[:, 0] = np.sqrt(talk[:, 0])
            rmse, spent = np.sqrt(mean).mean(axis=0), np.concatenate([t.spent for t in tallies])
            found.append(Curve(rule, label, rmse, errors, stops, talk.mean(axis=0), spent))
    return found


def write_results(
    folder: Path, design: Design, found: list[Curve], obstacles: dict[Cell, str | None], status: str
) -> dict[str, Any]:
    cases = {label: case for case, (label, _) in enumerate(design.cases)}
    with replacing(folder / "rmse.csv") as file:
        writer = csv.writer(file, lineterminator="\n")
        columns = [f"{kind}_{name}" for kind in ("rmse", "se") for name in MEASURES]
        writer.writerow(["rule", "round", *columns, "case", "disagreement", "questions", "bytes"])
        for curve in found:
            table = np.vstack((curve.rmse, curve.standard_errors)).T.tolist()
            label = spreadsheet_safe(curve.case)
            for t, (row, talk) in enumerate(zip(table, curve.talk.T.tolist(), strict=True), 1):
                writer.writerow([curve.rule, t, *row, label, *map(_finite, talk)])
    summary = {
        "kind": "study",
        "format": 1,
        "status": status,
        "trials": design.trials,
        "graphs": design.graphs,
        "results": [_outcome(c, obstacles[cases[c.case], c.rule]) for c in found],
        "scenario": design.scenario,
    }
    with replacing(folder / "summary.json") as file:
        json.dump(summary, file, indent=2)
    return summary


def _outcome(curve: Curve, obstacle: str | None) -> dict[str, Any]:
    rounds, coverage, *met = curve.stops.T
    shares = {
        name: float(own.mean()) for name, own in zip(JUDGES, met, strict=False) if own[0] >= 0
    }
    trials, ordered = len(rounds), np.sort(rounds)
    # The order statistics between which the true median lies, with a chance of 95%.
    rank = math.floor((trials + 1) / 2 - 0.98 * math.sqrt(trials))
    bounds = (ordered[rank - 1], ordered[-rank]) if rank > 0 else (np.inf, np.inf)
    return {
        "rule": curve.rule,
        "case": curve.case,
        "trials": trials,
        "median_rounds": _finite(np.median(rounds)),
        "reached": float(np.isfinite(rounds).mean()),
        "coverage": float(coverage.mean()),
        "final_rmse": float(curve.rmse[1, -1]),
        "median_rounds_interval": [_finite(bound) for bound in bounds],
        "coverage_se": float(coverage.std(ddof=trials > 1) / math.sqrt(trials)),
        "final_rmse_se": float(curve.standard_errors[1, -1]),
        "path": "simulator" if obstacle else "compiled",
        "final_disagreement": _finite(curve.talk[0, -1]),
        "median_questions": _finite(np.median(curve.spent[:, 0])),
        "median_bytes": _finite(np.median(curve.spent[:, 1]).round()),
        "forged": _finite(curve.spent[:, 2].mean()),
    } | ({"expect": shares} if shares else {})


def _finite(number: float) -> float | None:
    return float(number) if math.isfinite(number) else None
