"""The stack on a Swarm of one node, which the test begins on loopback and then leaves."""

import secrets
import subprocess
from contextlib import ExitStack

import pytest
from engine import GATED, compose, docker, ends_with, run_script
from support import read_until, scenario, summary

pytestmark = [pytest.mark.docker, pytest.mark.timeout(600)]


def contents():
    return {
        "swarm": docker("info", "-f", "{{.Swarm.LocalNodeState}}"),
        "containers": set(docker("ps", "-aq").split()),
        "networks": set(docker("network", "ls", "--format", "{{.Name}}").split()),
        "volumes": set(docker("volume", "ls", "-q").split()),
    }


@pytest.fixture
def stack(env):
    """A name for a stack, with which the names of its volumes begin."""
    before, name = contents(), f"bisectnet{secrets.token_hex(4)}"
    if before["swarm"] != "inactive":
        pytest.skip("this engine belongs to a Swarm, which is not the test's to use")
    docker("swarm", "init", "--advertise-addr", "127.0.0.1", "--listen-addr", "127.0.0.1:2377")
    try:
        yield name
    finally:
        docker("swarm", "leave", "--force")
        for container in docker("ps", "-aq", "--filter", f"name={name}").split():
            docker("rm", "--force", container)
        for volume in docker("volume", "ls", "-q", "--filter", f"name={name}").split():
            docker("volume", "rm", volume)
        if "docker_gwbridge" in contents()["networks"] - before["networks"]:
            docker("network", "rm", "docker_gwbridge")
    assert contents() == before


def test_a_stack_converges_through_a_crash_and_a_new_one_begins_afresh(tmp_path, env, stack):
    (tmp_path / "gated.py").write_text(GATED)
    timing = {"patience": 120}
    real = scenario("line", 2, 0.1, 200, 1e-3, oracle={"python": "gated:answer"}, timing=timing)
    first = compose(tmp_path, real, "--swarm")
    second = compose(tmp_path, scenario("line", 2, 0.1, 3, 1e-9), "--swarm", name="second")
    build = "build", "-q", "--build-arg", "BASE_IMAGE", "-f", "deploy/Dockerfile", "."
    # Named by its id, for which Swarm asks no registry.
    image = subprocess.check_output(["docker", *build], cwd=first / "image", env=env, text=True)
    env = env | {"BISECTNET_IMAGE": image.strip()}

    def coordinator():
        return docker("ps", "-q", "--filter", f"name={stack}_coordinator")

    with ExitStack() as cleanup:
        cleanup.callback(subprocess.run, ["docker", "rmi", "--no-prune", image.strip()])
        with run_script(first, stack, env=env) as script:
            read_until(script.stdout, "2/2 agents alive")
            placed = "{{.Spec.TaskTemplate.Placement.Constraints}}"
            node = docker("info", "-f", "{{.Swarm.NodeID}}")
            assert node in docker("service", "inspect", "-f", placed, f"{stack}_coordinator")
            docker("kill", coordinator())
            read_until(script.stdout, "so that run goes on")
            docker("exec", coordinator(), "touch", "/results/gate")
            assert "Converged" in ends_with(script, 0)
        found = summary(next((first / "results").iterdir()))
        assert found["low"] <= 0.37 <= found["high"] <= found["low"] + 2e-3

        with run_script(second, stack, env=env) as script:
            output = ends_with(script, 3)
        assert output.count("listening on") == 1 and "goes on" not in output
        assert summary(next((second / "results").iterdir()))["rounds"] == 3
