"""The paper's experiments section."""

from pathlib import Path

from .design import CENTRALIZED, TUNED, Design
from .plots import plot_graph, plot_rmse
from .results import Curve

RELIABLE = {"agents.0.error": 0.05, "agents.0.self_reliance": 0.95}
_FLOOR = 1e-13  # below this the figures would show only rounding
CASES: tuple[tuple[str, dict[str, float]], ...] = (
    ("no reliable agent", {}),
    ("one reliable agent", RELIABLE),
)


def paper_design(quick: bool, rounds: int, seed: int) -> Design:
    scenario = {
        "seed": seed,
        "network": {"topology": "erdos-renyi", "size": 100, "p": 0.05},
        "defaults": {"error": 0.45, "self_reliance": 0.6},
        "stop": {"rounds": rounds, "tolerance": 1e-6},
    }
    trials, graphs = (50, 2) if quick else (500, 10)
    rules = ("linear", "alone", CENTRALIZED, "relay", TUNED)
    return Design(scenario, ".", trials, rules, graphs, CASES, early_stop=False)


def draw_figures(folder: Path, design: Design, curves: list[Curve]) -> None:
    plot_graph(folder / "graph.png", design.plan(0, 0, "linear"), "G(100, 0.05); agent 0 in red")
    sharing = [curve for curve in curves if curve.rule != CENTRALIZED]
    for measure, title in (("avg", "Average"), ("max", "Worst-case"), ("min", "Best-case")):
        floor = _FLOOR if measure == "min" else 1e-6
        plot_rmse(folder / f"rmse_{measure}.png", sharing, [measure], f"{title} RMSE", floor)
    for count, (label, _) in enumerate(CASES):
        chosen = [c._replace(case="") for c in curves if c.case == label and c.rule != "alone"]
        title = f"Against the centralized estimator, with {label}"
        plot_rmse(
            folder / f"centralized_{count}_reliable.png",
            chosen,
            ["avg", "max", "min"],
            title,
            _FLOOR,
        )
