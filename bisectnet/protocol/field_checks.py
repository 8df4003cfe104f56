"""What a message's decoded fields must look like, worked out from its annotations."""

import math
import types
import typing
from collections.abc import Callable
from typing import Any, Literal

Check = Callable[[Any], bool]


def field_checks(body: type) -> list[Check]:
    return [_check_for(field) for field in typing.get_type_hints(body).values()]


def _check_for(annotation: Any) -> Check:
    """A test that a decoded value has the annotated type, and that its floats are finite."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is Any:
        return lambda value: True
    if annotation is float:
        return lambda value: type(value) is float and math.isfinite(value)
    if origin is Literal:
        return lambda value: type(value) is str and value in arguments
    if origin is None and issubclass(annotation, tuple):  # a named one
        return _check_each(field_checks(annotation))
    if origin is None:
        return lambda value: type(value) is annotation
    if isinstance(annotation, types.UnionType):
        return lambda value: type(value) in arguments
    if origin is dict:
        item = _is_plain if arguments[1] is Any else _check_for(arguments[1])
        return lambda value: type(value) is dict and (not value or _is_table(value, item))
    if arguments == (int, ...):  # the commonest, and long in a dense network
        return lambda value: type(value) is tuple and {int}.issuperset(map(type, value))
    if arguments[-1] is ...:
        item = _check_for(arguments[0])
        return lambda value: type(value) is tuple and all(map(item, value))
    return _check_each([_check_for(argument) for argument in arguments])


def _check_each(items: list[Check]) -> Check:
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
