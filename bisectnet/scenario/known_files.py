"""Files of earlier results: telling their kinds apart, and reading a search's own journal."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError
from bisectnet.plan.resolved import Search
from bisectnet.scenario.known_log import is_bisect_log, read_bisect_log
from bisectnet.scenario.known_results import VERDICTS, EarlierResult
from bisectnet.scenario.known_tables import read_table
from bisectnet.scenario.textfile import read_text

# How format 1 first told of a test's end, with no key for the verdict.
_ENDINGS = {
    "good": r"exited with 0|returned False|typed no?",
    "skip": r"exited with 125|returned None|typed (\?|skip)",
    "timeout": r"timed out",
    "bad": r"exited with \d+|returned True|typed y(es)?",
}


def read_results(
    path: Path, search: Search, is_value: Callable[[str], bool], warnings: list[str]
) -> list[EarlierResult]:
    """`path` may also be a run's folder. `is_value` tells a row from a heading."""
    if path.is_dir() and (journals := sorted(path.glob("answers*.jsonl"))):
        return [row for file in journals for row in read_results(file, search, is_value, warnings)]
    text = read_text(path, remedy="save it as UTF-8", warnings=warnings)
    if text.lstrip().startswith("{"):
        return _from_journal(path, text, warnings)
    if is_bisect_log(text):
        return read_bisect_log(path, text, by_side=bool(search.git))
    return read_table(path, text, is_value, search.measured, warnings)


def _from_journal(path: Path, text: str, warnings: list[str]) -> list[EarlierResult]:
    results, lines = [], text.split("\n")
    for number, line in enumerate(lines, 1):
        where = f"{path}, line {number}"
        try:
            entry = json.loads(line) if line.strip() else {"format": 1}
            if "format" not in entry:
                results.append(_from_entry(where, entry))
            elif int(entry["format"]) != 1:
                raise InputError(f"{path} has format {entry['format']}; upgrade bisectnet")
        except (
            ValueError,
            KeyError,
            TypeError,
            OverflowError,
            StopIteration,
            RecursionError,
        ) as error:
            cut_short = isinstance(error, json.JSONDecodeError) and 1 < number == len(lines)
            if not cut_short:
                remedy = "give a search's answers.jsonl, or a CSV file of value and verdict"
                raise InputError(f"{where}: not the result of a test; {remedy}") from None
            warnings.append(f"{where} is cut short, so that known result will not be used")
    if not any(result.verdict == "good" for result in results):  # the test may never have run
        return [row._replace(verdict="") if row.unchecked else row for row in results]
    return results


def _from_entry(where: str, entry: dict[str, Any]) -> EarlierResult:
    verdict = entry.get("verdict") or next(
        verdict for verdict, pattern in _ENDINGS.items() if re.fullmatch(pattern, entry["how"])
    )
    if verdict == "skip":
        verdict = entry.get("trouble", verdict)
    value, seconds = entry["x"], float(entry.get("seconds", "inf"))
    number, measure = entry.get("number"), str(entry.get("measure", ""))
    if type(value) not in (str, int, float) or type(number) not in (int, float, type(None)):
        raise TypeError
    identity = entry["run"], entry["agent"], entry["round"], entry["query"]
    hash(identity)
    unchecked = "verdict" not in entry and entry["how"] in ("exited with 126", "exited with 127")
    agent, axis = str(entry["agent"]), str(entry.get("axis", ""))
    verdict = "" if verdict == "measured" else VERDICTS[verdict]
    return EarlierResult(
        where, value, verdict, agent, seconds, identity, unchecked, axis, number, measure
    )
