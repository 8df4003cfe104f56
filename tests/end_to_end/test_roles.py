"""Each role started by hand, as across machines."""

import json
import re
import signal
import socket
import stat
from contextlib import ExitStack
from dataclasses import replace

import pytest
import zmq
from repositories import Repository, git
from support import cli, read_until, rows, save, scenario, started, summary

import bisectnet
from bisectnet import InputError
from bisectnet.deploy import role_files
from bisectnet.deploy.inquiry import inquire
from bisectnet.plan.roles import COORDINATOR, common_config
from bisectnet.protocol import wire
from bisectnet.protocol.endpoint import Arrival, Transmit
from bisectnet.protocol.machine import Connect, Subscribed
from bisectnet.protocol.messages import Hello, Message, Probe, Welcome
from bisectnet.scenario import load_plan
from bisectnet.transport.sockets import Sockets

PAIR = scenario("line", 2, rounds=30)
ENDLESS = scenario("line", 2, rounds=10**8)
ANY_PORT = "tcp://127.0.0.1:*"


@pytest.fixture
def start(tmp_path):
    with ExitStack() as stack:
        yield lambda *arguments: stack.enter_context(started(*arguments, cwd=tmp_path))


def members(start, file, address, secure=False):
    roles = {
        "agent-1": ("agent", "--id", 1),
        "agent-0": ("agent", "--id", 0),
        "oracle": ("oracle",),
    }
    return [
        start(*role, file, "--coordinator", address, *["--key", f"keys/{name}.key"] * secure)
        for name, role in roles.items()
    ]


@pytest.mark.long
def test_roles_started_in_reverse_order_over_curve_write_the_simulated_rounds(tmp_path, start):
    file = save(tmp_path, PAIR)
    assert cli("keys", file, cwd=tmp_path).returncode == 0
    assert {stat.S_IMODE(key.stat().st_mode) for key in (tmp_path / "keys").iterdir()} == {0o600}
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        address = f"127.0.0.1:{placeholder.getsockname()[1]}"
        others = members(start, file, address, secure=True)
        placeholder.accept()[0].close()  # a member has called before there is a coordinator
    key = "keys/coordinator.key"
    coordinator = start("coordinator", file, "--bind", address, "--key", key, "--out", "out")
    assert [process.wait() for process in (coordinator, *others)] == [0] * 4
    bisectnet.simulate(file, tmp_path / "simulated")
    assert rows(tmp_path / "out") == rows(tmp_path / "simulated")


@pytest.mark.long
def test_a_second_agent_is_refused_and_a_coordinator_returns(tmp_path, start):
    # The members wait for as long as a process may take to start on a busy machine.
    file = save(tmp_path, ENDLESS | {"timing": {"patience": 600}})
    command = "coordinator", file, "--bind", "ipc://c", "--out", "out"
    coordinator = start(*command)
    members(start, file, "ipc://c")
    read_until(coordinator.stderr, "round 1 ")
    for extra, words in (((), "agent 0 is already running"), (("--seed", 2), "scenario differs")):
        twin = cli("agent", file, "--id", 0, "--coordinator", "ipc://c", *extra, cwd=tmp_path)
        assert twin.returncode == 1 and words in twin.stderr
    coordinator.send_signal(signal.SIGTERM)
    assert coordinator.wait() == 130
    reached = summary(tmp_path / "out")["rounds"]
    coordinator = start(*command)
    assert f"round {reached + 1} " in read_until(coordinator.stderr, "2/2 agents alive")


@pytest.mark.long
def test_orphans_leave(tmp_path, start):
    file = save(tmp_path, ENDLESS | {"timing": {"patience": 4}})
    coordinator = start("coordinator", file, "--bind", "ipc://c", "--out", "out")
    others = members(start, file, "ipc://c")
    read_until(coordinator.stderr, "round 1 ")
    coordinator.kill()
    for orphan in others:
        assert orphan.wait() == 1 and "coordinator has been gone" in orphan.stderr.read()


@pytest.mark.long
def test_status_shows_machines_and_losses_to_any_key_of_the_run(tmp_path, start, monkeypatch):
    def status(*words):
        return cli("status", address, *words, cwd=tmp_path)

    file = save(tmp_path, ENDLESS | {"oracle": {"command": ["sleep", "0.2"]}})
    cli("keys", file, cwd=tmp_path), cli("keys", file, "--out", "other", cwd=tmp_path)
    monkeypatch.setenv("BISECTNET_MACHINE", "shed")
    coordinator = start("coordinator", file, "--bind", ANY_PORT, "--key", "keys/coordinator.key")
    address = read_until(coordinator.stderr, "listening on").split()[-1]
    victim, *_ = members(start, file, address, secure=True)
    read_until(coordinator.stderr, "round 1 "), read_until(coordinator.stderr, "round ")
    victim.kill()
    read_until(coordinator.stderr, "agent 1 stopped answering")
    words = status("--key", "keys/coordinator.key", "--wait", 60).stdout
    assert re.search(r"agent 1 +shed +tcp://127.0.0.1:\d+ +away +[\d.]+ s ago", words)
    assert "down because a role is not present: 3" in words
    found = json.loads(status("--key", "keys/agent-0.key", "--json", "--wait", 60).stdout)
    assert [role["state"] for role in found["roles"]] == ["present"] * 3 + ["away"]
    assert {"from": "agent 1", "to": "agent 0", "absent": ["agent 1"]} in found["links_down"]
    stranger = status("--key", "other/agent-0.key", "--wait", 0.5)
    assert stranger.returncode == 1 and "no coordinator answered" in stranger.stderr


