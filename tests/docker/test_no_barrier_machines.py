"""A live run with no barrier on three separate engines. The coordinator's is switched off."""

import json
import math
import shutil
import time
from contextlib import ExitStack
from datetime import datetime

import pytest
import walker
from engine import compose
from machines import until
from support import rows, summary

pytestmark = [pytest.mark.docker, pytest.mark.timeout(900)]

PERIOD, ROUNDS, DOWN_SECONDS = 0.5, 170, 60
HOSTS = """
hosts.alpha = {{address = "{0.address}", coordinator = true}}
hosts.beta = {{address = "{1.address}", agents = ["a", "b"], oracles = ["oracle"]}}
hosts.gamma = {{address = "{2.address}", agents = ["c", "d"]}}
"""


def lines_of(machine, name):
    text = machine.try_docker("logs", machine.container(f"agent-{name}")).stdout
    return [json.loads(line) for line in text.splitlines() if line.startswith("{")]


def error(lines):
    times = (datetime.fromisoformat(line["time_of_day"]).timestamp() for line in lines)
    gaps = map(math.dist, (line["estimate"] for line in lines), map(walker.place, times))
    return math.hypot(*gaps) / math.sqrt(len(lines))


def test_agents_go_on_and_the_record_is_whole_afterwards(machines, tmp_path):
    alpha, beta, gamma = machines
    homes = {"a": beta, "b": beta, "c": gamma, "d": gamma}
    shutil.copy(walker.__file__, tmp_path)
    (tmp_path / "hosts.toml").write_text(HOSTS.format(*machines))
    written = walker.scenario(["python", "walker.py"], PERIOD, ROUNDS)
    bundles = compose(tmp_path, written, "--hosts", tmp_path / "hosts.toml")
    with ExitStack() as stack:
        for machine in (gamma, beta, alpha):
            machine.env["BISECTNET_RESULTS"] = "results"
            stack.callback(machine.env.pop, "BISECTNET_RESULTS")
            down = "compose", "down", "--volumes", "--timeout", 1
            stack.callback(machine.try_docker, *down, cwd=bundles / machine.name)
            machine.docker("compose", "up", "--build", "-d", cwd=bundles / machine.name)
        until(lambda: len(lines_of(gamma, "d")) > 10, "rounds pass")
        alpha.switch_off()
        time.sleep(DOWN_SECONDS / 2)
        gamma.docker("pause", gamma.container("agent-d"))
        time.sleep(DOWN_SECONDS / 2)
        gamma.docker("unpause", gamma.container("agent-d"))
        alpha.switch_on()
        until(lambda: "Finished" in alpha.logs("coordinator"), "the run ends")
        alpha.docker("cp", f"{alpha.container('coordinator')}:/results", tmp_path / "out")
        told = {name: lines_of(machine, name) for name, machine in homes.items()}
    print({name: (len(lines), round(error(lines[10:]), 2)) for name, lines in told.items()})
    made = sorted((line["round"], name) for name, lines in told.items() for line in lines)
    assert sorted((int(row["round"]), row["agent"]) for row in rows(tmp_path / "out")) == made
    assert {each["role"] for each in summary(tmp_path / "out")["away"]} >= {
        "coordinator",
        "agent d",
    }
    for name in "abc":  # one sensor alone would leave an error of metres
        assert len(told[name]) >= 0.98 * ROUNDS and error(told[name][10:]) < 0.5
