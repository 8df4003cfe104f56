"""What a run shows on stderr while it goes, and the words with which it ends."""

import math
import sys
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from bisectnet.outputs import Result
from bisectnet.plan import Plan
from bisectnet.rounds import Progress
from bisectnet.space import space_of

_LINE_SECONDS = 1.0


class Display:
    """A live line on a terminal; otherwise a plain line about once a second."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False)
        prompts = any(agent.source.kind == "prompt" for agent in plan.agents)
        self._quiet = prompts  # the terminal is the person's
        self._bar = Bar(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=None),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=prompts or not sys.stderr.isatty(),
        )
        self._task = self._bar.add_task(f"starting {len(plan.agents)} agents", total=None)
        self._next_line_at = 0.0

    def __enter__(self) -> Self:
        for warning in self._plan.warnings:
            self(f"warning: {warning}")
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if not self._bar.disable:
            self._bar.stop()

    def __call__(self, news: Progress | str) -> None:
        if isinstance(news, str):
            self._console.print(printable(news), soft_wrap=True)
        elif not self._bar.disable:
            self._bar.update(
                self._task, description=self._line(news), completed=self._done(news), total=1
            )
        elif not self._quiet and time.monotonic() >= self._next_line_at:
            self._next_line_at = time.monotonic() + _LINE_SECONDS
            self(self._line(news))

    def _line(self, news: Progress) -> str:
        estimate, low, high = _numbers(self._plan, news.estimate, news.low, news.high)
        alive = f"{news.alive}/{len(self._plan.agents)} agents alive"
        return f"round {news.round}  estimate {estimate}  [{low}, {high}]  {alive}"

    def _done(self, news: Progress) -> float:
        """The share of the way to whichever end is nearer: the round limit or the tolerance."""
        stop, search = self._plan.stop, self._plan.search
        share = news.round / stop.rounds
        if stop.tolerance is not None and not stop.relative:
            goal = stop.tolerance or 1.0
            bits, left = (
                math.log2(max(high / 2 - low / 2, goal / 2) * 2) - math.log2(goal)
                for low, high in ((search.low, search.high), (news.low, news.high))
            )
            share = max(share, 1 - left / bits) if 0 < bits < math.inf else share
        return min(share, 0.999)


class TrialCounter:
    """A study's progress: a bar on a terminal, otherwise a plain line now and then."""

    def __init__(self) -> None:
        # It has no thread of its own, since a study forks.
        self._bar = Bar(console=Console(stderr=True), transient=True, auto_refresh=False)
        self._task = self._bar.add_task("compiling, then running trials", total=None)
        self._live, self._next_line_at = sys.stderr.isatty(), 0.0

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._live:
            self._bar.stop()

    def __call__(self, done: int, total: int) -> None:
        line = f"{done} of {total} trials"
        if self._live:
            self._bar.update(
                self._task, description=line, completed=done, total=total, refresh=True
            )
        elif time.monotonic() >= self._next_line_at:
            self._next_line_at = time.monotonic() + 5 * _LINE_SECONDS
            print(line, file=sys.stderr, flush=True)


def closing_words(plan: Plan, result: Result) -> str:
    """The answer, how the run ended, and where the files are."""
    summary, rounds = result.summary, f"{result.rounds} round{'s' * (result.rounds != 1)}"
    lines = [f"warning: {text}" for text in summary["warnings"] if text not in plan.warnings]
    lines += {
        "converged": [f"Converged after {rounds} and {summary['queries']} questions."],
        "round_limit": [
            f"Finished {rounds}."
            if plan.stop.tolerance is None
            else f"The limit of {rounds} came before the tolerance; allow more rounds to get there."
        ],
        "interrupted": [f"Interrupted after {rounds}. To go on: bisectnet resume {result.folder}"],
        "failed": [f"Failed after {rounds}: {summary.get('reason')}"],
    }[result.status]
    if result.estimate is not None and result.status != "failed":
        assert result.low is not None and result.high is not None
        estimate, low, high = _numbers(plan, result.estimate, result.low, result.high)
        lines.append(f"Estimate  {estimate}")
        lines.append(
            f"Interval  [{low}, {high}]  (holds each agent's {plan.stop.confidence * 100:g}%)"
        )
        if result.target is not None:
            target = _numbers(plan, result.target, result.low, result.high)[0]
            lines.append(f"Target    {target}  (simulated)")
    lines.append(f"Files     {result.folder}: summary.json, rounds.csv, run.sqlite")
    return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """Users' names and peers' words, without the characters that would steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def _numbers(plan: Plan, value: float, low: float, high: float) -> list[str]:
    """The three values, with two digits more than it takes to tell low from high."""
    space = space_of(plan.search)
    if space.discrete:
        return [space.text(x) for x in (value, low, high)]
    digits, half_width = 17, high / 2 - low / 2
    if half_width > 0:
        size = math.log10(max(abs(low), abs(high))) - math.log10(half_width)
        digits = min(max(math.ceil(size) + 2, 4), 17)
    return [f"{x:.{digits}g}" for x in (value, low, high)]
