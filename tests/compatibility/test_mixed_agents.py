"""Today's agent takes the place of one of release 73475a9, among that release's other roles.

It gets the frames that the released agent got. What it sends is read here with no help from
today's code, in the way that the release read it.
"""

import json
import struct
from collections import defaultdict

import msgpack
import numpy as np
import pytest

from .internals import agent_zero, load_plan
from .kept import FILES, assert_holds

WIRE = FILES / "73475a9/wire"
SENSORS = ["relay-bit", "relay-reading", "linear-bit", "linear-reading"]
SEARCHES = ["measured", "measured-limit", "controls"]
ROW = struct.Struct("<IIddB")  # origin, round, query, error rate or number, kind of answer


def opened(frames):
    """By kind, each message's round and fields."""
    found = defaultdict(list)
    for frame in frames:
        kind, _, _, _, round, *fields = msgpack.unpackb(frame[6:])
        found[kind].append([round, *fields])
    for share in found["share"]:
        if len(payload := share[1]) == 3:  # relay: since, answers, requests for repair
            payload[1] = [list(row) for row in ROW.iter_unpack(payload[1])]
        else:  # linear: a sample of the belief, and the covariance of the lasting errors
            share[1] = [np.frombuffer(part, "<f8").tolist() for part in payload]
    found["report"] += [[round, *report] for round, report, _ in found.pop("step", ())]
    return found


def sent(name):
    """What today's agent sends, and what the released one sent."""
    scenario, *events = map(json.loads, (WIRE / f"{name}.jsonl").read_text().splitlines())
    handle = agent_zero(load_plan(scenario, folder=WIRE))
    now = [frame for *event, _ in events for frame in handle(*event)]
    return opened(now), opened(bytes.fromhex(frame) for *_, out in events for frame in out)


@pytest.mark.parametrize("name", SENSORS + SEARCHES)
def test_it_hears_a_released_agent_and_rejects_nothing(name):
    now, then = sent(name)
    heard = [[(report[0], report[8]) for report in each["report"]] for each in (now, then)]
    assert heard[0] == heard[1] and heard[0][-1][1] == [1]
    assert now["bye"] == then["bye"] and now["bye"][0][1] == {}
    assert {hello[1] for hello in now["hello"]} == {then["hello"][0][1]}  # the fingerprint


@pytest.mark.parametrize("name", SENSORS[:2] + SEARCHES)
def test_under_relay_it_publishes_the_released_rows_with_its_own_questions(name):
    now, then = sent(name)
    asked = {ask[1] for ask in now["ask"]}
    for new, old in zip(now["share"], then["share"], strict=True):
        for row, released in zip(new[1][1], old[1][1], strict=True):
            if row[0] == 0:
                assert row[2] in asked
                row[2] = released[2]
        assert new == old


@pytest.mark.parametrize("name", SENSORS[2:])
def test_under_linear_it_publishes_a_belief_that_the_release_accepts(name):
    now, then = sent(name)
    for (round, new), (their_round, old) in zip(now["share"], then["share"], strict=True):
        assert (round, *map(len, new)) == (their_round, *map(len, old))
        assert np.isfinite(new[0]).all() and np.abs(new[1]).max() < 2


@pytest.mark.parametrize("name", SENSORS)
def test_with_stated_errors_it_asks_publishes_and_reports_as_the_release(name):
    now, then = sent(name)
    for kind in ("ask", "share", "report"):
        assert_holds(now[kind], then[kind], kind)
