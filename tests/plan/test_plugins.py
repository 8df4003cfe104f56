import pytest
from support import CHECKOUT, cli, rows, save, scenario

import bisectnet


@pytest.mark.long
def test_the_example_rule_gives_the_same_rounds_under_both_drivers(tmp_path):
    for driver in (bisectnet.run, bisectnet.simulate):
        result = driver(CHECKOUT / "examples/cautious.toml", tmp_path / driver.__name__)
        assert result.status == "converged" and result.low <= result.target <= result.high
    assert rows(tmp_path / "run") == rows(tmp_path / "simulate")


RULE = """
from bisectnet import Belief, Rule
class Mine(Rule):
    def update(self, own, heard):
        print("a rule that prints")
        return self.bayes(own) if own.round < 3 else {}
"""


@pytest.mark.long
@pytest.mark.parametrize(
    ("command", "result", "words"),
    [
        ("run", "1 / 0", "round 3: ZeroDivisionError: division by zero"),
        ("simulate", "1 / 0", "mine.py, line 6"),
        ("simulate", "None", "returned NoneType, not a Belief"),
        ("simulate", "Belief.flat(0, 2)", "another range"),
    ],
)
def test_a_failing_rule_ends_the_run_with_its_reason(tmp_path, command, result, words):
    (tmp_path / "mine.py").write_text(RULE.format(result))
    done = cli(
        command, save(tmp_path, scenario(rule="mine:Mine")), "--out", tmp_path / "o", "--json"
    )
    assert done.returncode == 1 and words in done.stderr and "Traceback" not in done.stderr
    assert done.stdout.startswith('{\n  "status": "failed",\n  "rounds": 2')


SENDER = """
import numpy as np
from bisectnet import Belief, Rule
class Mine(Rule):
    def publish(self, own):
        return [np.float32(0.5), Belief(self.belief.edges, self.belief.mass * own.round)]
    def parse(self, payload, round):
        assert type(payload) is tuple and type(payload[0]) is float
        return payload
    def update(self, own, heard):
        return self.bayes(own)
"""


def test_the_simulator_converts_and_checks_a_rules_messages_as_the_wire_does(tmp_path):
    (tmp_path / "sender.py").write_text(SENDER)
    written = scenario("line", 2, rounds=2, rule="sender:Mine")
    result = bisectnet.simulate(save(tmp_path, written), tmp_path / "out")
    assert [row["heard"] for row in rows(result.folder)] == ["1", "1", "0", "0"]
    assert result.summary["counts"] == {"rejected.invalid": 2}


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("absent:Rule", "no module 'absent'"),
        ("json:Nope", "defines no"),
        ("json:loads", "subclass"),
    ],
)
def test_a_name_that_leads_to_no_rule_is_bad_input(tmp_path, name, words):
    with pytest.raises(bisectnet.InputError, match=words):
        bisectnet.run(scenario(rule=name), tmp_path / "out")
    assert not (tmp_path / "out").exists()
