import struct
import zlib
from contextlib import suppress

import msgpack
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import scenario

from bisectnet import Belief
from bisectnet.agent.machine import Agent
from bisectnet.plan.roles import COORDINATOR, agent_configs, oracle_node
from bisectnet.protocol import messages, wire
from bisectnet.protocol.endpoint import Arrival, Endpoint
from bisectnet.protocol.messages import Answer, Message, Open, Share, Welcome
from bisectnet.rules.packing import PACKED
from bisectnet.scenario import load_plan

RUN = 7
BELIEF = Belief.from_cells([0, 0.25, 1], [0.7, 0.3])
FRAME = wire.encode(Message(RUN, 1, 1, 1, Share(BELIEF)))

plain = st.recursive(
    st.one_of(
        st.none(),
        st.booleans(),
        st.integers(-(2**63), 2**64 - 1),
        st.floats(),
        st.text(max_size=3),
        st.binary(max_size=50),
        st.builds(msgpack.ExtType, st.just(1), st.binary(min_size=24, max_size=24)),
    ),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=6,
)
kinds = st.sampled_from([body.__name__.lower() for body in messages.Body.__args__])


def sealed(packed, version=wire.VERSION):
    return struct.pack(">cBI", b"B", version, zlib.crc32(packed)) + packed


def share(payload, run=RUN, sender=1, round=1):
    return wire.encode(Message(run, sender, 1, round, Share(payload)))


def raw(edges, mass):
    return Belief(np.array(edges, dtype=float), np.array(mass, dtype=float))


def waiting_agent(rule="linear"):
    """Agent 0 of a line of three, in round 1, with its answer in and agent 1 yet to be heard."""
    config = agent_configs(load_plan(scenario("line", 3, rule=rule)))[0]
    endpoint = Endpoint(Agent(config, 1, "here"), config.common)
    for link, sender, body in (
        ("coordinator", COORDINATOR, Welcome(1, (), (), ())),
        ("coordinator", COORDINATOR, Open(1, ())),
        ("oracle", oracle_node(0), Answer(True, False)),
    ):
        endpoint.receive(Arrival(link, wire.encode(Message(RUN, sender, 1, 1, body)), sender), 0)
    return endpoint


def test_a_belief_crosses_the_wire_bit_for_bit():
    belief = wire.decode(FRAME).body.payload
    assert (belief.edges == BELIEF.edges).all() and (belief.mass == BELIEF.mass).all()


def test_version_1_frames_stay_as_they_are():
    frame = wire.encode(Message(7, 3, 9, 2, messages.Ask(0.5, False)))
    assert frame == sealed(b"\x97\xa3ask\x07\x03\x09\x02\xcb\x3f\xe0" + bytes(6) + b"\xc2", 1)


@pytest.mark.parametrize(
    "items",
    [
        ["ask", 7, 3, 9, 2, 0.5],
        ["ask", 7, 3, 9, 2, 0.5, False, False],
        ["ask", 7, 3, 9, 2, 1, False],
        ["ask", 7, 3, 9, 2, float("inf"), False],
        ["ask", 7, True, 9, 2, 0.5, False],
        ["ask", 7, 3, 9, -1, 0.5, False],
        ["answer", 7, 3, 9, 2, 1, False],
        ["open", 7, 3, 9, 2, 1, ["a"]],
        ["welcome", 7, 3, 9, 2, 1, [[1, 2]], [], []],
        ["welcome", 7, 3, 9, 2, 1, [], [], [[1, 0.5, 0, False]]],
        ["bye", 7, 3, 9, 2, {"a": 0.5}],
        ["share", 7, 3, 9, 2],
    ],
)
def test_a_field_that_is_missing_extra_or_of_another_type_is_malformed(items):
    with pytest.raises(wire.Rejected, match="malformed"):
        wire.decode(sealed(msgpack.packb(items)))


def test_every_flipped_bit_is_caught():
    for bit in range(8 * len(FRAME)):
        damaged = bytearray(FRAME)
        damaged[bit // 8] ^= 1 << bit % 8
        with pytest.raises(wire.Rejected):
            wire.decode(bytes(damaged))


@given(st.binary() | st.binary().map(sealed) | plain.map(msgpack.packb).map(sealed))
def test_any_bytes_decode_or_are_rejected(frame):
    with suppress(wire.Rejected):
        assert isinstance(wire.decode(frame), Message)


@given(kinds, st.lists(plain, max_size=4), st.sampled_from(["linear", "relay"]), st.integers(-2, 2))
def test_no_well_sealed_message_crashes_an_agent(kind, fields, rule, sender):
    endpoint = waiting_agent(rule)
    frame = sealed(msgpack.packb([kind, RUN, sender, 1, 1, *fields]))
    for link in ("belief", "oracle", "coordinator"):
        endpoint.receive(Arrival(link, frame, sender), 0)
    assert endpoint.machine.learner.belief.mass.sum() == pytest.approx(1)


def digest(origin=1, round=1, query=0.5, error=0.2, answer=1):
    return 1, np.array([(origin, round, query, error, answer)], PACKED).tobytes(), ()


BAD = {
    "garbage": ("linear", b"hello", "malformed"),
    "oversized": ("linear", FRAME + bytes(wire.MAX_FRAME_BYTES), "oversized"),
    "version": ("linear", sealed(FRAME[6:], version=2), "version"),
    "run": ("linear", share(BELIEF, run=8), "foreign"),
    "stale": ("linear", share(BELIEF, round=0), "stale"),
    "impostor": ("linear", share(BELIEF, sender=2), "impostor"),
    "link": ("linear", wire.encode(Message(RUN, 1, 1, 2, Open(1, ()))), "unexpected"),
    "nan": ("linear", share(raw([0, 0.5, 1], [np.nan, 1])), "invalid"),
    "negative": ("linear", share(raw([0, 0.5, 1], [-1, 2])), "invalid"),
    "unsorted": ("linear", share(raw([0, 0.7, 0.3, 1], [0.5, 0.25, 0.25])), "invalid"),
    "heavy": ("linear", share(raw([0, 1], [2])), "invalid"),
    "range": ("linear", share(Belief.flat(0, 2)), "invalid"),
    "nan query": ("relay", share(digest(query=np.nan)), "invalid"),
    "error": ("relay", share(digest(error=0.5)), "invalid"),
    "origin": ("relay", share(digest(origin=3)), "invalid"),
    "future": ("relay", share(digest(round=2)), "invalid"),
}


@pytest.mark.parametrize("case", BAD)
def test_a_bad_message_is_counted_and_dropped_and_the_good_one_still_counts(case):
    rule, frame, reason = BAD[case]
    endpoint = waiting_agent(rule)
    endpoint.receive(Arrival("belief", frame, 1), 0)
    assert endpoint.machine.completed == 0
    good = FRAME if rule == "linear" else share(digest())
    (sent,) = endpoint.receive(Arrival("belief", good, 1), 0)
    report = wire.decode(sent.frame).body
    assert (report.counts, report.heard) == ({f"rejected.{reason}": 1}, (1,))
