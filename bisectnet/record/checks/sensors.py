"""Checks on a run with sensors: on those that are silent or do not fit, and on the range."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bisectnet.plan.axes import AXIS_NAMES, axes_of
from bisectnet.record.boxes import boxes
from bisectnet.record.database import RECENT_ROUNDS, Record
from bisectnet.record.learnt import learnt
from bisectnet.record.progress import NO_READING
from bisectnet.wording.absences import duration
from bisectnet.wording.values import listed

from .finding import Finding

# A silence is at least all of these:
_SILENT_ROUNDS, _SILENT_SECONDS = 10, 3.0
_SILENT_GAPS = 10.0  # times the gap that nine in ten of the sensor's others stay within
_PAST_SHARE = 0.25  # of the rounds that are read, if it is over

_EDGE_ROUNDS, _EDGE_SECONDS = 16, 5.0  # the latest, which are judged: whichever is longer
_EDGE_WIDTHS = 0.3  # of its box, within which an estimate is at the edge
_ONE_SIDED, _LEAST_ANSWERS = 0.85, 8  # the share of a sensor's answers that are alike
# Errors that are learnt can take up the push. Then the lasting ones must be so many times the
# noise, the box under this share of the range, and the estimate as near the edge as this.
_STRAINED, _NARROW, _PRESSED_WIDTHS = 1.75, 0.25, 0.28


@dataclass(frozen=True)
class SilentSensors(Finding):
    check = "silent_sensors"
    rounds: dict[str, list[int]]  # by id, the first and last round of the silence


@dataclass(frozen=True)
class OutsideRange(Finding):
    check = "outside_range"
    axis: int
    edge: float


@dataclass(frozen=True)
class SuspectSensors(Finding):
    check = "suspect_sensors"


@dataclass(frozen=True)
class LargeOffsets(Finding):
    check = "large_offsets"
    offsets: dict[str, float]  # by id; with what its kind shares, if that is large


def silent_sensors(record: Record, seconds: float = _SILENT_SECONDS) -> Iterator[SilentSensors]:
    """Only rounds in which a sensor's agent asked count, since its absence is told apart."""
    plan, last = record.plan, record.rounds
    if not plan.search.sensors or record.get("reason") == NO_READING:  # that says it all
        return
    least = max(_SILENT_ROUNDS, seconds / plan.timing.period)
    steps = defaultdict(list)
    for agent, *step in record.connection.execute(
        "SELECT agent, round, answer IS NOT NULL FROM steps"
        " WHERE round > ? AND query IS NOT NULL ORDER BY round",
        [last - RECENT_ROUNDS],
    ):
        steps[agent].append(step)
    spells = {}
    for agent, own in sorted(steps.items()):
        rounds, answered = np.array(own).T
        if spell := _silence(answered, 1 if record.get("status") else least, least):
            spells[plan.agents[agent].id] = rounds[list(spell)].tolist()
    for over in (False, True):
        if found := {name: spell for name, spell in spells.items() if (spell[1] < last) == over}:
            yield SilentSensors(_silence_words(record, found, over), list(found), found)


def _silence(answered: np.ndarray, least_if_never: float, least: float) -> tuple[int, int] | None:
    """The indices of its ends: of the silence that still lasts, or else of a long earlier one."""
    marks = np.concatenate(([-1], np.flatnonzero(answered), [len(answered)]))
    gaps = np.diff(marks) - 1
    if len(gaps) == 1:
        return (0, len(answered) - 1) if len(answered) >= least_if_never else None
    for k, floor in ((len(gaps) - 1, 0), (gaps.argmax(), _PAST_SHARE * len(answered))):
        usual = np.quantile(np.delete(gaps, k), 0.9) + 1
        if gaps[k] >= max(least, floor, _SILENT_GAPS * usual):
            return marks[k] + 1, marks[k + 1] - 1
    return None


