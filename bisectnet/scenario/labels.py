"""`search.labels`: reading a list, and noticing one that is not what its author meant."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise
from pathlib import Path

from bisectnet.errors import InputError, concerning
from bisectnet.scenario.model import SearchTable
from bisectnet.scenario.textfile import read_text

_HEADING = re.compile(r"(?i)(version|tag|label|name|build|commit|release|value|hash|sha|id)s?:?")
_QUOTED = re.compile(r"""(["'\u201c\u2018]).*["'\u201d\u2019],?""")
_HASH = re.compile(r"(?=.*[a-f])[0-9a-f]{7,64}")
_VERSION = re.compile(r"\d\.\d+\.\d|\bv\d|\d\.\d+0\b")  # as no decimal number is written
_WHOLE, _DECIMAL = re.compile(r"(\d+)"), re.compile(r"(\d+(?:\.\d+)?)")
# How `git tag`, `sort` and `ls` order text, in one locale or another.
_TEXT_ORDERS: tuple[Callable[[str], str], ...] = (
    str,
    str.casefold,
    lambda label: "".join(filter(str.isalnum, label.casefold())),
)


def read_labels(table: SearchTable, folder: Path, warnings: list[str]) -> tuple[str, ...]:
    if table.labels is None:
        raise InputError('search.labels: missing; space = "list" needs a file or a list of labels')
    if table.space not in (None, "list") or table.low is not None or table.high is not None:
        raise InputError("search.labels: the list is the range; remove low, high and space")
    labels, where = table.labels, "search.labels"
    if isinstance(labels, str):
        where = f"search.labels: {labels}"
        with concerning("search.labels"):
            text = read_text(folder / labels, remedy="save it as UTF-8", warnings=warnings)
        # "#1234" is a build's number, so only a "#" that stands alone begins a comment.
        labels = [line.strip() for line in text.split("\n") if line.split()[:1] not in ([], ["#"])]
    if len(labels) < 2:
        raise InputError(f"{where}: give at least two labels, one on each line")
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f'{where}: "{label}" appears {count} times; keep one')
    headed = isinstance(table.labels, str) and _is_headed(labels)
    if headed:
        warnings.append(
            f'the first line of {table.labels}, "{labels[0]}", looks like a heading, but is tested'
            ' as a label; if it is a heading, remove it or put "# " before it'
        )
    if quoted := next(filter(_QUOTED.fullmatch, labels), None):
        warnings.append(
            f"the quotes of the label {quoted} are part of it, and the test gets them too; remove"
            " them from the list unless that is meant"
        )
    if not table.keep_order:
        _check_order(labels[headed:], where, warnings)
    return tuple(labels)


def _is_headed(labels: Sequence[str]) -> bool:
    first, *others = (bool(_WHOLE.search(label)) for label in labels)
    return bool(_HEADING.fullmatch(labels[0].strip("\"'"))) or (not first and all(others))


def _check_order(labels: Sequence[str], where: str, warnings: list[str]) -> None:
    """A list that was sorted as text has v1.10 before v1.7, and a search of it names either."""
    if all(map(_HASH.fullmatch, labels)):
        return
    rising = labels if _in_text_order(labels) else labels[::-1]
    if not (_in_text_order(rising) and (pair := _falling(rising, _WHOLE))):
        return
    if rising is not labels and not _falling(labels, _WHOLE):
        return  # v9 and v10 are in reversed text order only by chance
    seen = '"{}" comes before "{}"'.format(*(pair if rising is labels else pair[::-1]))
    if any(map(_VERSION.search, labels)) or _falling(rising, _DECIMAL):
        raise InputError(
            f"{where}: {seen}, so the labels are sorted as text and not by their numbers. Sort"
            " them with `sort -V`; or if this order is right, insist on it with search.keep_order"
        )
    if not all(re.search(r"\b(0\.\d|1\.0\b)", label) for label in labels):
        warnings.append(
            f"the label {seen}, which is right for decimal numbers; if they are versions, sort"
            " them with `sort -V`"
        )


def _in_text_order(labels: Sequence[str]) -> bool:
    return any(all(a <= b for a, b in pairwise(map(key, labels))) for key in _TEXT_ORDERS)


def _falling(labels: Sequence[str], number: re.Pattern[str]) -> tuple[str, str] | None:
    """The first neighbours that are alike up to a number, which is lower in the second."""
    for pair in pairwise(labels):
        parts = [number.split(label.casefold()) for label in pair]
        for k, (one, other) in enumerate(zip(*parts, strict=False)):
            if k % 2 and float(one) > float(other):
                return pair
            if (float(one) != float(other)) if k % 2 else one != other:
                break
    return None
