"""Fields that the plan has gained since format 1, and what their use means for compatibility.

Such a field is declared with `added`. While it has its default, it is left out of stored JSON and
of the fingerprint, so a scenario that uses no newer key is stored and announced exactly as in
format 1. Once it is used, the JSON is format 2, which a release that would ignore the field
refuses.
"""

import dataclasses
from collections.abc import Iterator
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

NEWEST_FORMAT = 2


def added(default: T, *, shared: bool = True) -> T:
    """A field that format 1 lacks. Unless `shared`, roles may differ in it, as in a local path."""
    return dataclasses.field(default=default, metadata={"added": True, "shared": shared})


def fields_in_use(value: Any) -> Iterator[tuple["dataclasses.Field[Any]", Any]]:
    """A dataclass's fields with their values, less the additions that have their defaults.

    A field that is not compared is only a note to the user, and is left out too.
    """
    for field in _fields(value.__class__):
        item = getattr(value, field.name)
        if field.compare and (not field.metadata or item != field.default):
            yield field, item


def additions(value: Any, path: str = "") -> Iterator[tuple[str, Any, bool]]:
    """(path, value, shared) for each addition in use, anywhere within dataclasses and tuples."""
    if type(value) is tuple and value and dataclasses.is_dataclass(value[0]):
        for index, item in enumerate(value):
            yield from additions(item, f"{path}[{index}]")
    elif dataclasses.is_dataclass(value):
        for field, item in fields_in_use(value):
            if field.metadata:
                yield f"{path}.{field.name}", item, field.metadata["shared"]
            elif not isinstance(item, str | float | int | None):
                yield from additions(item, f"{path}.{field.name}")


def format_of(value: Any) -> int:
    """The oldest format that holds all of a plan, a role's share of one, or a study's design."""
    return NEWEST_FORMAT if any(additions(value)) else 1


@cache
def _fields(kind: type) -> tuple["dataclasses.Field[Any]", ...]:
    return dataclasses.fields(kind)
