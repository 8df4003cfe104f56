"""Faults injected into a run that is going on, on real processes."""

import json
import os
import re
from contextlib import ExitStack

import pytest
from support import cli, read_until, rows, save, scenario, started, summary

import bisectnet
from bisectnet import BisectnetError, InputError
from bisectnet.api.live import request
from bisectnet.protocol.messages import Heal, Inject
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan
from bisectnet.scenario.injection import healed, injected

# Two grace periods are to outlast any pause of a busy machine, or a message would be lost.
RING = scenario(size=3, rounds=12, rule="relay", timing={"grace": 0.25, "timeout": 2})
ENDLESS = scenario("line", 2, rounds=10**8, timing={"grace": 0.25})


def heard(folder, agent):
    return [int(row["heard"]) for row in rows(folder) if row["agent"] == agent]


def replays(folder, out):
    bisectnet.simulate(folder, out)
    return (folder / "rounds.csv").read_bytes() == (out / "rounds.csv").read_bytes()


def test_injected_faults_become_part_of_the_plan():
    plan = load_plan(RING | {"faults": [{"kind": "duplicate", "name": "own"}]})
    plan, _ = injected(plan, {"kind": "lie", "rounds": 2}, 3)
    plan, _ = injected(plan, {"kind": "silent"}, 4)
    plan, _ = injected(plan, {"kind": "crash", "agents": [0]}, 6)
    plan, names = healed(plan, "", 6)
    assert names == ["live-2", "live-3"]
    spans = [(f.name, f.live, f.from_round, f.to_round) for f in plan.faults]
    assert spans == [("own", False, 1, None), ("live-1", True, 3, 4), ("live-2", True, 4, 5)]
    with pytest.raises(InputError, match='no injected fault called "own"'):
        healed(plan, "own", 7)
    for table, words in (
        ({"kind": "partition", "agents": ["9"]}, 'no agent "9"'),
        ({"kind": "drop"}, "probability: missing"),
        ({"kind": "lie", "from_round": 2}, "cannot begin before round 7"),
        ({"kind": "flood"}, "kind"),
        ({"kind": "lie", "name": "\ud800"}, "name: it has an unprintable"),
    ):
        with pytest.raises(InputError, match=words):
            injected(plan, table, 7)


@pytest.mark.long
def test_live_faults_of_every_family_replay_to_the_same_rounds(tmp_path):
    with bisectnet.start(RING, out := tmp_path / "out") as network:
        network.wait(round=2)
        cut = network.inject(kind="partition", agents=["0"])
        network.inject(kind="lie", agents=["1"], probability=0.5, rounds=4)
        assert network.wait(round=network.round + 2).round == 4
        network.heal(cut)
        network.inject(kind="crash", agents=["2"])
        network.inject(kind="crash", process="coordinator", seconds=0.01, from_round=6)
        network.wait(round=7)
        network.heal()
        network.inject(kind="drop", probability=0.5, between=[["2", "1"]], from_round=10)
        assert network.finish().status == "round_limit"
        with pytest.raises(BisectnetError, match="has ended"):
            network.heal()
    assert heard(out, "0") == [2, 2, 0, 0, 1, 1, 1, 2, 2, 2, 2, 2]
    assert replays(out, tmp_path / "again") and not summary(out)["warnings"]
    with Record.open(out) as record:
        assert [fault.kind for fault in record.plan.faults if fault.live][-1] == "drop"


@pytest.mark.long
def test_no_process_outlives_the_block_and_resume_keeps_the_fault(tmp_path):
    with pytest.raises(TimeoutError), bisectnet.start(RING, out := tmp_path / "out") as network:
        network.wait(round=9)
        network.inject(kind="partition", agents=["0"], rounds=2)
        pids = json.loads((out / "processes.json").read_text()).values()
        network.wait(round=11, timeout=0)
    for pid in pids:
        with pytest.raises(ProcessLookupError):
            os.kill(pid, 0)
    assert network.result.status == "interrupted" and replays(out, tmp_path / "part")
    bisectnet.resume(out)
    assert heard(out, "0")[8:] == [2, 0, 0, 2] and replays(out, tmp_path / "whole")


