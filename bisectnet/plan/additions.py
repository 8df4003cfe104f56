"""Fields that the plan has gained since format 1, and what their use means for compatibility.

Such a field is declared with `added`. While it has its default, it is left out of stored JSON and
of the fingerprint, so a scenario that uses no newer key is stored and announced exactly as in
format 1. Once it is used, the JSON has the format that brought the field, which a release that
would ignore the field refuses.
"""

import dataclasses
from collections.abc import Iterator, Mapping
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")

NEWEST_FORMAT = 4


def added(default: T, *, shared: bool = True, format: int = NEWEST_FORMAT) -> T:
    """A field that older formats lack. Unless `shared`, roles may differ in it, as in a path."""
    return dataclasses.field(default=default, metadata={"format": format, "shared": shared})


def added_in_2(default: T, *, shared: bool = True) -> T:
    return added(default, shared=shared, format=2)


def added_in_3(default: T, *, shared: bool = True) -> T:
    return added(default, shared=shared, format=3)


def fields_in_use(value: Any) -> Iterator[tuple["dataclasses.Field[Any]", Any]]:
    """A dataclass's fields with their values, less the additions that have their defaults.

    A field that is not compared is only a note to the user, and is left out too.
    """
    for field in _fields(value.__class__):
        item = getattr(value, field.name)
        if field.compare and (not field.metadata or item != field.default):
            yield field, item


def additions(value: Any) -> Iterator[tuple[str, Any, bool]]:
    """(path, value, shared) for each addition in use, anywhere within dataclasses and tuples."""
    return ((path, item, about["shared"]) for path, item, about in _in_use(value, ""))


def _in_use(value: Any, path: str) -> Iterator[tuple[str, Any, Mapping[str, Any]]]:
    if type(value) is tuple and value and dataclasses.is_dataclass(value[0]):
        for index, item in enumerate(value):
            yield from _in_use(item, f"{path}[{index}]")
    elif dataclasses.is_dataclass(value):
        for field, item in fields_in_use(value):
            if field.metadata:
                yield f"{path}.{field.name}", item, field.metadata
            elif not isinstance(item, str | float | int | None):
                yield from _in_use(item, f"{path}.{field.name}")


def format_of(value: Any) -> int:
    """The oldest format that holds all of a plan, a role's share of one, or a study's design."""
    return max((about["format"] for _, _, about in _in_use(value, "")), default=1)


@cache
def _fields(kind: type) -> tuple["dataclasses.Field[Any]", ...]:
    return dataclasses.fields(kind)
