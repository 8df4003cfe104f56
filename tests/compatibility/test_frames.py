"""One frame of each kind of message: it means the same, and is written with the same bytes."""

import pytest

import bisectnet

from .internals import decode, encode
from .kept import load

FRAMES = load("frames.json") | load("format-2/frames.json") | load("73475a9/frames.json")


def plain(value):
    if isinstance(value, bisectnet.Belief):
        return {"edges": value.edges.tolist(), "mass": value.mass.tolist()}
    if type(value).__name__ == "Report":  # within a step, less the last fields that are left off
        value = value[: value._fields.index("number") + (value.number is not None)]
    if isinstance(value, tuple | list):
        return [plain(item) for item in value]
    return value.hex() if isinstance(value, bytes) else value


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_is_read_and_written_as_the_release_did(name):
    then = FRAMES[name]
    frame = bytes.fromhex(then["frame"])
    message = decode(frame)
    assert type(message.body).__name__.lower() == then["kind"]
    assert {key: getattr(message, key) for key in then["head"]} == then["head"]
    now = {key: plain(value) for key, value in message.body._asdict().items()}
    defaults = {key: plain(value) for key, value in message.body._field_defaults.items()}
    assert now == defaults | then["fields"]
    assert encode(message) == frame
