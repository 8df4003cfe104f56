"""Earlier results in a table, as people write one: a value, and a verdict or a number."""

import re
from collections.abc import Callable
from pathlib import Path

from bisectnet.errors import InputError
from bisectnet.scenario.graph.rows import (
    MISSING,
    Row,
    Table,
    column,
    counts_up,
    number,
    whole,
    words,
)
from bisectnet.scenario.graph.source import InputFile
from bisectnet.scenario.known_results import VERDICTS, EarlierResult, meaning

_TRUTHS = meaning(True, "1 1.0 true yes y") | meaning(False, "0 0.0 false no n")
# Under these headings, true or 1 has a plain meaning.
_TRUE_IS_BAD = meaning(True, "bad fail failed fails") | meaning(False, "good pass passed passes")
_VERDICT_HEADINGS = {"verdict", "result", "outcome", "status", *_TRUE_IS_BAD}
_VALUE_HEADINGS = {"value", "x", "label", "commit"}
_HASH = "\ue000"  # stands for the "#" of a label such as #1234, which does not begin a comment
_FORMULA_ERROR = re.compile(r"#(N/A|NAME\?|(DIV/0|VALUE|REF|NUM|NULL)!)")  # nor does this
_NUMBER_HEADINGS = ("number", "measurement", "result")
_NO_COUNTS = {"agent", "axis", "id", "index", "round", "year", "date", "time", "timestamp"}
_NO_COUNTS |= {"seconds", "s", "ms", "duration", "code", "number"}
_COMMENT_OR_QUOTED = re.compile(
    r'(?m)^ *#\s.*|(?:^|(?<=[,;\t| ]))"(?:[^"]|"")*+"(?= *(?:[,;\t|]|$))'
)
_BREAK = "\ue001"  # stands for a line end within a cell


def read_table(
    path: Path, text: str, is_value: Callable[[str], bool], measured: bool, warnings: list[str]
) -> list[EarlierResult]:
    """`is_value` tells a row from a heading. If `measured`, numbers take the verdicts' place."""

    def is_cell(text: str) -> bool:
        return is_value(text) or bool(_FORMULA_ERROR.fullmatch(text))

    def protected(match: re.Match[str]) -> str:
        return f"{match[1]}{_HASH}{match[2]}" if is_cell(f"#{match[2].strip()}") else match[0]

    text = re.sub(r'(?m)^( *"?)#([^\s,;"|]+)', protected, _unbroken(text))
    table = Table(source := InputFile(path, text, warnings))
    rows = [(at, [cell.replace(_HASH, "#") for cell in cells]) for at, cells in table.rows()]
    used = sorted({k for _, cells in rows for k, cell in enumerate(cells) if cell})
    rows = [(at, [cells[k] for k in used if k < len(cells)]) for at, cells in rows]
    if table.spaced:  # a label may hold spaces too
        rows = [_joined(row, is_value) for row in rows]
    start = next((k for k, row in enumerate(rows) if _is_data(row, rows[-1], is_value)), None)
    # The axis "x" and the verdict "bad" are headings too, so only the line above tells.
    start = next((k for k, row in enumerate(rows[:start], 1) if _heads_axis(row)), start)
    if start is None:
        wanted = (
            "number; write them as: 512,0.25" if measured else "verdict; write them as: 512,bad"
        )
        raise InputError(f"{path}: no line holds a value and a {wanted}")
    taken = {at for at, _ in rows[max(start - 1, 0) :]}
    if start and len(rows[start - 1][1]) == 2 and re.search(r"\d", rows[start - 1][1][0]):
        taken.remove(rows[start - 1][0])  # more like a mistyped row than a heading
    _warn_of_rows(source, taken, is_value)
    heading, rows = [cell.lower() for cell in rows[start - 1][1]] if start else [], rows[start:]
    rows = [row for row in rows if [cell.lower() for cell in row[1]] != heading]
    value, verdict = (_number_columns if measured else _columns)(path, heading, rows, is_value)
    _warn_of_counts(source, heading, rows, (value, verdict))
    true_is_bad = _TRUE_IS_BAD.get(_cell(heading, verdict))
    agent, axis = (heading.index(name) if name in heading else None for name in ("agent", "axis"))
    results = []
    for at, cells in rows:
        where, outcome = f"{path}, line {at}", _cell(cells, verdict)
        is_number = measured and outcome.lower() not in (*MISSING, *VERDICTS)
        result = EarlierResult(
            where,
            _cell(cells, value),
            "" if is_number else _verdict(where, outcome, true_is_bad),
            None if agent is None else _cell(cells, agent),
            axis="" if axis is None else _cell(cells, axis),
            number=outcome if is_number else None,
        )
        results.append(result)
    return results


def _unbroken(text: str) -> str:
    """Each row on its first line, though a quoted cell spans several. No line's number changes."""
    lines = _COMMENT_OR_QUOTED.sub(lambda cell: cell[0].replace("\n", _BREAK), text).split("\n")
    return "\n".join(line.replace(_BREAK, " ") + "\n" * line.count(_BREAK) for line in lines)


