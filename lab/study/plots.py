"""Plots of RMSE by round, and of a graph."""

from collections.abc import Sequence
from pathlib import Path

import networkx as nx
import numpy as np
from matplotlib.figure import Figure

from bisectnet.plan.resolved import Plan

from .results import Curve
from .trials import MEASURES

_STYLES = ("-", "--", ":", "-.")
_RULES = ("linear", "alone", "relay", "centralized", "geometric")  # each keeps its colour
_WORDS = {"min": "best agent", "avg": "average", "max": "worst agent"}


def plot_rmse(
    path: Path, curves: Sequence[Curve], measures: Sequence[str], title: str, floor: float = 0.0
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
                np.arange(curve.rmse.shape[1]) + 1,
                np.maximum(curve.rmse[MEASURES.index(measure)], 1e-17),
                _STYLES[k if len(measures) > 1 else cases.index(curve.case) * few],
                color=f"C{rules.index(curve.rule) if few else n}",
                label=", ".join(filter(None, words)).replace("$", r"\$"),
            )
    axes.set(xlabel="round", ylabel="RMSE", title=title)
    axes.set_ylim(
        max(axes.get_ylim()[0], floor), 2 * max(curve.rmse.max() for curve in curves) or 1
    )
    axes.grid(alpha=0.3)
    figure.legend(loc="outside right upper", fontsize="small", frameon=False)
    figure.savefig(path, dpi=110)


def plot_graph(path: Path, plan: Plan, title: str) -> None:
    graph = nx.Graph(plan.links())
    figure = Figure(figsize=(5.5, 5.5), layout="constrained")
    axes = figure.subplots()
    colours = ["C3" if node == 0 else "C0" for node in graph]
    places = nx.spring_layout(graph, seed=1)
    nx.draw(graph, places, axes, node_size=40, node_color=colours, edge_color="0.75", width=0.7)
    axes.set_title(title)
    figure.savefig(path, dpi=110)
