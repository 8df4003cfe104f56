"""Stacks on a Swarm whose manager and worker are separate engines."""

import pytest
from engine import compose, ends_with, run_script
from machines import PACED, until
from support import read_until, scenario, summary

pytestmark = [pytest.mark.docker, pytest.mark.timeout(900)]


@pytest.fixture(scope="module")
def swarm(machines):
    """The two nodes, and an environment for run.sh. One image serves every stack."""
    manager, worker, _ = machines
    manager.docker("swarm", "init", "--advertise-addr", manager.address)
    token = manager.docker("swarm", "join-token", "-q", "worker")
    worker.docker("swarm", "join", "--token", token, f"{manager.address}:2377")
    return manager, worker, manager.env | {"BISECTNET_IMAGE": manager.image}


def paced_stack(folder):
    (folder / "paced.py").write_text(PACED)
    written = scenario("complete", 3, 0.1, 400, 1e-12, oracle={"python": "paced:answer"})
    return compose(folder, written, "--swarm")


def test_a_stack_outlasts_the_loss_of_a_node_and_a_crash_of_its_coordinator(swarm, tmp_path):
    manager, worker, env = swarm
    stack = paced_stack(tmp_path)
    with run_script(stack, env=env) as script:
        read_until(script.stdout, "3/3 agents alive")
        placed = "{{.Spec.TaskTemplate.Placement.Constraints}}"
        node = manager.docker("info", "-f", "{{.Swarm.NodeID}}")
        assert node in manager.docker("service", "inspect", "-f", placed, "bisectnet_coordinator")
        lost = {role["role"] for role in manager.whole()["roles"] if role["machine"] == "beta"}
        worker.switch_off()
        manager.when(lambda now: {r["machine"] for r in now["roles"]} == {"alpha"}, "agents move")
        manager.whole()
        manager.docker("kill", manager.container("coordinator"))
        read_until(script.stdout, "so that run goes on")
        manager.whole()
        manager.docker("exec", manager.container("oracle"), "touch", "/results/gate")
        assert "Converged" in ends_with(script, 0)
    found = summary(next((stack / "results").iterdir()))
    assert lost and lost <= {entry["role"] for entry in found["away"] if entry["returned"]}
    assert found["low"] <= 0.37 <= found["high"]
    assert all(agent["alive"] for agent in found["agents"].values())


def test_a_new_stack_of_the_same_name_begins_afresh_and_gives_its_code(swarm, tmp_path):
    stack = compose(tmp_path, scenario("line", 2, 0.1, 3, 1e-9), "--swarm")
    with run_script(stack, env=swarm[2]) as script:
        output = ends_with(script, 3)
    assert output.count("listening on") == 1 and "goes on" not in output
    assert summary(next((stack / "results").iterdir()))["rounds"] == 3


def test_a_stack_outlasts_its_managers_reboot_and_is_not_run_again_after_it(swarm, tmp_path):
    def reboot():
        manager.switch_off()
        manager.switch_on()

    def tasks():
        words = "stack", "ps", "again", "--format", "{{.ID}} {{.DesiredState}}"
        return sorted(manager.try_docker(*words).stdout.splitlines())

    manager, _, env = swarm
    manager.env = env
    manager.docker(
        "stack", "deploy", "-c", "docker-compose.yml", "again", cwd=paced_stack(tmp_path)
    )
    manager.whole()
    reboot()
    manager.whole()
    manager.docker("exec", manager.container("oracle"), "touch", "/results/gate")
    ended = until(lambda: "Running" not in str(now := tasks()) and now, "every task ends")
    said = manager.logs("coordinator")
    assert "so that run goes on" in said and "Converged" in said
    reboot()
    # Once the Swarm starts a new service, it has had its chance to start the old ones.
    service = "service", "create", "--entrypoint", "sleep", env["BISECTNET_IMAGE"], 600
    until(tasks, "the Swarm is back")
    manager.docker(*service)
    assert tasks() == ended
