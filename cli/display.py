"""What a run shows on stderr while it goes."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Self, TextIO

from rich.console import Console, RenderableType
from rich.progress import BarColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar
from rich.text import Text

from bisectnet.deploy.mqtt import publishing
from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Plan
from bisectnet.record.estimates import Line, as_text
from bisectnet.record.news import Began, Ended, Estimates, Likeliest, News
from bisectnet.record.progress import Progress, along_axes
from bisectnet.wording.values import estimate_words, numbers

from .activity import Activity
from .closing import place_words, printable
from .commit_words import commit_names
from .sameness import Sameness

_LINE_SECONDS = 1.0
_NAMED_TAGS = 4  # in a round's line


class _Board(Bar):
    """A progress bar, with some lines above it."""

    above: Callable[[], list[str]] = list

    def get_renderables(self) -> Iterator[RenderableType]:
        for line in self.above():
            yield Text(printable(line).replace("\n", " "), no_wrap=True, overflow="ellipsis")
        yield from super().get_renderables()


class Display:
    """A live board on a terminal; otherwise a line for each test, and a round's once a second."""

    def __init__(self, plan: Plan, lines: TextIO | None = None, broker: str | None = None) -> None:
        """`lines` gets each round's estimate as JSON, and so does the MQTT `broker`."""
        self._plan, self._lines, self._broker, self._stack = plan, lines, broker, ExitStack()
        self._console = Console(stderr=True, highlight=False, markup=False, emoji=False)
        real = [agent for agent in plan.agents if agent.source.kind != "simulated"]
        real = [] if plan.search.sensors else real  # a reading is no test
        self._quiet = any(a.source.kind == "prompt" for a in real)  # the terminal is the person's
        self._activity = Activity([agent.id for agent in real])
        self._sameness = Sameness(plan)
        self._round: Progress | None = None
        self._likeliest = ""
        self._estimates: list[Line] = []
        self._commits = commit_names(plan)
        self._bar = _Board(
            TextColumn("{task.description}", markup=False),
            BarColumn(bar_width=None),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
            disable=self._quiet or not sys.stderr.isatty(),
        )
        self._bar.above = self._board
        self._task = self._bar.add_task(f"starting {len(plan.agents)} agents", total=None)
        self._next_line_at = 0.0

    def __enter__(self) -> Self:
        self._publish = self._stack.enter_context(publishing(self._broker, self._plan.search, self))
        for how in filter(None, (self._plan.reading, self._plan.columns)):
            self(how)
        for warning in self._plan.warnings:
            self(f"warning: {warning}")
        if not self._bar.disable:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()
        if not self._bar.disable:
            self._bar.stop()

    def __call__(self, news: News) -> None:
        if isinstance(news, Began | Ended) and news.value in self._commits:
            news = news._replace(value=self._commits[news.value])
        if isinstance(news, str):
            self._console.print(printable(news), soft_wrap=True)
        elif isinstance(news, Likeliest):
            shares = [f"{self._text(value)} ({_percent(chance)})" for value, chance in news.values]
            self._likeliest = f"likeliest {', '.join(shares)}" if shares else ""
        elif isinstance(news, Estimates):
            self._estimates = news.lines
            self._publish(news.lines)
            if self._lines:
                print(as_text(news.lines), end="", file=self._lines, flush=True)
        elif isinstance(news, Progress):
            self._on_round(news)
        elif not self._bar.disable:
            self._activity.add(news)
        elif isinstance(news, Ended) and not self._quiet:
            self(str(news))
        elif isinstance(news, Began) and self._quiet and self._round and _in_a_test_thread():
            self(self._long_line(self._round))
            self._round = None
        if not self._quiet and (note := self._sameness.note(news)):
            self(note)

    def _text(self, value: float) -> str:
        return numbers(self._plan, value, value, value)[0]

    def _on_round(self, news: Progress) -> None:
        self._round = news
        if not self._bar.disable:
            self._bar.update(
                self._task, description=self._line(news), completed=self._done(news), total=1
            )
        elif not self._quiet and time.monotonic() >= self._next_line_at:
            self._next_line_at = time.monotonic() + _LINE_SECONDS
            self(self._long_line(news))

    def _board(self) -> list[str]:
        return [*self._activity.lines(self._console.height), *filter(None, [self._likeliest])]

    def _long_line(self, news: Progress) -> str:
        return f"{self._line(news)}  {self._likeliest}".rstrip()

    def _line(self, news: Progress) -> str:
        estimate, interval = estimate_words(self._plan, news.estimate, news.low, news.high)
        alive = f"{news.alive}/{len(self._plan.agents)} agents alive"
        where = [place_words(self._plan, line) for line in self._estimates[:_NAMED_TAGS]]
        if not self._plan.search.has_tags:
            where = [f"estimate {estimate}  {interval}", *filter(None, where)]
        where += ["..."] * (len(self._estimates) > _NAMED_TAGS)
        return "  ".join([f"round {news.round}", *where, alive])

    def _done(self, news: Progress) -> float:
        """The share of the way to whichever end is nearer: the round limit or the tolerance."""
        stop, search = self._plan.stop, self._plan.search
        share = news.round / self._plan.most_rounds
        if stop.tolerance is not None and not stop.relative:
            goal = stop.tolerance or 1.0
            whole = [(axis.low, axis.high) for axis in axes_of(search)]
            now = zip(along_axes(news.low), along_axes(news.high), strict=True)
            bits, left = (
                sum(math.log2(max(b / 2 - a / 2, goal / 2) * 2) - math.log2(goal) for a, b in sides)
                for sides in (whole, now)
            )
            share = max(share, 1 - left / bits) if 0 < bits < math.inf else share
        return min(share, 0.999)


def _percent(chance: float) -> str:
    return ">99%" if chance > 0.99 else f"{chance:.0%}"


def _in_a_test_thread() -> bool:
    """Only then is a line sure to come before the person's question, and not after it."""
    return threading.current_thread() is not threading.main_thread()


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
        self.show(f"{done} of {total} trials", done, total)

    def show(self, line: str, done: int | None = None, total: int | None = None) -> None:
        if self._live:
            self._bar.update(
                self._task, description=line, completed=done, total=total, refresh=True
            )
        elif time.monotonic() >= self._next_line_at:
            self._next_line_at = time.monotonic() + 5 * _LINE_SECONDS
            print(line, file=sys.stderr, flush=True)
