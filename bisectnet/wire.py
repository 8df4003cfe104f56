"""Messages as bytes. This is the one boundary where a peer's bytes are checked.

A frame is the byte "B", the version, a CRC-32 of the rest, and one msgpack array:
[kind, run, sender, incarnation, round, the body's fields...].
"""

import math
import operator
import struct
import types
import typing
import zlib
from collections.abc import Callable
from typing import Any

import msgpack
import numpy as np

from bisectnet.belief import MIN_WIDTH, Belief, least, most
from bisectnet.messages import Body, Message

VERSION = 1
TOPIC = b"B"
MAX_FRAME_BYTES = 16 << 20

_HEADER = struct.Struct(">cBI")
_BELIEF = 1  # msgpack extension type: n + 1 edges, then n masses, as little-endian doubles
_LEAST_MASS = 1e-270
_LARGEST = 1e300  # so that no width or sum overflows

Check = Callable[[Any], bool]


class Rejected(ValueError):
    """A frame that is counted under `reason` and dropped."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def encode(message: Message) -> bytes:
    """The frame of a message. TypeError or ValueError if a rule's payload cannot be carried."""
    body = message.body
    packer = msgpack.Packer(default=_pack_extension, buf_size=16384)
    packed: bytes = packer.pack((_NAMES[type(body)], *message[:4], *body))
    if len(packed) + _HEADER.size > MAX_FRAME_BYTES:
        raise ValueError(f"a message of {len(packed)} bytes is over the limit, {MAX_FRAME_BYTES}")
    return _HEADER.pack(TOPIC, VERSION, zlib.crc32(packed)) + packed


def decode(frame: bytes) -> Message:
    """The message in a frame. Raises Rejected, and nothing else, whatever the bytes are."""
    if len(frame) > MAX_FRAME_BYTES:
        raise Rejected("oversized")
    if len(frame) < _HEADER.size:
        raise Rejected("malformed")
    topic, version, checksum = _HEADER.unpack_from(frame)
    if topic != TOPIC:
        raise Rejected("malformed")
    if version != VERSION:
        raise Rejected("version")
    packed = frame[_HEADER.size :]
    if zlib.crc32(packed) != checksum:
        raise Rejected("checksum")
    try:
        kind, run, sender, incarnation, round, *fields = msgpack.unpackb(
            packed, use_list=False, ext_hook=_unpack_extension
        )
        body, checks = _BODIES[kind]
        valid = (
            type(run) is type(sender) is type(incarnation) is type(round) is int
            and len(fields) == len(checks)
            and all(map(operator.call, checks, fields))
        )
    except Rejected:
        raise
    except Exception as error:  # msgpack raises more kinds than it documents
        raise Rejected("malformed") from error
    if not valid or not 0 <= round < 1 << 32:
        raise Rejected("malformed")
    return Message(run, sender, incarnation, round, body._make(fields))


def _pack_extension(value: object) -> object:
    if isinstance(value, Belief):
        numbers = np.concatenate((value.edges, value.mass), dtype="<f8")
        return msgpack.ExtType._make((_BELIEF, numbers.tobytes()))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"msgpack cannot carry a {type(value).__name__}")


def _unpack_extension(code: int, data: bytes) -> Belief:
    cells, rest = divmod(len(data) - 8, 16)
    if code != _BELIEF or rest or cells < 1:
        raise Rejected("malformed")
    numbers = np.frombuffer(data, "<f8")
    if least(numbers) > -_LARGEST and most(numbers) < _LARGEST:  # false for NaN
        belief = Belief(numbers[: cells + 1], numbers[cells + 1 :])
        if (
            least(belief.widths) >= MIN_WIDTH
            and least(belief.mass) >= _LEAST_MASS
            and abs(np.add.reduce(belief.mass) - 1) < 1e-6
        ):
            return belief
    raise Rejected("invalid")


def _check_for(annotation: Any) -> Check:
    """A test that a decoded value has the annotated type, and that its floats are finite."""
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    if annotation is Any:
        return lambda value: True
    if annotation is float:
        return lambda value: type(value) is float and math.isfinite(value)
    if origin is None:
        return lambda value: type(value) is annotation
    if origin is types.UnionType:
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


_NAMES = {body: body.__name__.lower() for body in typing.get_args(Body)}
_BODIES = {
    name: (body, [_check_for(field) for field in typing.get_type_hints(body).values()])
    for body, name in _NAMES.items()
}
