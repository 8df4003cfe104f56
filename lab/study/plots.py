"""Plots of RMSE by round, of a sweep, and of a graph."""

import json
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogFormatter

from bisectnet.plan.resolved import Plan

from .design import Design
from .results import Curve
from .scoring import MEASURES

_STYLES = ("-", "--", ":", "-.")
# Each keeps its colour.
_RULES = ("linear", "alone", "relay", "centralized", "geometric", "tuned", "gossip", "trimmed")
_WORDS = {"min": "best agent", "avg": "average", "max": "worst agent"}


def plot_rmse(
    path: Path,
    curves: Sequence[Curve],
    measures: Sequence[str],
    title: str,
    floor: float = 0.0,
    by_bytes: bool = False,
) -> None:
    """A colour for each rule, and a line style for each measure or else each case."""
    figure = Figure(figsize=(8.5, 4.5), layout="constrained")
    axes = figure.subplots()
    rules = [*dict.fromkeys([*_RULES, *(curve.rule for curve in curves)])]
    cases = [*dict.fromkeys(curve.case for curve in curves)]
    for n, curve in enumerate(curves):
        for k, measure in enumerate(measures):
            words = (curve.rule, curve.case, _WORDS[measure] * (len(measures) > 1))
            few = len(cases) <= len(_STYLES)
            axes.semilogy(
                curve.talk[2] if by_bytes else np.arange(curve.rmse.shape[1]) + 1,
                np.maximum(curve.rmse[MEASURES.index(measure)], 1e-17),
                _STYLES[k if len(measures) > 1 else cases.index(curve.case) * few],
                color=f"C{rules.index(curve.rule) if few else n}",
                label=", ".join(filter(None, words)).replace("$", r"\$"),
            )
    axes.set(xlabel="round", ylabel="RMSE", title=title)
    if by_bytes:
        axes.set(xlabel="bytes published by all agents so far", xscale="log")
    axes.set_ylim(
        max(axes.get_ylim()[0], floor), 2 * max(curve.rmse.max() for curve in curves) or 1
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize="small", frameon=False)
    figure.savefig(path, dpi=110)


def plot_sweep(path: Path, design: Design, results: Sequence[dict[str, Any]]) -> None:
    """The summary's results against the swept key that has the most values, with 95% error bars."""
    cases = dict(design.cases)
    values = {
        key: [*dict.fromkeys(_text(keys[key]) for keys in cases.values())]
        for key in design.cases[0][1]
    }
    swept = max(values, key=lambda key: len(values[key]))
    numeric = all(type(keys[swept]) in (int, float) for keys in cases.values())
    lines = defaultdict(list)
    for row in results:
        keys = cases[row["case"]]
        rest = " ".join(f"{key}={_text(value)}" for key, value in keys.items() if key != swept)
        x = keys[swept] if numeric else values[swept].index(_text(keys[swept]))
        lines[row["rule"], rest].append((x, _bars(row)))
    rules = [*dict.fromkeys([*_RULES, *design.rules])]
    rests = [*dict.fromkeys(rest for _, rest in lines)]
    end = "at the stop" if design.early_stop else "in the last round"
    titles = ["Median rounds to the tolerance", f"RMSE {end}", "Coverage"]
    shown = range(0 if any(row["median_rounds"] for row in results) else 1, 3)
    figure = Figure(figsize=(3.8 * len(shown), 4.4), layout="constrained")
    for k, axes in zip(shown, figure.subplots(1, len(shown)), strict=True):
        for (rule, rest), points in lines.items():
            points.sort(key=lambda point: point[0])
            low, middle, high = np.array([bars[k] for _, bars in points], dtype=float).T
            axes.errorbar(
                [x for x, _ in points],
                middle,
                (middle - low, high - middle),
                linestyle=_STYLES[rests.index(rest) % len(_STYLES)] if numeric else "none",
                color=f"C{rules.index(rule)}",
                markersize=4,
                marker="osD^v<>"[rests.index(rest) % 7],
                capsize=3,
                label=", ".join(filter(None, (rule, rest))).replace("$", r"\$"),
            )
        axes.set(title=titles[k], xlabel=swept.replace("$", r"\$"))
        axes.set_yscale("linear" if k == 2 else "log")
        if k == 0:
            axes.yaxis.set_major_formatter("{x:,.0f}")
            axes.yaxis.set_minor_formatter(LogFormatter(minor_thresholds=(2, 0.5)))
        if not numeric:
            labels = [text.replace("$", r"\$") for text in values[swept]]
            axes.set_xticks(range(len(labels)), labels)
        elif 0 < 100 * min(xs := [keys[swept] for keys in cases.values()]) <= max(xs):
            axes.set_xscale("log")
        axes.grid(alpha=0.3, which="both")
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    figure.savefig(path, dpi=110)


def _bars(row: dict[str, Any]) -> list[tuple[float | None, ...]]:
    """The low end, value and high end of each panel's bar. None leaves it out."""
    low, high = row["median_rounds_interval"]
    rmse, coverage = max(row["final_rmse"], 1e-17), row["coverage"]
    factor = np.exp(1.96 * row["final_rmse_se"] / rmse)  # in logarithms, so it stays above 0
    reach = 1.96 * row["coverage_se"]
    return [
        (low, row["median_rounds"], high),
        (rmse / factor, rmse, rmse * factor),
        (max(coverage - reach, 0), coverage, min(coverage + reach, 1)),
    ]


def _text(value: Any) -> str:
    return json.dumps(value).strip('"')


def plot_graph(path: Path, plan: Plan, title: str) -> None:
    graph = nx.Graph(plan.links())
    figure = Figure(figsize=(5.5, 5.5), layout="constrained")
    axes = figure.subplots()
    colours = ["C3" if node == 0 else "C0" for node in graph]
    places = nx.spring_layout(graph, seed=1)
    nx.draw(graph, places, axes, node_size=40, node_color=colours, edge_color="0.75", width=0.7)
    axes.set_title(title)
    figure.savefig(path, dpi=110)
