"""Runs on a real Docker engine, in containers and networks that the tests make and remove."""

import json
import secrets
import socket
import subprocess
import tomllib
from contextlib import ExitStack, contextmanager

import pytest
from engine import GATED, assert_as_local, compose, docker, ends_with, run_script, works
from namespaces import need
from support import CHECKOUT, read_until, rows, scenario, summary

from bisectnet import simulate

pytestmark = [pytest.mark.docker, pytest.mark.timeout(600)]


class Project:
    def __init__(self, folder, env, tool):
        self.name, self.folder = f"bisectnet{secrets.token_hex(4)}", folder
        self._command = tool.split()
        self._env = env | {"COMPOSE_PROJECT_NAME": self.name, "COMPOSE": tool}

    def script(self):
        return run_script(self.folder, env=self._env)

    def __call__(self, *arguments):
        done = subprocess.run(
            [*self._command, *arguments],
            cwd=self.folder,
            env=self._env,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout.strip()

    def container(self, service):
        return self("ps", "-a", "-q", service)

    def address(self, service):
        networks = docker(
            "inspect", "-f", "{{json .NetworkSettings.Networks}}", self.container(service)
        )
        return json.loads(networks)[f"{self.name}_default"]["IPAddress"]

    def wait_for(self, text):
        command = ["docker", "logs", "-f", self.container("coordinator")]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        ) as logs:
            try:
                return read_until(logs.stdout, text)
            finally:
                logs.kill()

    def finish(self):
        assert docker("wait", self.container("coordinator")) == "0", self("logs")
        return self.folder / "results"


@pytest.fixture
def project(env):
    with ExitStack() as stack:

        def make(folder, tool="docker compose"):
            made = Project(folder, env, tool)
            stack.callback(made, "down", "--volumes", "--timeout", "1")
            stack.callback(untag, made.name)
            return made

        yield make


def untag(name):
    """Remove a project's image names, but not the layers, which the next test builds on."""
    tags = docker("images", "--format", "{{.Repository}}", f"{name}*").split()
    if tags:
        docker("tag", tags[0], "bisectnet-test-layers")
        docker("rmi", "--force", "--no-prune", *tags)


@contextmanager
def guest(image, network, *arguments):
    container = docker("run", "-d", "--network", network, *arguments[:-1], image, *arguments[-1])
    try:
        yield container
    finally:
        docker("rm", "-f", container)


def test_the_checked_in_file_builds_runs_and_ends_by_itself(tmp_path, project):
    subprocess.run([CHECKOUT / ".ci/source", tmp_path], check=True)
    demo = project(tmp_path / "deploy")
    with demo.script() as script:
        assert "Converged" in ends_with(script, 0)
    assert docker("inspect", "-f", "{{.Config.User}}", demo.container("agent-0")) == "10001:10001"
    assert (demo.finish() / "summary.json").stat().st_mode & 0o004
    assert_as_local(demo.finish(), CHECKOUT / "deploy/compose/demo.toml", tmp_path)


@pytest.mark.parametrize(
    ("tool", "tolerance", "code"), [("docker compose", 1e-4, 0), ("docker-compose", 1e-12, 3)]
)
def test_run_sh_outlives_a_killed_agent_and_gives_the_runs_code(
    tmp_path, project, tool, tolerance, code
):
    if tool == "docker-compose":
        found = works(tool, "version") and subprocess.check_output([tool, "version", "--short"])
        need(found and found.startswith(b"1."), "Compose 1")
    (tmp_path / "gated.py").write_text(GATED)
    rounds = 20 if code else 300
    written = scenario("complete", 3, 0.2, rounds, tolerance, oracle={"python": "gated:answer"})
    run = project(compose(tmp_path, written), tool)
    with run.script() as script:
        read_until(script.stdout, "3/3 agents alive")
        docker("kill", run.container("agent-1"))
        (run.folder / "results/gate").touch()
        assert "agent 1 stopped answering" in ends_with(script, code)
    found = summary(run.folder / "results")
    assert found["status"] == ("round_limit" if code else "converged")
    assert found["low"] <= 0.37 <= found["high"]
    assert not docker("ps", "-q", "--filter", f"label=com.docker.compose.project={run.name}")


