import os
import resource
import stat
import subprocess

import pytest
import yaml
from support import CHECKOUT, cli, save, scenario

from bisectnet import InputError
from bisectnet.deploy import role_files
from bisectnet.deploy.compose.bundles import write_bundles
from bisectnet.plan.roles import AgentConfig
from bisectnet.scenario import load_plan
from bisectnet.transport.encryption import Keys


def services(bundle):
    return yaml.safe_load((bundle / "docker-compose.yml").read_text())["services"]


def handed(monkeypatch, file, kind, variable):
    monkeypatch.setenv(
        variable, dict(line.split("=", 1) for line in file.read_text().split())[variable]
    )
    return role_files.from_environment(kind, variable)[1]


def test_agents_get_no_target_and_no_text_or_key_reaches_the_yaml_or_image(tmp_path, monkeypatch):
    network = {"edges": [["${HOME}", "a: b"], ["a: b", "A: B"]]}
    file = save(
        tmp_path, scenario(seed=987654321, oracle={"target": 0.123456}) | {"network": network}
    )
    assert cli("compose", file, "--out", tmp_path / "out").returncode == 0
    text = (tmp_path / "out/docker-compose.yml").read_text()
    assert len(services(tmp_path / "out")) == 5 and "HOME" not in text
    env = tmp_path / "out/roles/agent-0-home.env"
    assert stat.S_IMODE(env.stat().st_mode) == 0o600
    config = handed(monkeypatch, env, AgentConfig, role_files.ROLE_VARIABLE)
    assert config.agent.id == "${HOME}"
    assert "123456" not in repr(config) and "987654321" not in repr(config)
    secret = handed(monkeypatch, env, Keys, role_files.KEY_VARIABLE).secret.encode()
    files = [path for path in (tmp_path / "out").rglob("*") if path.is_file()]
    assert not any(secret in path.read_bytes() for path in files)


def test_each_machines_bundle_has_its_own_roles_ports_and_keys(tmp_path):
    plan = load_plan(scenario(size=3, agents={"2": {"service": "own"}}))
    write_bundles(plan, tmp_path, CHECKOUT / "examples/hosts.toml", swarm=False, insecure=False)
    assert set(services(tmp_path / "alpha")) == {
        "coordinator",
        "oracle",
        "oracle-own",
        "agent-0",
        "agent-1",
    }
    assert [path.name for path in (tmp_path / "beta/roles").iterdir()] == ["agent-2.env"]
    agent = services(tmp_path / "beta")["agent-2"]
    assert agent["ports"] == ["7400:7400"]
    assert {"tcp://alpha.example:7400", "tcp://beta.example:7400"} <= set(agent["command"])


def test_a_swarm_stack_names_an_image_and_the_users_code_is_in_the_context(tmp_path):
    plan = load_plan(CHECKOUT / "examples/cautious.toml")
    write_bundles(plan, tmp_path, None, swarm=True, insecure=False)
    assert all("image" in s and "build" not in s for s in services(tmp_path).values())
    assert [path.name for path in (tmp_path / "image/code").iterdir()] == ["cautious.py"]


def test_no_two_stacks_share_a_volume_and_what_writes_to_it_is_placed(tmp_path):
    volumes = set()
    for bundle in (tmp_path / "a", tmp_path / "b"):
        assert "sh run.sh" in write_bundles(load_plan(scenario(size=2)), bundle, None, True, False)
        stack = yaml.safe_load((bundle / "docker-compose.yml").read_text())
        volumes.add(stack["volumes"]["results"]["name"])
    placed = {name for name, s in services(bundle).items() if "placement" in s["deploy"]}
    assert len(volumes) == 2 and placed == {"coordinator", "oracle"}


@pytest.mark.parametrize("swarm", [False, True])
def test_every_role_waits_a_day_and_is_restarted_until_it_has_ended(tmp_path, monkeypatch, swarm):
    write_bundles(load_plan(scenario(size=2)), tmp_path, None, swarm, False)
    assert ("version" in yaml.safe_load((tmp_path / "docker-compose.yml").read_text())) == swarm
    for service in services(tmp_path).values():
        if swarm:
            assert service["deploy"]["restart_policy"]["window"]
            assert "--exit-code-file" in service["command"]
        else:
            assert service["restart"] == "unless-stopped" and "--once" in service["command"]
    env = tmp_path / "roles/agent-0.env"
    timing = handed(monkeypatch, env, AgentConfig, role_files.ROLE_VARIABLE).common.timing
    assert timing.patience == timing.startup == 86_400


def test_a_bundle_that_cannot_be_written_is_explained(tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    command = "compose", save(tmp_path, scenario()), "--out", tmp_path / "out"
    done = cli(*command, preexec_fn=limit, env=os.environ | {"PYTHONDONTWRITEBYTECODE": "1"})
    assert done.returncode == 1 and done.stderr.startswith("error: cannot write")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('address = "0.0.0.0"', "every interface"),
        ('address = "localhost"', "means themselves"),
        ('adress = "a.example"', 'did you mean "address"'),
        ('address = "a.example"\nagents = ["9"]', 'there is no "9"'),
        ('address = "a.example"\nport = 65535', "cannot be used"),
    ],
)
def test_a_bad_hosts_file_is_refused_before_anything_is_written(tmp_path, table, words):
    (tmp_path / "hosts.toml").write_text(f"[hosts.a]\n{table}\n")
    with pytest.raises(InputError, match=words):
        write_bundles(
            load_plan(scenario()), tmp_path / "out", tmp_path / "hosts.toml", False, False
        )
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(("kept", "code"), [(True, 3), (False, 0)])
def test_run_sh_gives_the_kept_code_when_docker_wait_has_missed_it(tmp_path, kept, code):
    """A stand-in for an engine whose `wait` reads the code only after the restart."""
    (tmp_path / "exit-code").write_text("3\n")
    copy = f"tar -cf - -C '{tmp_path}' exit-code" if kept else "exit 1"
    docker = tmp_path / "docker"
    docker.write_text(f"#!/bin/sh\ncase $1 in wait) echo 0 ;; cp) {copy} ;; esac\n")
    docker.chmod(0o755)
    env = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    assert subprocess.run(["sh", CHECKOUT / "deploy/run.sh"], env=env).returncode == code
