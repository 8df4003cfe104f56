"""What a message's decoded fields must look like, worked out from its annotations."""

import math
import operator
import types
import typing
from collections.abc import Callable, Container, Iterable, Sequence
from typing import Any, Literal

from msgpack import Timestamp

from bisectnet.belief import Belief

Check = Callable[[Any], bool]
_DECODED = {type(None), bool, int, float, str, bytes, tuple, dict, Belief, Timestamp}


def field_check(body: type) -> Check:
    """A test of all the fields of this kind of message."""
    return _check_each(typing.get_type_hints(body).values())


def _check_each(annotations: Iterable[Any]) -> Check:
    """Types are compared in one sweep, and only floats and containers get a call of their own."""
    shapes = list(map(_shape, annotations))
    kinds = [allowed for allowed, _ in shapes]
    closer = [(k, check) for k, (_, check) in enumerate(shapes) if check]

    def check_all(values: Sequence[Any]) -> bool:
        if len(values) != len(kinds) or not all(map(operator.contains, kinds, map(type, values))):
            return False
        for k, check in closer:  # noqa: SIM110 - a generator would double the cost
            if not check(values[k]):
                return False
        return True

    return check_all


def _shape(annotation: Any) -> tuple[Container[type], Check | None]:
    """The types that a decoded value may have, and any further test of it."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is Any:
        return _DECODED, None
    if annotation is float:
        return {float}, math.isfinite
    if annotation == float | None:
        return {float, type(None)}, lambda value: value is None or math.isfinite(value)
    if origin is Literal:
        return {str}, arguments.__contains__
    if origin is None and issubclass(annotation, tuple):  # a named one
        return {tuple}, field_check(annotation)
    if isinstance(annotation, types.UnionType) and any(map(typing.get_origin, arguments)):
        checks = list(map(_check_for, arguments))
        return _DECODED, lambda value: any(check(value) for check in checks)
    if origin is None or isinstance(annotation, types.UnionType):
        return set(arguments or [annotation]), None
    if origin is dict:
        item = _is_plain if arguments[1] is Any else _check_for(arguments[1])
        return {dict}, lambda value: not value or _is_table(value, item)
    if arguments == (int, ...):  # the commonest, and long in a dense network
        return {tuple}, lambda value: {int}.issuperset(map(type, value))
    if arguments[-1] is ...:
        item = _check_for(arguments[0])
        return {tuple}, lambda value: all(map(item, value))
    return {tuple}, _check_each(arguments)


def _check_for(annotation: Any) -> Check:
    kinds, closer = _shape(annotation)
    return lambda value: type(value) in kinds and (closer is None or closer(value))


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