def test_an_expectation_that_fails_gives_its_code_through_run_sh(tmp_path, project):
    written = scenario("complete", 2, rounds=3, expect={"error_below": 1e-9})
    with project(compose(tmp_path, written)).script() as script:
        assert "NOT MET" in ends_with(script, 4)


def test_containers_follow_a_track_on_a_map(tmp_path, project):
    (tmp_path / "walk.csv").write_text("round,x,y\n1,0.2,0.9\n30,0.8,0.3\n")
    oracle = {"track": str(tmp_path / "walk.csv"), "sensing_range": 3}
    search = {"high": [1, 1], "drift": 0.02}
    written = scenario("grid", 4, rounds=30, rule="relay", search=search, oracle=oracle)
    run = project(compose(tmp_path, written))
    with run.script() as script:
        assert "Tracking" in ends_with(script, 0)
    assert_as_local(run.folder / "results", written, tmp_path)


def test_containers_play_a_recording_of_real_sensors(tmp_path, project):
    walk = CHECKOUT / "examples/walk"
    written = tomllib.loads((walk / "walk.toml").read_text()) | {"stop": {"rounds": 30}}
    written["network"]["positions"] = str(walk / "sensors.csv")
    written["oracle"] = {key: str(walk / name) for key, name in written["oracle"].items()}
    run = project(compose(tmp_path, written))
    with run.script() as script:
        assert "Tracking" in ends_with(script, 0)
    found, local = summary(run.folder / "results"), simulate(written, tmp_path / "local").summary
    assert found["answers"] == local["answers"] > 150
    assert found["tracking"]["rmse"] == pytest.approx(local["tracking"]["rmse"], rel=0.3)


def test_containers_follow_tags_through_rooms(tmp_path, project):
    (tmp_path / "sensors.csv").write_text("id,x,y\na,0,0\nb,10,0\nc,5,8\n")
    outline = {"type": "Polygon", "coordinates": [[[0, 0], [10, 0], [10, 8], [0, 8], [0, 0]]]}
    rooms = tmp_path / "rooms.geojson"
    rooms.write_text(json.dumps({"properties": {"name": "hall"}, "geometry": outline}))
    written = {
        "rule": "relay",
        "search": {"low": [0, 0], "high": [10, 8], "tags": ["keys", "dog"], "rooms": str(rooms)},
        "network": {"positions": str(tmp_path / "sensors.csv"), "radius": 20},
        "sensor": {"kind": "range", "answer": "reading"},
        "oracle": {"target": {"keys": [2, 3], "dog": [8, 6]}},
        "stop": {"rounds": 12},
    }
    run = project(compose(tmp_path, written))
    with run.script() as script:
        assert "dog in hall" in ends_with(script, 0)
    for tag in summary(run.folder / "results")["tags"].values():
        assert tag["estimate"] == pytest.approx(tag["target"], abs=1.5)


def test_two_bundles_finish_one_run_through_published_ports(tmp_path, project):
    # The gateway of a network of the test's own is this machine, as containers can reach it.
    network = docker("network", "create", f"bisectnet{secrets.token_hex(4)}")
    try:
        host = docker("network", "inspect", "-f", "{{(index .IPAM.Config 0).Gateway}}", network)
        port = free_ports(6)
        (tmp_path / "hosts.toml").write_text(
            f'[hosts.a]\naddress = "{host}"\nport = {port}\n'
            f'[hosts.b]\naddress = "{host}"\nport = {port + 4}\n'
        )
        written = scenario(size=4, rounds=40, rule="relay")
        bundles = compose(tmp_path, written, "--hosts", tmp_path / "hosts.toml")
        a, b = project(bundles / "a"), project(bundles / "b")
        b("up", "-d", "--build")
        a("up", "-d", "--build")
        assert_as_local(a.finish(), written, tmp_path)
    finally:
        docker("network", "rm", network)


