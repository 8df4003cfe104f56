"""Pydantic's complaints, in the scenario's own terms."""

import difflib
import typing
from collections.abc import Iterable, Iterator
from typing import Any

from pydantic import ValidationError

from bisectnet.scenario.model import Scenario, Table

_SHOWN = 5
_REMEDIES = {
    "finite_number": "give a finite number",
    "float_type": "give a number, without quotes",
    "int_type": "give a whole number, without quotes",
    "string_type": "give text, in quotes",
    "bool_type": "give true or false, without quotes",
    "list_type": "give a list, in [square brackets]",
    "model_type": "give a table of keys",
    "dict_type": "give a table of keys",
    "string_pattern_mismatch": "use lower-case letters, digits and hyphens",
}


def suggestion(word: str, known: Iterable[str]) -> str:
    """A remedy for a word that is not among the known ones."""
    known = list(known)
    if close := difflib.get_close_matches(word.lower().replace(" ", "_"), known, n=1):
        return f'did you mean "{close[0]}"?'
    return f"use one of: {', '.join(known[:12])}{', ...' * (len(known) > 12)}"


def problems(error: ValidationError) -> str:
    found: dict[str, str] = {}
    for item in error.errors():
        # A union's branches appear in the location, and are no keys.
        path = [p for p in item["loc"] if not (isinstance(p, str) and ("[" in p or p == "str"))]
        key = "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")
        found.setdefault(key, _problem(key, path, item))
    lines = list(found.values())
    more = [f"and {len(lines) - _SHOWN} more"] if len(lines) > _SHOWN else []
    return "\n  ".join(lines[:_SHOWN] + more)


def _problem(key: str, path: list[int | str], item: Any) -> str:
    kind, value = item["type"], item["input"]
    if kind == "extra_forbidden":
        return f"{key}: no such key; {_where_it_belongs(path)}"
    if kind == "missing":
        return f"{key}: missing; add it"
    remedy = _REMEDIES.get(kind) or item["msg"].removeprefix("Value error, ")
    if kind == "literal_error" and isinstance(value, str):
        remedy = suggestion(value, (w.strip("'") for w in _words(item["ctx"]["expected"])))
    elif key == "faults" and kind == "list_type":
        remedy = "begin each fault with [[faults]], in double brackets"
    return f"{key} = {repr(value)[:60]}: {remedy.replace('Input should be', 'it must be')}"


def _words(choices: str) -> list[str]:
    return choices.replace(" or ", ", ").split(", ")


def _where_it_belongs(path: list[int | str]) -> str:
    table: type[Table] = Scenario
    for part in path[:-1]:
        if isinstance(part, str) and part in table.model_fields:
            table = next(_tables(table.model_fields[part].annotation), table)
    word = str(path[-1])
    homes = {
        "at the top, before any table": Scenario,
        **{
            f"under [{name}]": inner
            for name, field in Scenario.model_fields.items()
            for inner in _tables(field.annotation)
        },
    }
    for home, inner in homes.items():
        if word in inner.model_fields:
            return f"it belongs {home}"
    return suggestion(word, table.model_fields)


def _tables(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables(argument)