@pytest.mark.long
def test_the_commands_strike_a_run_by_its_folder(tmp_path):
    with started("run", save(tmp_path, ENDLESS), "--out", out := tmp_path / "out") as run:
        read_until(run.stderr, "round 1 ")
        assert 'no agent "7"' in cli("inject", out, "partition", "--agents", "7").stderr
        said = cli("inject", out, "partition", "--agents", "0").stdout + cli("heal", out).stdout
        first, back = map(int, re.findall(r"from round (\d+)", said))
        assert cli("inject", out, "crash", "--set", "process=coordinator").returncode == 0
        assert run.wait() == 1
    assert [t for t, count in enumerate(heard(out, "0"), 1) if not count] == [*range(first, back)]
    assert "no `bisectnet run` is going on" in cli("heal", out).stderr


@pytest.mark.long
def test_across_machines_it_takes_the_key_and_a_coordinator_that_allows_it(tmp_path):
    file = save(tmp_path, ENDLESS | {"timing": {"patience": 600}})
    other = save(tmp_path, ENDLESS | {"faults": [{"kind": "duplicate"}]}, "other.json")
    cli("keys", file, cwd=tmp_path)
    command = "coordinator", file, "--out", "out", "--bind"
    key = "--key", "keys/coordinator.key"

    def refusal(owner, kind="silent"):
        with pytest.raises(InputError) as error:
            request(address, Inject({"kind": kind}), owner and tmp_path / f"keys/{owner}.key", 60)
        return str(error.value)

    done = cli(*command, "tcp://127.0.0.1:*", "--insecure", "--allow-inject", cwd=tmp_path)
    assert done.returncode == 2 and "add --key" in done.stderr
    with ExitStack() as stack:

        def start(*arguments):
            return stack.enter_context(started(*arguments, cwd=tmp_path))

        closed = start(*command, "tcp://127.0.0.1:*", *key)
        address = read_until(closed.stderr, "listening on").split()[-1]
        assert "start it with --allow-inject" in refusal("coordinator")
        closed.terminate(), closed.wait()
        allowing = start(*command, address, *key, "--allow-inject")
        for *role, name in (
            ("oracle", file, "oracle"),
            ("agent", file, "--id", 0, "agent-0"),
            ("agent", other, "--id", 1, "agent-1"),
        ):
            start(*role, "--coordinator", address, "--key", f"keys/{name}.key")
        read_until(allowing.stderr, "agent 1 was started with other faults")
        assert "add --key" in refusal(None)
        assert "another role's key" in refusal("agent-0")
        assert "only a local run" in refusal("coordinator", "crash")
        assert "declare it" in refusal("coordinator", "forge")
        first = int(
            re.search(r"round (\d+)", cli("inject", address, "silent", *key, cwd=tmp_path).stdout)[
                1
            ]
        )
        assert request(address, Heal(""), tmp_path / key[1], 60).names == ("live-1",)
        allowing.terminate(), allowing.communicate()
        read_until(start(*command, address, *key).stderr, "so that run goes on")
    answers = [row["answer"] for row in rows(tmp_path / "out") if row["agent"] == "0"]
    assert answers.index("") + 1 == first
    assert [each["agents"] for each in summary(tmp_path / "out")["checks"]] == [["1"]]


@pytest.mark.long
def test_a_run_with_no_barrier_can_be_waited_for_and_refuses_injection(tmp_path):
    written = ENDLESS | {"timing": {"barrier": False, "period": 0.2}}
    with bisectnet.start(written, tmp_path) as network:
        assert network.wait(round=2).round >= 2
        with pytest.raises(InputError, match="with no barrier"):
            network.inject("silent")


def test_the_replay_of_a_run_whose_time_was_up_ends_where_it_did(tmp_path):
    with bisectnet.start(RING | {"stop": {"max_time": 1e-9}}, tmp_path / "out") as network:
        network.inject(kind="lie", agents=["1"])
        result = network.finish()
    assert result.summary["reason"] == "the time was up"
    assert load_plan(result.folder).stop.rounds == result.rounds == 1
