"""Runs in which each agent keeps its own time, on the virtual network."""

from functools import partial

import pytest
import yaml
from outages import Outages
from support import cli, read_until, rows, save, scenario, started, summary

import bisectnet
from bisectnet.agent.outbox import Outbox
from bisectnet.agent.own_time import Fetch, Remember
from bisectnet.errors import InputError
from bisectnet.lab.replay import Replay
from bisectnet.lab.simulator import Simulation
from bisectnet.plan.roles import COORDINATOR
from bisectnet.protocol.machine import Post
from bisectnet.protocol.messages import Welcome
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.scenario import load_plan

OWN = {"barrier": False, "period": 0.5}
ORACLE = -2


def free(size=3, rounds=40, **more):
    return scenario("ring", size, 0.1, rounds, **{"timing": OWN, "rule": "relay"} | more)


class Apart(Outages, Simulation):
    def fall_behind(self, nodes, seconds):
        for node in nodes:
            machine = self.nodes[node].endpoint.machine
            (machine._keeper if node < 0 else machine.own_time.keeper)._zero += seconds


def play(written, *outages):
    """An outage is (seconds into the run, method, nodes, seconds). Gives each agent's rounds."""
    with Record.create(None, load_plan(written)) as record:
        run = Apart(record)
        for at, kind, nodes, seconds in outages:
            run.set_apart()
            run._at(at, partial(getattr(run, kind), nodes, seconds))
        run.run()
        steps = {i: {} for i in range(len(run.plan.agents))}
        for round in range(1, record.rounds + 1):
            for agent, report in record.reports(round).items():
                steps[agent][round] = report
        return summarize(record), steps


def replays(folder):
    with Record.open(folder) as record:
        list(replay := Replay(record))
        return replay.exact


@pytest.mark.parametrize("rule", ["linear", "geometric", "relay", "alone", "gossip"])
def test_with_no_faults_the_rounds_are_those_of_lockstep(tmp_path, rule):
    bisectnet.simulate(free(rounds=10, rule=rule), tmp_path / "own")
    bisectnet.simulate(free(rounds=10, rule=rule, timing={}), tmp_path / "lockstep")
    assert rows(tmp_path / "own") == rows(tmp_path / "lockstep")


def test_a_time_limit_ends_the_run_and_resume_has_as_long_again(tmp_path):
    first = bisectnet.simulate(free() | {"stop": {"rounds": 40, "max_time": 3}}, tmp_path / "out")
    assert (first.summary.get("reason"), first.rounds) == ("the time was up", 6)
    assert bisectnet.resume(first.folder).rounds == 12 and replays(first.folder)


def test_messages_that_take_two_periods_cost_at_most_twice_the_rounds():
    written = {"rule": "relay", "network": {"topology": "ring", "size": 6}}
    written |= {"stop": {"tolerance": 1e-4}, "timing": OWN | {"period": 0.1}}
    prompt, _ = play(written)
    late, _ = play(written | {"faults": [{"kind": "delay", "seconds": 0.2}]})
    assert (prompt["status"], prompt["rounds"]) == ("converged", 17)
    assert late["status"] == "converged" and late["rounds"] <= 34 and not late["warnings"]
    assert late["low"] <= late["target"] <= late["high"]


@pytest.mark.parametrize("rule", ["linear", "relay"])
@pytest.mark.parametrize("search", [{"drift": 0.002}, {"low": [0, 0], "high": [1, 1]}])
def test_late_and_doubled_messages_are_used_once_and_replayed(tmp_path, rule, search):
    faults = [{"kind": "delay", "seconds": 0.3, "jitter": 1.5}, {"kind": "duplicate"}]
    faults.append({"kind": "freeze", "agents": [1], "from_round": 6, "seconds": 2})
    bisectnet.simulate(free(rounds=20, rule=rule, search=search, faults=faults), tmp_path / "out")
    with Record.open(tmp_path / "out") as record:
        own = [(t, record.reports(t)[0]) for t in range(1, 21)]
    used = [pair for t, r in own for pair in r.used or [(j, t) for j in r.heard]]
    assert len(used) == len(set(used)) > 15
    assert rule == "relay" or all(len(r.used) <= len(r.heard) for _, r in own)
    assert replays(tmp_path / "out")


@pytest.mark.parametrize("kind", ["switch_off", "cut"])
@pytest.mark.parametrize("seconds", [8, 100])
def test_no_round_is_missed_or_unrecorded_for_want_of_a_coordinator(kind, seconds):
    written = free(2, rounds=80)
    result, steps = play(written, (3, kind, [COORDINATOR], seconds))
    assert (result["status"], result["queries"]) == ("round_limit", 160)
    assert [r.median for r in steps[1].values()] == [r.median for r in play(written)[1][1].values()]


