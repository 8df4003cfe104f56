"""What a study says at its start: each rule's path, and what the simulator will cost."""

import logging
import os
import time
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from bisectnet.record.progress import Progress

from .design import Batch, Cell, Design
from .engines import simulate
from .trials import trial_of

_PILOT_SECONDS = 1.0  # for each rule and reason, shared among the cases that are timed
_MOST_PILOTS = 4


class _Enough(BaseException):
    """Ends a pilot from within the simulator, which would turn an Exception into a failed run."""


def outlook(
    design: Design, obstacles: dict[Cell, str | None], missing: Sequence[Batch], workers: int | None
) -> Iterator[tuple[int, str]]:
    """A logging level and a line for each rule and path.

    `workers` is 0 for one on each core, and None if their number is unknown.
    """
    left: Counter[Cell] = Counter()
    for batch in missing:
        left[batch.case, batch.rule] += batch.trials
    groups = defaultdict(list)
    for (case, rule), obstacle in obstacles.items():
        groups[rule, obstacle].append(case)
    for (rule, obstacle), cases in sorted(
        groups.items(), key=lambda g: design.rules.index(g[0][0])
    ):
        name = rule
        if len(cases) < len(design.cases):
            name += f" ({'; '.join(design.cases[case][0] for case in cases)})"
        if not obstacle:
            yield logging.INFO, f"{name}: compiled path."
        elif waiting := {case: left[case, rule] for case in cases if left[case, rule]}:
            cost = _cost(design, rule, waiting, workers)
            yield logging.WARNING, f"{name}: simulator, as {obstacle}. {cost}"
        else:
            yield logging.INFO, f"{name}: simulator, as {obstacle}."


def _cost(design: Design, rule: str, waiting: dict[int, int], workers: int | None) -> str:
    """`waiting` holds the trials still to play in each case."""
    cases, trials = list(waiting), sum(waiting.values())
    timed = cases[:: -(-len(cases) // _MOST_PILOTS)]
    pilots = [_pilot(design, case, rule, _PILOT_SECONDS / len(timed)) for case in timed]
    seconds = trials * sum(each for each, _ in pilots) / len(pilots)
    bound = "up to" if design.early_stop and not all(whole for _, whole in pilots) else "about"
    if workers is None:
        return f"Expect {bound} {_duration(seconds)} of CPU time for {trials:,} trials."
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    busy = min(workers or trials, cores or 1, trials)
    on = f"{busy} cores" if busy > 1 else "one core"
    return f"Expect {bound} {_duration(seconds / busy)} for {trials:,} trials on {on}."


def _pilot(design: Design, case: int, rule: str, seconds: float) -> tuple[float, bool]:
    """The CPU time of one trial, and whether it was played whole and not just begun."""
    trial, times = trial_of(design.plan(case, 0, rule), 0, 0), [time.process_time()]

    def watch(news: object) -> None:
        if isinstance(news, Progress):
            times.append(time.process_time())
            if times[-1] - times[0] > seconds and len(times) > 2:
                raise _Enough

    try:
        simulate(trial, design.early_stop, watch)
    except _Enough:
        played = len(times) - 1
        recent = max(played // 4, 1)  # rounds grow dearer until beliefs have all their cells
        each = (times[-1] - times[-1 - recent]) / recent
        return times[-1] - times[0] + each * (trial.stop.rounds - played), False
    return time.process_time() - times[0], True


def _duration(seconds: float) -> str:
    for unit, length in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"