def _silence_words(record: Record, spells: dict[str, list[int]], over: bool) -> str:
    plan, (firsts, lasts) = record.plan, zip(*spells.values(), strict=True)
    first, last, everyone = max(firsts), min(lasts), len(spells) == len(plan.agents)
    who = "every sensor" if everyone else listed(list(spells), "sensor")
    if over:
        span = f"from round {min(firsts)} to round {max(lasts)}"
        return f"{who} fell silent for a while, {'at times ' * (len({*firsts, *lasts}) > 2)}{span}"
    length = duration((last - first + 1) * plan.timing.period)
    what = f"fell silent, with no reading from round {first} on ({length})"
    if first == 1:
        what = "has been silent" if everyone or len(spells) == 1 else "have been silent"
        what += f" from the start ({length})"
    effect = "the estimate is not up to date" if everyone else "the estimate rests on the others"
    told = "".join(f"; {text}" for text in record.complaints())
    return f"{who} {what}, so {effect}{told or '; check the devices, and the ids in the readings'}"


def outside_range(record: Record) -> Iterator[OutsideRange]:
    """The estimate keeps to an edge of the range, and the answers keep pushing it.

    Questions lie at the median of the expected reading, so where the belief can follow the target,
    each answer is a fair coin. This needs no model of the sensors, and so runs no user's code.
    """
    plan, last = record.plan, record.rounds
    if not plan.search.sensors:
        return
    count = min(max(_EDGE_ROUNDS, round(_EDGE_SECONDS / plan.timing.period)), RECENT_ROUNDS)
    first = max(last - count, 0) + 1
    shares = record.connection.execute(
        "SELECT avg(answer) FROM steps WHERE round >= ? GROUP BY agent HAVING count(answer) >= ?",
        (first, _LEAST_ANSWERS),
    ).fetchall()
    one_sided = sum(max(share, 1 - share) >= _ONE_SIDED for (share,) in shares)
    pushed, kinds = one_sided >= max(2, len(shares) / 3), learnt(record)["kinds"].values()
    if not (pushed or any(each.get("bias", 0) > _STRAINED * each["noise"] for each in kinds)):
        return
    medians, _, lows, highs = np.moveaxis(boxes(record, first), 3, 0)  # (rounds, agents, axes)
    edges = np.array([(search.low, search.high) for search in axes_of(plan.search)])
    widths = np.maximum(highs - lows, np.finfo(float).eps * np.ptp(edges))
    distances = np.nanmedian(abs(medians[..., None] - edges) / widths[..., None], axis=(0, 1))
    axis, end = divmod(int(distances.argmin()), 2)
    narrow = np.nanmedian(widths[..., axis]) < _NARROW * np.ptp(edges[axis])
    if distances[axis, end] <= (_EDGE_WIDTHS if pushed else _PRESSED_WIDTHS * narrow):
        text = (
            f"the target seems to be outside the range, at or beyond {AXIS_NAMES[axis]} ="
            f" {edges[axis, end]:g}, so the box may not hold it; move"
            f" search.{('low', 'high')[end]} further out, or check the readings' unit"
        )
        yield OutsideRange(text, [], axis, float(edges[axis, end]))


def suspect_sensors(record: Record) -> Iterator[SuspectSensors]:
    plan = record.plan
    reports = record.reports(record.rounds) if plan.search.sensors else {}
    if ids := [plan.agents[i].id for i, each in reports.items() if each.findings.get("suspect")]:
        few = 2 * len(ids) < len(reports)
        effect = "and then counted for little" if few else "so do not rely on the result"
        text = (
            f"the readings of {', '.join(ids)} often disagreed with the belief, {effect}; check"
            " each one's position and settings, or use `bisectnet calibrate`"
        ) + ". A target outside the range has this effect too" * (not few)
        yield SuspectSensors(text, ids)


def large_offsets(record: Record) -> Iterator[LargeOffsets]:
    """What sensors share is left out with tags, since it is then the tag's own."""
    plan, offsets = record.plan, {}
    for i, report in record.reports(record.rounds).items() if plan.search.sensors else ():
        for found in (report.findings, *report.findings.get("tags", {}).values()):
            large = {"offset", *["shared_offset"] * (found is report.findings)}
            if (large := large.intersection(found.get("large", ()))) and not found.get("suspect"):
                offset = sum(found["learnt"].get(key, 0) for key in large | {"offset"})
                offsets[plan.agents[i].id] = float(f"{offset:.3g}")
    if offsets:
        each = listed([f"{name} by {offset:+.2g}" for name, offset in offsets.items()], "sensor")
        text = (
            f"the readings seem to be off, for {each}. The agents allow for that; check the"
            " positions and the range, or use `bisectnet calibrate`"
        )
        yield LargeOffsets(text, list(offsets), offsets)