def test_the_reports_of_an_agent_that_was_cut_off_from_the_coordinator_join_their_rounds():
    cut = {"kind": "partition", "agents": [1], "links": "coordinator", "from_round": 3}
    result, _ = play(free(faults=[cut | {"to_round": 30}]))
    assert result["queries"] == 120 and [each["role"] for each in result["away"]] == ["agent 1"]


def test_an_agent_and_an_oracle_that_reboot_with_no_coordinator_take_part_again():
    off = (2, "switch_off", [COORDINATOR], 30), (5, "switch_off", [1, ORACLE], 2)
    result, steps = play(free(), *off)
    assert {*range(1, 10), *range(30, 41)} <= steps[1].keys() and not result["checks"]
    assert all(steps[i][35].answer is not None and len(steps[i][35].heard) == 2 for i in steps)


def test_agents_that_all_reboot_with_no_coordinator_go_on():
    off = (2, "switch_off", [COORDINATOR], 100), (5, "switch_off", [0, 1, 2], 2)
    result, steps = play(free(), *off)
    assert result["status"] == "round_limit" and all(len(own) > 35 for own in steps.values())
    assert all(len(own[40].heard) == 2 for own in steps.values())


def test_declared_faults_strike_on_time_while_the_coordinator_is_down():
    down = {"kind": "crash", "process": "coordinator", "from_round": 5, "to_round": 30}
    frozen = {"kind": "freeze", "agents": [2], "from_round": 10, "to_round": 19}
    result, steps = play(free(faults=[down, frozen]))
    assert {*range(1, 41)} - steps[2].keys() == {*range(10, 19)} and not result["checks"]
    assert len(steps[0]) == len(steps[1]) == 40
    assert [(each["role"], each["rounds"]) for each in result["away"]] == [("agent 2", 9)]


@pytest.mark.parametrize("alone", [False, True])
@pytest.mark.parametrize("error", [{"step": 3e7}, {"step": -100}, {"drift": 0.3}, {"drift": -0.3}])
def test_a_bad_clock_is_corrected_and_named(error, alone):
    clock = {"kind": "clock", "agents": [1], "from_round": 8} | error
    outages = [(2, "switch_off", [COORDINATOR], 40)] * alone
    result, steps = play(free(4, faults=[clock]), *outages)
    assert [(each["check"], each["agents"]) for each in result["checks"]] == [
        ("out_of_step", ["1"])
    ]
    assert [len(steps[i]) for i in (0, 2, 3)] == [40] * 3 and len(steps[1]) >= 37
    assert all(sent >= 38 for own in steps.values() for _, sent in own[40].used)


@pytest.mark.parametrize("node", [COORDINATOR, 1])
def test_a_clock_that_stood_still_for_a_while_sets_no_other_back(node):
    """As in a paused virtual machine, which sees no jump. The agent has only its neighbours."""
    outages = [(1, "switch_off", [COORDINATOR], 30)] * (node >= 0)
    result, steps = play(free(4, 60), *outages, (15.1, "fall_behind", [node], 12))
    assert [len(steps[i]) for i in (0, 2, 3)] == [60] * 3 and len(steps[1]) >= 58
    assert not any(abs(report.shift) > 0.1 for i in (0, 2, 3) for report in steps[i].values())
    assert [each["agents"] for each in result["checks"]] == [["1"]] * (node >= 0)


def test_under_gossip_a_late_belief_counts_for_the_partner_of_its_own_round():
    written = free(2, 6, rule="gossip")
    _, late = play(written | {"faults": [{"kind": "delay", "seconds": 0.4}]})
    _, lost = play(written | {"faults": [{"kind": "drop", "probability": 1}]})
    listener = next(i for i in late if late[i][1].answer is None)
    assert late[listener][2].used == ((1 - listener, 1),)
    _, ring = play(free(5, 30, rule="gossip", faults=[{"kind": "delay", "seconds": 0.4}]))
    assert late[listener][2].mean != lost[listener][2].mean
    first = next(i for i in ring if ring[i][1].answer is not None)
    assert (
        sum(ring[i][2].mean != 0.5 and ring[i][2].answer is None for i in ring if i != first) == 1
    )


def test_the_wrong_year_and_a_usual_drift_change_nothing():
    clock = {"kind": "clock", "agents": [1], "offset": -1e9, "drift": 1e-4}
    (result, steps), (usual, _) = play(free(faults=[clock])), play(free())
    assert result["agents"] == usual["agents"] and not result["warnings"] and len(steps[1]) == 40


def test_what_a_lone_agent_did_in_the_future_is_void():
    cut = {"kind": "partition", "agents": [1], "links": ["belief", "coordinator"], "to_round": 15}
    clock = {"kind": "clock", "agents": [1], "from_round": 5, "step": 10}
    result, steps = play(free(faults=[cut | {"from_round": 3}, clock]))
    assert [each["agents"] for each in result["checks"]] == [["1"]]
    assert {*range(20, 41)} <= steps[1].keys() and len(steps[0]) == 40
    assert all(steps[1][t].heard == (0, 2) for t in range(22, 41))