def free_ports(count):
    for first in range(21000, 30000, count):
        try:
            with ExitStack() as stack:
                for port in range(first, first + count):
                    stack.enter_context(socket.create_server(("127.0.0.1", port)))
            return first
        except OSError:
            continue
    raise AssertionError("no free ports")


@pytest.fixture
def under_way(tmp_path, project):
    """A run of three agents, held in its fourth round until `go` is called."""
    (tmp_path / "gated.py").write_text(GATED)
    written = scenario(size=3, rounds=200, oracle={"python": "gated:answer"})
    run = project(compose(tmp_path, written))
    run("up", "-d", "--build")
    run.wait_for("3/3 agents alive")
    run.go = (run.folder / "results/gate").touch
    yield run
    run.go()
    found = summary(run.finish())
    assert found["rounds"] == 200 and abs(found["estimate"] - 0.37) < 1e-6
    assert all(abs(agent["median"] - 0.37) < 1e-6 for agent in found["agents"].values())
    assert {row["heard"] for row in rows(run.finish())[-3:]} == {"2"}


@contextmanager
def address_taken(run, base_image):
    """A container that takes the network's lowest free address."""
    with guest(base_image, f"{run.name}_default", ["sleep", "600"]):
        yield


def test_an_agent_is_killed_and_recreated_at_a_new_address(under_way, base_image):
    before = under_way.address("agent-1")
    docker("rm", "-f", under_way.container("agent-1"))
    with address_taken(under_way, base_image):
        under_way("up", "-d", "--no-deps", "agent-1")
        assert under_way.address("agent-1") != before
    under_way.wait_for("agent 1 joined")


def test_an_agent_is_disconnected_and_reconnected_at_a_new_address(under_way, base_image):
    network, container = f"{under_way.name}_default", under_way.container("agent-2")
    docker("network", "disconnect", network, container)
    under_way.wait_for("agent 2 stopped answering")
    with address_taken(under_way, base_image):
        docker("network", "connect", network, container)
    under_way.wait_for("agent 2 is back")


def test_the_coordinator_is_healthy_stops_on_sigterm_and_is_restarted(under_way):
    container = under_way.container("coordinator")
    check = json.loads(docker("inspect", "-f", "{{json .Config.Healthcheck.Test}}", container))
    docker("exec", container, *check[1:])
    docker("stop", container)
    assert docker("wait", container) == "130"  # not 137: it needed no SIGKILL
    docker("start", container)


def test_a_container_with_the_wrong_key_gets_nothing_and_changes_nothing(tmp_path, under_way):
    """It has the right scenario, and every public key. Its own secret is on no list."""
    image = docker("inspect", "-f", "{{.Image}}", under_way.container("agent-0"))
    program = """
import dataclasses, os, zmq
from bisectnet.transport.encryption import Keys
from bisectnet.deploy import role_files
from bisectnet.protocol.endpoint import Transmit
from bisectnet.protocol.machine import Connect
from bisectnet.transport.sockets import Sockets
keys = role_files.from_environment(Keys, role_files.KEY_VARIABLE)[1]
wrong = dataclasses.replace(keys, secret=zmq.curve_keypair()[1].decode())
with Sockets(0, "belief", "tcp://coordinator:7400", wrong) as sockets:
    sockets.connect(Connect("belief", 1, "tcp://agent-1:7400"))
    for link, node in (("coordinator", -1), ("oracle", -2)):
        sockets.connect(Connect(link, node, f"tcp://{link}:7400"))
        sockets.send(Transmit(link, node, b"Bhello", ()))
    print("received", sockets.wait(3))
"""
    options = "--env-file", under_way.folder / "roles/agent-0.env", "--entrypoint", "python"
    with guest(image, f"{under_way.name}_default", *options, ["-c", program]) as stranger:
        assert docker("wait", stranger) == "0"
        assert docker("logs", stranger) == "received []"
    under_way.go()
    counts = summary(under_way.finish())["counts"]
    assert "rejected.malformed" not in counts and len(rows(under_way.finish())) == 600
