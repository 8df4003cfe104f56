"""The commands that run many trials."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from bisectnet.errors import InputError

from .options import Json, Out, ScenarioFile, Seed

if TYPE_CHECKING:
    from bisectnet.lab.study.design import Design

_TALK = (
    ("median_questions", 10, ",.0f"),
    ("median_bytes", 12, ",.0f"),
    ("final_disagreement", 13, ".3g"),
)
Workers = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help="How many processes run trials. Default: one for each core."
    ),
]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Run the trials on the Dask cluster at this address."),
]


def study(
    scenario: ScenarioFile,
    trials: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many trials to run on each graph.")
    ] = 100,
    rules: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="The rules to compare. Besides a scenario's rules there are `tuned` (`linear`"
            " with tuned weights) and `centralized` (one estimator with every answer)."
            " Default: the scenario's rule.",
        ),
    ] = None,
    graphs: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many times to draw a random graph anew.")
    ] = 1,
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=A,B",
            help="Try each of these values of a scenario key, as in `defaults.error=0.1,0.3`."
            " Repeat it for more keys.",
        ),
    ] = None,
    early_stop: Annotated[
        bool,
        typer.Option(
            "--early-stop", help="End each trial once it reaches the scenario's `stop.tolerance`."
        ),
    ] = False,
    out: Out = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Simulate a scenario many times, to compare rules or settings.

    To go on with a stopped study, repeat the command with the same --out. It needs the `study`
    extra of the package.
    """
    from bisectnet.lab.study.api import design_of

    swept = dict(map(_swept, sweep or ()))
    design = design_of(scenario, trials, rules, graphs, swept, early_stop, seed)
    _conduct(design, out, workers, scheduler, as_json, figures=False)


def paper(
    quick: Annotated[
        bool, typer.Option("--quick", help="Run only 50 trials on each of 2 graphs.")
    ] = False,
    rounds: Annotated[
        int, typer.Option(min=1, metavar="N", help="How many rounds each trial has.")
    ] = 200,
    out: Out = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the graphs and trials.")] = 1,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Reproduce the experiments and figures of the paper.

    This runs 500 trials on each of 10 graphs, and needs the `study` extra of the package. The
    paper is arXiv 1312.7847, by Tsiligkaridis, Sadler and Hero.
    """
    from bisectnet.lab.study.api import require_extra

    require_extra()
    from bisectnet.lab.study.paper import paper_design

    _conduct(paper_design(quick, rounds, seed), out, workers, scheduler, as_json, figures=True)


def _swept(text: str) -> tuple[str, list[Any]]:
    key, equals, values = text.partition("=")
    if not equals:
        raise InputError(f"--sweep {text}: write it as KEY=A,B, as in defaults.error=0.1,0.3")

    def value(word: str) -> Any:
        try:
            return json.loads(word)
        except ValueError:
            return word

    return key.strip(), [value(word.strip()) for word in values.split(",") if word.strip()]


def _conduct(
    design: "Design",
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    as_json: bool,
    figures: bool,
) -> NoReturn:
    from bisectnet.cli.closing import printable
    from bisectnet.cli.display import TrialCounter
    from bisectnet.lab.study.paper import draw_figures
    from bisectnet.lab.study.runner import carry_out

    def say(level: int, line: str) -> None:
        print(printable(line), file=sys.stderr, flush=True)

    with TrialCounter() as counter, redirect_stdout(sys.stderr):
        summary, curves = carry_out(design, out, workers, scheduler, counter, say)
    folder, finished = summary.pop("folder"), summary["status"] == "finished"
    if figures and finished:
        draw_figures(Path(folder), design, curves)
    width = max([12, *map(len, design.rules)])
    lines = [f"{'rule':<{width}} {'trials':>7} {'final RMSE':>11} {'rounds':>7} {'coverage':>9}"]
    lines[0] += f" {'questions':>10} {'bytes':>12} {'disagreement':>13}"
    for row in summary["results"]:
        rounds = f"{row['median_rounds']:g}" if row["median_rounds"] else "-"
        numbers = (
            f"{row['trials']:>7} {row['final_rmse']:>11.3g} {rounds:>7} {row['coverage']:>9.1%}"
        )
        for key, room, form in _TALK:
            numbers += f" {'-' if row[key] is None else format(row[key], form):>{room}}"
        lines.append(f"{row['rule']:<{width}} {numbers}  {row['case']}".rstrip())
        if row["forged"]:
            lines.append(f"  trials in which the agents proved a forgery: {row['forged']:.1%}")
        if shares := [f"{name} {share:.1%}" for name, share in row.get("expect", {}).items()]:
            lines.append(f"  trials that met each expectation: {', '.join(shares)}")
    if not finished:
        lines.append(f"Interrupted. To go on, repeat the command with --out {folder}")
    lines.append(f"Files in {folder}: rmse.csv, summary.json and the plots")
    print("\n".join(lines), file=sys.stderr if as_json else sys.stdout)
    if as_json:
        print(json.dumps(summary, indent=2))
    raise typer.Exit(0 if finished else 130)
