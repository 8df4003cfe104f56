"""`search.known`: results that the user already has, as answers within this search's range."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError, concerning
from bisectnet.plan.axes import AXIS_NAMES, axes_of
from bisectnet.plan.repository import git
from bisectnet.plan.resolved import AgentPlan, Known, KnownNumber, Search, Source
from bisectnet.plan.space import space_of
from bisectnet.scenario.git_range import commit_named
from bisectnet.scenario.graph.build import canonical
from bisectnet.scenario.graph.rows import number
from bisectnet.scenario.known_files import read_results
from bisectnet.scenario.known_results import VERDICTS, EarlierResult

MAX_KNOWN = 100_000

_ANSWERS = {"bad": True, "good": False, "skip": None}
_SIDES = {"new": True, "old": False}
_NO_COMMIT = (
    "no commit of this search (it is outside the range, left out by the paths, or neither a name"
    " nor 7 characters of a hash)"
)
_EITHER = (
    "could be either of two numbers; write it with no mark for thousands, and a point before any"
    " decimals"
)
_HASH_PREFIX = re.compile(r"[0-9a-f]{7,64}")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([,.])\d{3}")  # a thousand, or one with decimals
_THOUSANDS = re.compile(r"[-+]?\d{1,3}(([ '_]\d{3})+([.,]\d+)?|(,\d{3})+\.\d+|(,\d{3}){2,})")


def with_known(
    search: Search,
    given: list[Any],
    agents: Sequence[AgentPlan],
    folder: Path,
    notes: list[str],
) -> Search:
    """`given` holds files, [value, verdict] and [value, verdict, axis]. Warnings go to `notes`."""
    if not given:
        return search
    with concerning("search.known"):
        values = _Values(search, folder)
        results = _gathered(given, values, folder, notes)
        values.notice_commas([str(cell) for row in results for cell in (row.value, row.number)])
        (known, *further), numbers = _answers(results, values, agents, notes)
        return replace(search, known=known, further_known=tuple(further), known_numbers=numbers)


class _Values:
    """Reads a value of the search as people write it."""

    def __init__(self, search: Search, folder: Path) -> None:
        self.search, self._axes, self._folder = search, axes_of(search), folder
        self._commit_named = cache(partial(commit_named, folder))
        self._decimal_commas = False  # some cell can only be read with a comma for its point
        self._positions = {canonical(label): k for k, label in enumerate(search.labels)}

    def notice_commas(self, cells: list[str]) -> None:
        commas = [cell for cell in cells if re.fullmatch(r"-?\d+,\d+", cell)]
        self._decimal_commas = not all(map(_GROUPED.fullmatch, commas))

    def is_value(self, cell: str) -> bool:
        return (self._position(cell) if self.search.labels else _number(cell)) is not None

    def of(self, result: EarlierResult, axis: int) -> float | None:
        """None if it is not in the range."""
        search, written = self._axes[axis], result.value
        if search.labels:
            return self._position(str(written))
        discrete = space_of(search).discrete
        grouped = isinstance(written, str) and _GROUPED.fullmatch(written)
        if grouped and (discrete or (grouped[1] == "," and not self._decimal_commas)):
            raise InputError(f'{result.where}: "{written}" {_EITHER}')
        value = _number(str(written))
        if value is None or (discrete and not value.is_integer()):
            kind = "whole number" if discrete else "number"
            raise InputError(f'{result.where}: "{written}" is not a {kind}; write one in digits')
        return value if search.low <= value <= search.high else None

    def number_of(self, result: EarlierResult) -> float:
        written = str(result.number)
        if "," in written and _GROUPED.fullmatch(written) and not self._decimal_commas:
            raise InputError(f'{result.where}: "{written}" {_EITHER}')
        if (value := _number(written)) is None:
            raise InputError(
                f'{result.where}: "{written}" is not a number; write one in digits, with no unit'
            )
        return value

    def _position(self, label: str) -> float | None:
        if (position := self._positions.get(canonical(label))) is not None:
            return float(position)
        matches = []
        if _HASH_PREFIX.fullmatch(prefix := label.lower()):
            matches = [k for name, k in self._positions.items() if name.startswith(prefix)]
        if len(matches) == 1 and len(self.search.labels[matches[0]]) in (40, 64):
            return float(matches[0])
        # A few digits may begin a hash by chance, and a verdict may be a tag's name.
        if not self.search.git or prefix in VERDICTS:
            return None
        if re.fullmatch("[0-9a-f]*", prefix) and label not in self._tags:
            return None
        commit = self._commit_named(label)
        return float(self._positions[commit]) if commit in self._positions else None

    @cached_property
    def _tags(self) -> set[str]:
        return set(git(self._folder, "tag", "--no-column").split())


def _number(cell: str) -> float | None:
    cell = unicodedata.normalize("NFKC", cell)
    if _THOUSANDS.fullmatch(cell):
        cell = re.sub("[ '_]" if re.search("[ '_]", cell) else ",", "", cell)
    return number(cell)


def _gathered(
    given: list[Any], values: _Values, folder: Path, notes: list[str]
) -> list[EarlierResult]:
    """Each test once, even if its file is named twice."""
    results: dict[object, EarlierResult] = {}
    for k, item in enumerate(given, 1):
        origin = (folder / item).resolve() if isinstance(item, str) and "\0" not in item else k
        if isinstance(item, str):
            found = read_results(folder / item, values.search, values.is_value, notes)
        else:
            found = [_from_pair(f"item {k}", item, values.search.measured)]
        results |= {row.identity or (origin, at): row for at, row in enumerate(found)}
    if len(results) > MAX_KNOWN:
        raise InputError(f"{len(results)} results are over the limit of {MAX_KNOWN}; give fewer")
    return list(results.values())


def _from_pair(where: str, pair: Any, measured: bool) -> EarlierResult:
    match pair:
        case [value, verdict, axis]:
            return _from_pair(where, [value, verdict], measured)._replace(axis=str(axis))
        case [str() | int() | float() as value, bool() | None as answer]:  # as a function returns
            return EarlierResult(where, value, {True: "bad", False: "good", None: "skip"}[answer])
        case [str() | int() | float() as value, str(word)] if word.lower() in VERDICTS:
            return EarlierResult(where, value, VERDICTS[word.lower()])
        case [str() | int() | float() as value, int() | float() as found] if measured:
            return EarlierResult(where, value, "", number=found)
    example = "0.25" if measured else '"bad"'
    raise InputError(f"{where}: give a file's name, or a pair such as [512, {example}]")


def _answers(
    results: list[EarlierResult], values: _Values, agents: Sequence[AgentPlan], notes: list[str]
) -> tuple[list[tuple[Known, ...]], tuple[KnownNumber, ...]]:
    """Those along each axis, and the numbers."""
    search, indices = values.search, {agent.id: k for k, agent in enumerate(agents)}
    # A result that is no agent's own counts as the least reliable agent's.
    usual = max(range(len(agents)), key=lambda k: 1 if (e := agents[k].error) is None else e)
    if search.rates == "per-agent" and len(agents) > 1 and agents[usual].error is None:
        needs_agent = "rates are learnt for each agent"
    else:
        reverses = len({agent.source.reverse for agent in agents}) > 1
        needs_agent = "only some agents' answers are reversed" if reverses else ""
    kept: list[list[tuple[Known, EarlierResult]]] = [[] for _ in range(search.dimensions)]
    numbers: list[KnownNumber] = []
    left_out: dict[str, list[EarlierResult]] = {}
    for result in results:
        if needs_agent and result.agent not in indices:
            raise InputError(
                f"{result.where}: {needs_agent}, so each result must be that of an agent of this"
                ' search; name it in a column headed "agent"'
            )
        index = indices.get(result.agent or "", usual)
        agent, verdict = agents[index], _verdict(result, agents[index].source)
        if lacking := _lacking(result, verdict, agent.source):
            left_out.setdefault(lacking, []).append(result)
        elif (value := values.of(result, axis := _axis(result, search.dimensions))) is None:
            why = _NO_COMMIT if search.git else "a value outside the range"
            left_out.setdefault(why, []).append(result)
        elif search.measured and result.number is not None:
            numbers.append(KnownNumber(value, values.number_of(result), index))
        else:
            bad = _ANSWERS.get(verdict)
            answer = _SIDES.get(verdict) if bad is None else bad != agent.source.reverse
            kept[axis].append((Known(value, answer, index, agent.error), result))
    for why, (first, *others) in left_out.items():
        more = f", and {len(others)} more like it," if others else ""
        problem = f'{first.where} ("{first.value}") has {why}'
        if not (any(kept) or numbers):
            raise InputError(f"no result can be used: {problem}; check the file and the range")
        notes.append(f"{problem}, so that known result{more} will not be used")
    if not (any(kept) or numbers):
        raise InputError("there are no results in it; name another file")
    if not (search.git and search.git.branches):  # a branch may be good after a bad commit
        for along in kept:
            _check_consistent([pair for pair in along if pair[0].error == 0])
    return [tuple(known for known, _ in along) for along in kept], tuple(numbers)


def _lacking(result: EarlierResult, verdict: str, source: Source) -> str:
    """What a result has that is of no use to this search, if so."""
    if not source.measure:
        return "" if verdict else "no verdict"
    if result.number is None:
        return "" if verdict == "skip" else "no number"
    return "" if result.measure in ("", source.measure) else f"a number from '{result.measure}'"


def _axis(result: EarlierResult, dimensions: int) -> int:
    names, written = AXIS_NAMES[:dimensions], result.axis.lower()
    if not written and dimensions > 1:
        raise InputError(
            f"{result.where}: the search has several axes, and this result names none; give"
            ' its axis in a column headed "axis", or as in [12.5, "bad", "x"]'
        )
    for k, name in enumerate(names):
        if written in ("", name) or _number(written) == k:
            return k
    allowed = ", ".join(f"{name} or {k}" for k, name in enumerate(names))
    remedy = f"write {allowed}" if dimensions > 1 else "it has one, so give results along one only"
    raise InputError(f'{result.where}: "{result.axis}" is no axis of this search; {remedy}')


def _verdict(result: EarlierResult, source: Source) -> str:
    """Time-outs and crashes mean what this search takes them to mean."""
    if result.verdict == "timeout":
        had_as_long = result.seconds is None or result.seconds >= 0.99 * source.timeout
        return source.on_timeout if had_as_long else ""
    if result.verdict == "crash":
        return "bad" if source.on_crash == "bad" else "skip"
    return result.verdict


def _check_consistent(certain: list[tuple[Known, EarlierResult]]) -> None:
    yeses = [(known.value, result.where) for known, result in certain if known.answer]
    noes = [(known.value, result.where) for known, result in certain if known.answer is False]
    if yeses and noes and min(yeses)[0] <= max(noes)[0]:
        raise InputError(
            f"{min(yeses)[1]} contradicts {max(noes)[1]}, which cannot be with an error rate of 0;"
            " leave the rate to be learnt, or check which side is the bad one"
        )
