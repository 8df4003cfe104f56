"""What a decoded msgpack array must look like to be a message, worked out from its annotations."""

import itertools
import math
import types
import typing
from collections.abc import Callable
from typing import Any, NamedTuple

import msgpack

from bisectnet.belief import Belief

Check = Callable[[Any], bool]

_HEAD = (str, int, int, int, int)  # kind, run, sender, incarnation, round
_ANY = (types.NoneType, bool, int, float, str, bytes, tuple, dict, msgpack.Timestamp, Belief)


class Shape(NamedTuple):
    """One look-up settles the types of all items, which for most messages is the whole check."""

    body: type[Any]
    layouts: frozenset[tuple[type, ...]]  # every row of types that the array may have
    checks: tuple[tuple[int, Check], ...]  # the floats and containers, by place


def shape_of(body: type[Any]) -> Shape:
    fields = [*_HEAD, *typing.get_type_hints(body).values()]
    checks = (
        (place, math.isfinite if field is float else _check_for(field))
        for place, field in enumerate(fields)
        if field is float or typing.get_origin(field) in (tuple, dict)
    )
    return Shape(body, frozenset(itertools.product(*map(_types_of, fields))), tuple(checks))


def _types_of(annotation: Any) -> tuple[type, ...]:
    if isinstance(annotation, types.UnionType):
        return typing.get_args(annotation)
    return _ANY if annotation is Any else (typing.get_origin(annotation) or annotation,)


def _check_for(annotation: Any) -> Check:
    """A test that a decoded value has the annotated type, and that its floats are finite."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is float:
        return lambda value: type(value) is float and math.isfinite(value)
    if origin is None:
        return lambda value: type(value) is annotation
    if isinstance(annotation, types.UnionType):
        return lambda value: type(value) in arguments
    if origin is dict:
        item = _is_plain if arguments[1] is Any else _check_for(arguments[1])
        return lambda value: type(value) is dict and (not value or _is_table(value, item))
    if arguments[-1] is ...:
        item = _check_for(arguments[0])
        return lambda value: type(value) is tuple and all(map(item, value))
    items = [_check_for(argument) for argument in arguments]
    return lambda value: (
        type(value) is tuple and all(item(part) for item, part in zip(items, value, strict=True))
    )


def _is_table(value: dict[Any, Any], item: Check) -> bool:
    return all(type(key) is str and item(part) for key, part in value.items())


def _is_plain(value: Any) -> bool:
    """Whether JSON can hold the value."""
    if type(value) is dict:
        return _is_table(value, _is_plain)
    if type(value) is tuple:
        return all(map(_is_plain, value))
    if type(value) is float:
        return math.isfinite(value)
    return value is None or type(value) in (bool, int, str)
