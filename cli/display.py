"""What a run shows on stderr while it goes."""

import math
import sys
import time
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from bisectnet.plan.resolved import Plan
from bisectnet.record.progress import Progress

from .closing import numbers, printable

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
        estimate, low, high = numbers(self._plan, news.estimate, news.low, news.high)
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