@pytest.mark.long
def test_the_roles_of_a_git_search_leave_their_clone_clean(tmp_path, start):
    tmp_path.rmdir()
    repository = Repository(tmp_path)
    repository.line("c", 4, files={"c3": {"bug": ""}})
    repository.write()
    search = {"git": f"{repository.hashes['c1']}..HEAD"}
    oracle = {"command": ["test", "!", "-e", "bug"]}
    file = save(tmp_path, scenario("line", 2, 0.01, rule="relay", search=search, oracle=oracle))
    cli("keys", file, cwd=tmp_path)
    key = "--key", "keys/coordinator.key"
    coordinator = start("coordinator", file, "--bind", ANY_PORT, *key, "--out", "results")
    to = "--coordinator", read_until(coordinator.stderr, "listening on").split()[-1]
    others = [start("oracle", file, *to, "--key", "keys/oracle.key", "--out", "answers")]
    others += [start("agent", file, *to, "--id", i, "--key", f"keys/agent-{i}.key") for i in (0, 1)]
    assert [process.wait() for process in (coordinator, *others)] == [0] * 4
    assert summary(tmp_path / "results")["labels"]["estimate"] == repository.hashes["c3"]
    assert git(tmp_path, "status", "--short") == "?? scenario.json"


@pytest.mark.parametrize(
    ("address", "seconds", "words"),
    [("http://localhost:1", 1, "its --bind"), ("localhost:1", 1, "keys"), ("ipc://c", 0, "--wait")],
)
def test_status_refuses_what_cannot_work(address, seconds, words):
    with pytest.raises(InputError, match=words):
        inquire(address, None, False, seconds)


def test_another_roles_key_or_an_open_key_file_is_refused(tmp_path):
    key = tmp_path / "key"
    role_files.write_private(key, role_files.as_text(0, role_files.make_keys(load_plan(PAIR))[0]))
    assert role_files.read_keys(key, 0, {1}).public.keys() == {-2, -1, 1}
    with pytest.raises(InputError, match="not the keys of this role"):
        role_files.read_keys(key, 1, {0})
    key.chmod(0o644)
    with pytest.raises(InputError, match="chmod 600"):
        role_files.read_keys(key, 0, {1})


@pytest.mark.parametrize(("link", "node"), [("belief", 0), ("oracle", -2), ("coordinator", -1)])
def test_only_a_listed_key_can_read_or_send(link, node):
    plan = load_plan(PAIR)
    keys = role_files.make_keys(plan)
    unlisted = type(keys[1])(role_files.make_keys(plan)[1].secret, keys[1].public)
    with Sockets(node, link, keys=keys[node]) as server:
        address = server.bind(ANY_PORT, [1])
        for key in (None, unlisted, keys[1]):
            monitor = server._server.get_monitor_socket(_HANDSHAKES, f"inproc://{id(key)}")
            with Sockets(1, "belief" if node else "oracle", address, key) as client:
                client.connect(Connect(link, node, address))
                if link != "belief":
                    client.send(Transmit(link, node, b"Bhello", ()))
                seen = []
                while not seen and (key is keys[1] or not monitor.poll(0)):
                    seen += server.wait(0.01)
                server._server.disable_monitor(), monitor.close()
                if key is not keys[1]:
                    server.send(Transmit("belief", node, b"Bsecret", ()))
                    assert seen + server.wait(0.05) + client.wait(0.05) == []
                    continue
                expected = Subscribed(1) if link == "belief" else Arrival(link, b"Bhello", 1)
                assert expected == (seen[0] if link == "belief" else replace(seen[0], route=()))


_HANDSHAKES = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_DISCONNECTED


def test_one_agents_key_cannot_speak_as_another(tmp_path, start):
    file = save(tmp_path, PAIR)
    cli("keys", file, cwd=tmp_path)
    coordinator = start("coordinator", file, "--bind", ANY_PORT, "--key", "keys/coordinator.key")
    address = read_until(coordinator.stderr, "listening on").split()[-1]
    hello = Hello(common_config(load_plan(file)).fingerprint, "tcp://127.0.0.1:1", False, 0)
    keys = role_files.read_keys(tmp_path / "keys/agent-1.key", 1, set())
    with Sockets(1, "belief", address, keys) as client:
        client.connect(Connect("coordinator", COORDINATOR))
        for sender in (0, 1):
            frame = wire.encode(Message(0, sender, 1, 0, hello))
            client.send(Transmit("coordinator", COORDINATOR, frame, ()))
        assert isinstance(wire.decode(client.wait(30)[0].frame).body, Welcome)
        assert {type(wire.decode(each.frame).body) for each in client.wait(0.1)} <= {Probe}
    read_until(coordinator.stderr, "impostor")