def test_agents_that_cannot_keep_up_are_named_and_their_record_is_of_use(tmp_path):
    slow = {"kind": "delay", "links": "oracle", "seconds": 0.8}
    written = free(faults=[slow], timing=OWN | {"grace": 1, "timeout": 20})
    result = bisectnet.simulate(written, out := tmp_path / "out")
    assert "could not keep up with timing.period = 0.5 s" in result.summary["warnings"][0]
    assert len({row["round"] for row in rows(out)}) < 20 and replays(out)
    assert bisectnet.report(out).stat().st_size


def test_messages_too_old_to_count_are_named():
    late = {"kind": "delay", "seconds": 33}
    result, _ = play(free(2, 100, search={"drift": 0.01, "max_cells": 32}, faults=[late]))
    assert [each["check"] for each in result["checks"]] == ["stale_links"]


def test_a_resumed_run_goes_on_as_if_it_had_not_stopped(tmp_path):
    bisectnet.simulate(free(rounds=8), tmp_path / "parts")
    bisectnet.resume(tmp_path / "parts", rounds=16)
    bisectnet.simulate(free(rounds=16), tmp_path / "whole")
    assert rows(tmp_path / "parts") == rows(tmp_path / "whole")


@pytest.mark.long
def test_a_study_can_sweep_the_delay(tmp_path):
    file = save(tmp_path, free(rounds=8, faults=[{"kind": "delay", "seconds": 0.7}]))
    done = cli("study", file, "--trials", 2, "--workers", 1, "--out", tmp_path / "study")
    assert done.returncode == 0 and "keeps its own time" in done.stdout + done.stderr


def test_an_outbox_outlasts_its_process_within_its_bound(tmp_path, caplog):
    outbox = Outbox("mine", file := tmp_path / "kept/outbox.sqlite", lambda: 100.0)
    outbox.most_bytes = 30
    outbox.perform(Remember(7, welcome := Welcome(1, ((1, 2, "tcp://10.0.0.1:5"),), (1,), ())))
    for round in range(1, 6):
        outbox.perform(Post(round, b"%10d" % round))
    outbox.shut()
    assert caplog.text.count("the oldest are dropped") == 1
    again = Outbox("mine", file, lambda: 160.0)
    assert again.kept() == (7, welcome, 5, 60)
    (fetched,) = again.perform(Fetch(1, 5, 2))
    assert ([*map(int, fetched.frames)], fetched.through) == ([3, 4], 4)
    again.shut()
    with pytest.raises(InputError, match="is of another agent or scenario"):
        Outbox("another's", file)
    file.write_text("no database " * 100)
    with pytest.raises(InputError, match=r"cannot use .* remove it"):
        Outbox("mine", file)


def test_containers_keep_their_reports_and_print_their_estimates(tmp_path):
    assert not cli("compose", save(tmp_path, free()), "--out", tmp_path / "bundle").returncode
    services = yaml.safe_load((tmp_path / "bundle/docker-compose.yml").read_text())["services"]
    assert {"--out", "--jsonl"} <= set(services["agent-0"]["command"])


@pytest.mark.long
def test_real_agents_go_on_and_find_each_other_with_no_coordinator(tmp_path):
    file = save(tmp_path, free(2, 10**6, timing=OWN | {"period": 0.2}))
    role = partial(started, cwd=tmp_path)
    member = file, "--coordinator", "ipc://c"
    coordinator = partial(role, "coordinator", file, "--bind", "ipc://c", "--out", "out")
    agents = [partial(role, "agent", *member, "--id", i, "--out", i, "--jsonl") for i in (0, 1)]

    def next_round(agent):
        return yaml.safe_load(agent.stdout.readline())["round"]

    with role("oracle", *member), agents[0]() as steady:
        with agents[1]() as first:
            with coordinator() as gone:
                read_until(gone.stderr, "2/2 agents alive")
            made = [next_round(first) for _ in range(15)]
        with agents[1]() as second:
            made += [next_round(second) for _ in range(25)]
            while next_round(steady) < made[-1]:
                pass
            with coordinator() as back:
                while int(read_until(back.stderr, "alive").split()[1]) < made[-1]:
                    pass
                back.terminate()
                assert back.wait() == 130
    table = {(row["agent"], int(row["round"])): row for row in rows(tmp_path / "out")}
    assert {("1", round) for round in made} <= table.keys()
    assert all(any(table.get((i, t), {}).get("heard") == "1" for t in made[-10:]) for i in "01")
    assert summary(tmp_path / "out")["status"] == "interrupted"
