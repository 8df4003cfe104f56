"""Peers that cannot be reached, and roles that wait: a run says so, and is no false success."""

import socket
from contextlib import ExitStack

import pytest
from support import read_until, rows, save, scenario, started, summary

import bisectnet
from bisectnet.lab.simulator import Simulation
from bisectnet.plan.roles import oracle_node
from bisectnet.protocol.endpoint import Transmit
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.scenario import load_plan

ORACLE = oracle_node(0)


class Broken(Simulation):
    """No agent can reach the node `hidden` while `when` holds for the last recorded round."""

    def __init__(self, written, hidden, when=lambda round: True):
        self.hidden, self.when, self.said = hidden, when, []
        super().__init__(Record.create(None, load_plan(written)), watch=self.hear)
        self.run()
        self.summary = summarize(self.record)

    def hear(self, news):
        if isinstance(news, str):
            self.said.append((self.now, news))

    def _carry_out(self, node, process, output):
        link = "oracle" if self.hidden == ORACLE else "belief"
        lost = isinstance(output, Transmit) and output.link == link
        if not (lost and output.to == self.hidden and self.when(self.record.rounds)):
            super()._carry_out(node, process, output)


@pytest.mark.parametrize("lockstep", [True, False])
@pytest.mark.parametrize("rounds", [1, 30, 10**6])
def test_an_oracle_that_cannot_be_reached_fails_the_run_within_the_patience(rounds, lockstep):
    run = Broken(scenario(size=3, rounds=rounds, timing={"lockstep": lockstep}), ORACLE)
    words = "agent 0, agent 1 and agent 2 cannot reach the oracle at virtual://-2; check"
    assert run.summary["status"] == "failed" and words in run.summary["reason"]
    assert "cannot reach the oracle" in run.said[0][1] and run.said[0][0] < 4
    assert run.summary["seconds"]["rounds"] < run.plan.timing.patience


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "drop", "probability": 0.2, "links": ["oracle", "belief"]},
        {"kind": "silent", "probability": 0.2},
        {"kind": "crash", "agents": [1], "from_round": 3},
    ],
)
def test_a_fault_that_does_not_explain_the_silence_is_no_excuse(fault):
    assert Broken(scenario(size=3, faults=[fault]), ORACLE).summary["status"] == "failed"


@pytest.mark.parametrize(
    "fault",
    [
        {"kind": "silent"},
        {"kind": "crash", "process": "oracle"},
        {"kind": "drop", "probability": 1, "links": ["oracle", "belief"]},
        {"kind": "corrupt", "probability": 1, "links": ["oracle", "belief"], "direction": "in"},
    ],
)
def test_a_fault_that_does_explain_it_is(tmp_path, fault):
    result = bisectnet.simulate(scenario(size=3, rounds=4, faults=[fault]), tmp_path)
    assert (result.exit_code, result.summary["answers"], result.summary["warnings"]) == (0, 0, [])


def test_a_prior_that_meets_the_tolerance_is_no_success_without_the_oracle():
    assert Broken(scenario(size=2, tolerance=0.99), ORACLE).summary["status"] == "failed"


def test_an_oracle_lost_midway_is_named_in_the_warnings():
    run = Broken(scenario(size=2, rounds=9), ORACLE, lambda round: round >= 4)
    (warning,) = run.summary["warnings"]
    assert run.summary["status"] == "round_limit"
    assert warning.startswith("10 of the questions got no answer: agent 0 and agent 1 cannot")


def test_tests_that_never_tell_are_no_success(tmp_path):
    written = scenario(size=2, rounds=2, oracle={"command": ["sh", "-c", "exit 125"]})
    with pytest.raises(bisectnet.BisectnetError, match="no question was answered"):
        bisectnet.simulate(written, tmp_path)


