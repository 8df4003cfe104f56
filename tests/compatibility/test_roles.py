"""The release's key files and role files still start roles, and its agents are still welcome."""

import base64
import os
import shutil
import struct
import zlib
from contextlib import ExitStack

import msgpack
import pytest
import zmq
from support import rows, save, started, summary

from .kept import FILES, assert_holds, assert_same_rows, load, printed

ROLES = FILES / "roles"
ANY_PORT, ADDRESS = "tcp://127.0.0.1:*", r"tcp://127\.0\.0\.1:\d+"
MEMBERS = {"oracle": ["oracle"], "agent-0": ["agent", "--id", 0], "agent-1": ["agent", "--id", 1]}


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:
        yield lambda *words, **more: stack.enter_context(
            started(*words, "--bind", ANY_PORT, cwd=tmp_path, **more)
        )


def assert_finishes(processes):
    for process in processes:
        errors = process.communicate()[1]
        assert process.returncode == 0, errors


def test_key_files_still_start_every_role(tmp_path, start):
    def given(name):
        key = tmp_path / f"{name}.key"
        shutil.copy(ROLES / "test-only-keys" / key.name, key)
        key.chmod(0o600)
        return ROLES / "scenario.json", "--key", key

    coordinator = start("coordinator", *given("coordinator"), "--out", "out")
    to = "--coordinator", printed(coordinator, ADDRESS)
    members = [start(*words, *given(name), *to) for name, words in MEMBERS.items()]
    assert_finishes([coordinator, *members])
    assert_same_rows(rows(tmp_path / "out"), rows(ROLES))


def run_bundle(folder, start, outside_container=False):
    def given(name):
        lines = (folder / "test-only-bundle" / f"{name}.env").read_text().splitlines()
        values = dict(line.split("=", 1) for line in lines)
        if outside_container:  # so the tests cannot run in /code
            role = zlib.decompress(base64.b64decode(values["BISECTNET_ROLE"]))
            role = zlib.compress(role.replace(b'"/code"', b'"/"'))
            values["BISECTNET_ROLE"] = base64.b64encode(role).decode()
        return os.environ | values

    coordinator = start("coordinator", "--out", "out", env=given("coordinator"))
    to = "--coordinator", printed(coordinator, ADDRESS)
    members = [start(words[0], *to, env=given(name)) for name, words in MEMBERS.items()]
    assert_finishes([coordinator, *members])


def test_the_role_files_of_a_bundle_still_start_every_role(tmp_path, start):
    run_bundle(ROLES, start)
    assert_same_rows(rows(tmp_path / "out"), rows(ROLES))


def test_role_files_for_a_moving_target_still_start_every_role(tmp_path, start):
    """The values of the first round compare, and the target's whole path.

    Later values depend on the processor: the release's first blur rounds a point that lies just
    halfway between two of its lattice.
    """
    run_bundle(folder := FILES / "8e38ba9/roles-stated", start)
    now, then = rows(tmp_path / "out"), rows(folder)
    assert_same_rows(now[:2], then[:2])
    columns = "round", "agent", "heard", "target"
    assert_same_rows(*([{key: row[key] for key in columns} for row in run] for run in (now, then)))


def test_role_files_with_learnt_rates_still_start_every_role(tmp_path, start):
    """What the agents ask is not pinned."""
    run_bundle(FILES / "8e38ba9/roles-learnt", start)
    assert_holds(summary(tmp_path / "out"), {"status": "round_limit", "rounds": 6, "answers": 12})


@pytest.mark.long
def test_role_files_with_sensors_still_start_every_role(tmp_path, start):
    """The rounds that the release gave are compared in test_73475a9.py."""
    run_bundle(folder := FILES / "73475a9/roles-sensors", start)
    now, then, columns = rows(tmp_path / "out"), rows(folder), ("round", "agent", "heard", "target")
    assert_same_rows(*([{key: row[key] for key in columns} for row in run] for run in (now, then)))
    assert_holds(summary(tmp_path / "out"), {"status": "round_limit", "answers": 12})


@pytest.mark.long
def test_role_files_of_a_search_with_control_runs_still_find_its_value(tmp_path, start):
    run_bundle(FILES / "73475a9/roles-controls", start, outside_container=True)
    assert_holds(summary(tmp_path / "out"), {"status": "converged", "estimate": 617})


def test_a_coordinator_knows_the_hello_of_the_release(tmp_path, start):
    then = load("fingerprints.json")["labels"]
    file = save(tmp_path, then["scenario"])
    address = printed(start("coordinator", file, "--insecure", "--out", "out"), ADDRESS)
    for agent, reply in enumerate(("welcome", "refusal")):  # the second has another scenario
        with (
            zmq.Context() as context,
            context.socket(zmq.XPUB) as own,
            context.socket(zmq.DEALER) as socket,
        ):
            own.bind(ANY_PORT)
            body = then["fingerprint"] ^ agent, own.last_endpoint.decode(), False, 0
            hello = msgpack.packb(["hello", 0, agent, 1, 0, *body])
            socket.linger, socket.rcvtimeo = 0, 60_000
            socket.connect(address)
            socket.send(struct.pack(">cBI", b"B", 1, zlib.crc32(hello)) + hello)
            frame = socket.recv()
        kind, _, sender, _, _, *fields = msgpack.unpackb(frame[6:])
        assert (frame[:2], kind, sender) == (b"B\x01", reply, -1)
        assert len(fields) == len(load("frames.json")[reply]["fields"])