def _warn_of_rows(source: InputFile, taken: set[int], is_value: Callable[[str], bool]) -> None:
    """Those that passed for a title or a comment, though they look like results."""
    dropped = []
    for at, line in source.lines():
        line = line.replace(_HASH, "#").strip()
        cells = [cell.strip(' "') for cell in re.split(r"[,;\t|]", line)]
        if at not in taken and line and not re.match(r'"?(#|%|//)(\s|$)', line):
            ends = (cells if cells[1:] else line.split())[-1:] + cells[1:2]
            judged = any(cell.lower() in VERDICTS for cell in ends)
            mistyped = len(cells) == 2 and all(cells) and re.fullmatch(r"\S*\d\S*", cells[0])
            if judged or mistyped or is_value(cells[0]):
                dropped.append((at, line))
    if dropped:
        (at, line), more = dropped[0], f", nor {len(dropped) - 1} more like it" * bool(dropped[1:])
        source.warn(
            f'"{line[:60]}" is not read as a known result{more}; correct it if it is one', at
        )


def _warn_of_counts(
    source: InputFile, heading: list[str], rows: list[Row], read: tuple[int, int]
) -> None:
    for k in range(max(len(cells) for _, cells in rows)):
        cells, name = column(rows, k), _cell(heading, k)
        counted = bool(re.search("count|runs|times$|tries|repeat|^n$", name))
        numbering = (counts_up(cells) and len(cells) > 1) or _NO_COUNTS.intersection(words(name))
        if k not in read and whole(cells) and (counted or not numbering):
            named = f'"{name}"' if name else k + 1
            source.warn(
                f"column {named} is ignored, and each row counts as one test; if it holds counts,"
                " write a row for each test"
            )


def _heads_axis(row: Row) -> bool:
    return "axis" in map(str.lower, row[1])


def _joined(row: Row, is_value: Callable[[str], bool]) -> Row:
    at, cells = row
    label = " ".join(cells[:-1])
    return (at, [label, cells[-1]]) if is_value(label) else row


def _is_data(row: Row, last: Row, is_value: Callable[[str], bool]) -> bool:
    words = [cell.lower() for cell in row[1]]
    if _VERDICT_HEADINGS.intersection(words) and _VALUE_HEADINGS.intersection(words):
        headings = _VERDICT_HEADINGS | _VALUE_HEADINGS  # as data, "bad" and the axis "x" are too
        return any(is_value(cell) for cell in row[1] if cell.lower() not in headings)
    # A word such as "passed" is a heading only over a column of ones and zeros, or their like.
    verdicts = [k for k, word in enumerate(words) if word in VERDICTS]
    return any(map(is_value, row[1])) or any(
        _cell(last[1], k).lower() not in _TRUTHS for k in verdicts
    )


def _columns(
    path: Path, heading: list[str], rows: list[Row], is_value: Callable[[str], bool]
) -> tuple[int, int]:
    """Those of the value and the verdict: by their headings, or else by what they hold."""
    width = max(len(cells) for _, cells in rows)
    columns = [k for k in range(width) if _cell(heading, k) != "axis"]

    def holding(test: Callable[[str], bool]) -> list[int]:
        return [k for k in columns if any(test(_cell(cells, k)) for _, cells in rows)]

    def headed(names: set[str]) -> list[int]:
        return [k for k in columns if _cell(heading, k) in names]

    verdicts = headed(_VERDICT_HEADINGS) or holding(lambda cell: cell.lower() in VERDICTS)
    if len(columns) == 2:
        verdict = (verdicts or columns)[-1]
        return sum(columns) - verdict, verdict
    values = headed(_VALUE_HEADINGS) or [k for k in holding(is_value) if k not in verdicts]
    if len(values) != 1 or len(verdicts) != 1:
        raise InputError(
            f'{path}: it is not clear which columns to read; head one "value" and one "verdict"'
        )
    return values[0], verdicts[0]


def _number_columns(
    path: Path, heading: list[str], rows: list[Row], is_value: Callable[[str], bool]
) -> tuple[int, int]:
    """Those of the value and the number: by their headings, or else the only two, in that order."""
    width = max(2, *(len(cells) for _, cells in rows))
    columns = [k for k in range(width) if _cell(heading, k) not in ("axis", "agent")]
    headed = [k for k in columns if _cell(heading, k) in _VALUE_HEADINGS]
    # Beside "commit", a column "value" holds what was measured.
    values = [k for k in headed if heading[k] != "value"] or headed
    if not values and len(columns) == 2:
        values = [k for k in columns if any(map(is_value, column(rows, k)))] or columns
    others = [k for k in columns if k not in values[:1]]
    numbers = [heading.index(name) for name in _NUMBER_HEADINGS if name in heading][:1]
    numbers = numbers or [k for k in others if any(number(c) is not None for c in column(rows, k))]
    if not values or len(numbers := numbers or others) != 1 or numbers == values[:1]:
        raise InputError(
            f'{path}: it is not clear which columns to read; head one "value" and one "number"'
        )
    return values[0], numbers[0]


def _verdict(where: str, cell: str, true_is_bad: bool | None) -> str:
    word = cell.lower().replace(" ", "")
    if word in MISSING or word in VERDICTS:
        return VERDICTS.get(word, "")
    if word not in _TRUTHS:
        raise InputError(f'{where}: "{cell}" is no verdict; write good, bad or skip')
    if true_is_bad is None:
        raise InputError(
            f'{where}: "{cell}" could mean good or bad; write those words,'
            ' or head the column "passed" or "failed"'
        )
    return "bad" if _TRUTHS[word] == true_is_bad else "good"


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""