@pytest.mark.parametrize("faults", [[], [{"kind": "drop", "probability": 0.3}]])
def test_a_link_that_never_comes_up_is_named_and_a_late_one_is_not(faults):
    written = scenario("line", 3, rounds=12, faults=faults)
    (warning,) = Broken(written, hidden=0).summary["warnings"]
    assert warning.startswith("a link never came up: agent 1 cannot reach agent 0 at virtual://0;")
    assert Broken(written, 0, lambda round: round < 4).summary["warnings"] == []


def test_an_agent_that_never_joins_is_awaited_by_name_and_then_named_in_the_warnings():
    class Short(Broken):
        def start(self, node):
            if node != 2:
                super().start(node)

    run = Short(scenario(size=3, rounds=2, timing={"startup": 10}), hidden=None)
    assert run.said[0][1] == "waiting up to 8 s more for agent 2 to join"
    assert run.summary["warnings"] == ["the run went on without agent 2"]


RULE = """
from bisectnet import Rule
class Mine(Rule):
    def publish(self, own):
        return {1: {2.5: "a"}, (3, 4): None}
    def update(self, own, heard):
        assert all(message == self.publish(own) for message in heard.values())
        return self.bayes(own)
class Parsing(Mine):
    def parse(self, payload, round):
        return payload
class Key(dict):
    __hash__ = object.__hash__
class Unreadable(Parsing):
    def publish(self, own):
        return {Key(): 1}
"""


def with_rule(folder, name):
    (folder / "keyed.py").write_text(RULE)
    return save(folder, scenario("line", 2, rounds=2, rule=f"keyed:{name}"))


def test_a_message_may_have_keys_that_are_not_text(tmp_path):
    result = bisectnet.run(with_rule(tmp_path, "Parsing"), tmp_path / "out")
    assert {row["heard"] for row in rows(result.folder)} == {"1"} and not result.summary["counts"]


def test_a_message_that_no_listener_could_read_fails_at_its_sender(tmp_path):
    with pytest.raises(bisectnet.BisectnetError, match=r"publish\(\) returned: unhashable"):
        bisectnet.simulate(with_rule(tmp_path, "Unreadable"), tmp_path / "out")


def test_messages_that_the_rule_itself_refuses_are_named_in_the_warnings(tmp_path):
    result = bisectnet.simulate(with_rule(tmp_path, "Mine"), tmp_path / "out")
    assert ["parse() accepts" in text for text in result.summary["warnings"]] == [True, True]


@pytest.mark.long
def test_real_roles_say_what_they_wait_for_and_which_address_is_wrong(tmp_path):
    file = save(tmp_path, scenario("line", 2, rounds=3, timing={"timeout": 1, "grace": 0.1}))
    with ExitStack() as stack:
        home, dead = (stack.enter_context(socket.socket()) for _ in range(2))
        home.bind(("127.0.0.1", 0)), dead.bind(("127.0.0.1", 0))  # ours, and nobody listens
        address, wrong = (f"127.0.0.1:{port.getsockname()[1]}" for port in (home, dead))

        def start(role, *words):
            return stack.enter_context(started(role, file, "--insecure", *words, cwd=tmp_path))

        first = start("agent", "--id", 0, "--coordinator", address, "--advertise", wrong)
        assert f"for the coordinator at tcp://{address}" in read_until(first.stderr, "waiting")
        home.close()
        coordinator = start("coordinator", "--bind", address, "--out", "out")
        read_until(coordinator.stderr, "for the oracle and agent 1 to join")
        read_until(first.stderr, "waiting for the other roles")
        start("agent", "--id", 1, "--coordinator", address)
        start("oracle", "--coordinator", address, "--advertise", wrong)
        read_until(first.stderr, f"cannot reach its oracle at tcp://{wrong}")
        assert coordinator.wait() == 1
    result = summary(tmp_path / "out")
    assert f"cannot reach the oracle at tcp://{wrong}; check" in result["reason"]
    assert f"agent 1 cannot reach agent 0 at tcp://{wrong}" in result["warnings"][1]
