"""Runs on three separate engines, which lose their network and their power.

One run goes through all the outages, in the order of the tests, and each leaves it whole again.
"""

import time
from contextlib import ExitStack

import pytest
from engine import compose, ends_with, run_script
from machines import PACED, states, until
from support import read_until, rows, scenario, summary

pytestmark = [pytest.mark.docker, pytest.mark.timeout(900)]

ROUNDS = 600
HOSTS = """
hosts.alpha = {{address = "{0.address}", coordinator = true, agents = [0]}}
hosts.beta = {{address = "{1.address}", agents = [1]}}
hosts.gamma = {{address = "{2.address}", agents = [2], oracles = ["oracle"]}}
"""


class Run:
    def __init__(self, machines, script):
        self.alpha, self.beta, self.gamma = machines
        self.script = script
        self.was_away = set()

    def results(self, folder):
        self.alpha.docker("cp", f"{self.alpha.container('coordinator')}:/results", folder)
        return folder


@pytest.fixture(scope="class")
def run(machines, tmp_path_factory):
    folder = tmp_path_factory.mktemp("machines")
    (folder / "paced.py").write_text(PACED)
    (folder / "hosts.toml").write_text(HOSTS.format(*machines))
    settings = {"rule": "relay", "search": {"drift": 0.001}, "oracle": {"python": "paced:answer"}}
    written = scenario("complete", 3, 0.1, ROUNDS, **settings)
    bundles = compose(folder, written, "--hosts", folder / "hosts.toml")
    with ExitStack() as stack:
        for machine in machines:
            machine.env["BISECTNET_RESULTS"] = "results"
            stack.callback(machine.env.pop, "BISECTNET_RESULTS")
            down = "compose", "down", "--timeout", 1
            stack.callback(machine.try_docker, *down, cwd=bundles / machine.name)
        for machine in machines[1:]:
            up = machine.try_docker("compose", "up", "--build", "-d", cwd=bundles / machine.name)
            assert up.returncode == 0 and "obsolete" not in up.stderr, up.stderr
        script = stack.enter_context(run_script(bundles / "alpha", env=machines[0].env))
        read_until(script.stdout, "3/3 agents alive")
        yield Run(machines, script)


class TestOneRun:
    def test_status_names_each_roles_machine(self, run):
        found = {role["role"]: role["machine"] for role in run.alpha.whole()["roles"]}
        agents = {"agent 0": "alpha", "agent 1": "beta", "agent 2": "gamma"}
        assert found == {"coordinator": "alpha", "oracle": "gamma", **agents}

    def test_a_machine_is_cut_off_for_a_minute(self, run):
        run.beta.cut()
        time.sleep(60)
        now = run.alpha.when(lambda now: states(now)["agent 1"] == "away", "agent 1 is missed")
        assert now["roles"][3]["last_heard"] >= 59
        run.beta.cut(off=False)
        run.alpha.whole()
        run.was_away.add("agent 1")
        said = run.beta.logs("agent-1")
        assert said.count("has gone silent; waiting up to 24 h") == said.count("is back") > 0
        assert run.beta.docker("inspect", "-f", "{{.RestartCount}}", "beta-agent-1-1") == "0"

    def test_a_partition_heals(self, run):
        def down(now):
            return {(link["from"], link["to"]) for link in now["links_down"]}

        run.alpha.switch.part(run.beta, run.gamma)
        cut = {("agent 1", "agent 2"), ("agent 2", "agent 1"), ("oracle", "agent 1")}
        now = run.alpha.when(lambda now: down(now) == cut, "the links are seen to be down")
        assert set(states(now).values()) == {"present"}
        run.alpha.switch.part(run.beta, run.gamma, apart=False)
        run.alpha.whole()

    def test_the_oracles_machine_loses_its_power(self, run):
        run.gamma.switch_off()
        run.alpha.when(lambda now: now["state"] == "waiting", "the run waits for its oracle")
        run.gamma.switch_on()
        run.alpha.whole()
        run.was_away |= {"oracle", "agent 2"}

    def test_the_coordinators_machine_loses_its_power(self, run):
        recorded = run.alpha.whole()["round"] - 1
        run.alpha.switch_off()
        run.alpha.switch_on()
        kept = read_until(run.script.stdout, "so that run goes on").split(" holds ")[1].split()[0]
        assert int(kept) >= recorded
        run.alpha.whole()
        run.was_away.add("coordinator")

    def test_it_ends_with_every_round_and_a_reboot_does_not_start_it_again(self, run, tmp_path):
        run.gamma.docker("exec", run.gamma.container("oracle"), "touch", "/results/gate")
        closing = ends_with(run.script, 0)
        found, table = summary(run.results(tmp_path / "out")), rows(tmp_path / "out")
        assert {int(row["round"]) for row in table} == {*range(1, ROUNDS + 1)}
        assert found["low"] <= 0.37 <= found["high"]
        assert [row["heard"] for row in table[-3:]] == ["2"] * 3
        away = {entry["role"]: entry for entry in found["away"]}
        assert run.was_away <= away.keys() and all(entry["returned"] for entry in away.values())
        for role in run.was_away:
            assert f"Away      {role} on {away[role]['machine']}, for " in closing
        assert "agent 1" not in run.was_away or away["agent 1"]["seconds"] >= 60

        until(lambda: run.beta.logs("agent-1").count("it idles") == 1, "the agent has left")
        for machine in (run.alpha, run.beta):
            machine.switch_off()
            machine.switch_on()
        until(lambda: run.beta.logs("agent-1").count("it idles") == 2, "the agent idles again")
        assert not run.alpha.docker("ps", "--quiet")
