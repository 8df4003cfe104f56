"""Messages as bytes. This is the one boundary where a peer's bytes are checked.

A frame is the byte "B", the version, a CRC-32 of the rest, and one msgpack array:
[kind, run, sender, incarnation, round, the body's fields...].
"""

import struct
import typing
import zlib
from typing import Any

import msgpack
import numpy as np

from bisectnet.belief import MIN_WIDTH, Belief, least, most
from bisectnet.protocol.field_checks import field_check
from bisectnet.protocol.folding import folded, unfolded
from bisectnet.protocol.messages import Body, Message, Report, Standing, Step

VERSION = 1
TOPIC = b"B"
MAX_FRAME_BYTES = 16 << 20

_HEADER = struct.Struct(">cBI")
_BELIEF = 1  # msgpack extension type: n + 1 edges, then n masses, as little-endian doubles
_DOUBLE = np.dtype("<f8")
_LEAST_MASS = 1e-270
_LARGEST = 1e300  # so that no width or sum overflows
_NAMES = {body: body.__name__.lower() for body in typing.get_args(Body)}
_BODIES = {name: (body, field_check(body)) for body, name in _NAMES.items()}


class Rejected(ValueError):
    """A frame that is counted under `reason` and dropped."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def encode(message: Message) -> bytes:
    """The frame of a message. TypeError or ValueError if a rule's payload cannot be carried."""
    body = message.body
    packer = msgpack.Packer(default=_pack_extension, buf_size=16384)
    head = _NAMES[type(body)], message.run, message.sender, message.incarnation, message.round
    if type(body) is Step:
        fields = _trimmed(folded(body.report)), body.question
    else:
        fields = _trimmed(folded(body) if type(body) is Report else body)
    packed: bytes = packer.pack(head + fields)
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
            packed, use_list=False, strict_map_key=False, ext_hook=_unpack_extension
        )
        body, check = _BODIES[kind]
        valid = type(run) is type(sender) is type(incarnation) is type(round) is int
        fields = [_filled(Report, fields[0]), *fields[1:]] if body is Step else fields
        valid = valid and check(fields := _filled(body, fields))
    except Rejected:
        raise
    except Exception as error:  # msgpack raises more kinds than it documents
        raise Rejected("malformed") from error
    if not valid or not 0 <= round < 1 << 32:
        raise Rejected("malformed")
    if body is Step:
        fields = [Report._make(fields[0]), Standing._make(fields[1])]
    return Message(run, sender, incarnation, round, tuple.__new__(body, fields))


def _trimmed(body: Any) -> Any:
    for default in reversed(body._field_defaults.values()):
        if body[-1] != default:
            break
        body = body[:-1]
    return body


def _filled(body: Any, fields: Any) -> Any:
    if (lacking := len(body._fields) - len(fields)) > 0:
        fields = (*fields, *list(body._field_defaults.values())[-lacking:])
    if body is Report and (report := Report._make(fields)).findings:
        return tuple(report._replace(**unfolded(report.findings)))
    return fields


def _pack_extension(value: object) -> object:
    if isinstance(value, Belief):
        edges, mass = np.asarray(value.edges, _DOUBLE), np.asarray(value.mass, _DOUBLE)
        return msgpack.ExtType._make((_BELIEF, edges.tobytes() + mass.tobytes()))
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"msgpack cannot carry a {type(value).__name__}")


def _unpack_extension(code: int, data: bytes) -> Belief:
    cells, rest = divmod(len(data) - 8, 16)
    if code != _BELIEF or rest or cells < 1:
        raise Rejected("malformed")
    numbers = np.frombuffer(data, _DOUBLE)
    if least(numbers) > -_LARGEST and most(numbers) < _LARGEST:  # false for NaN
        belief = Belief(numbers[: cells + 1], numbers[cells + 1 :])
        if (
            least(belief.widths) >= MIN_WIDTH
            and least(belief.mass) >= _LEAST_MASS
            and abs(np.add.reduce(belief.mass) - 1) < 1e-6
        ):
            return belief
    raise Rejected("invalid")
