"""Each rule is written once, so any rule works with sensors unless it needs a grid."""

import math
import shutil
from pathlib import Path

import pytest
from support import rows

import bisectnet

EXAMPLES = Path(__file__).parents[2] / "examples"
OWN = """
from bisectnet import Rule, mixture

class Backwards(Rule):
    def update(self, own, heard):
        return mixture([*heard.values(), self.bayes(own)], [1] * len(heard) + [4.5])

class Paper(Rule):
    def update(self, own, heard):
        return mixture([self.bayes(own), *heard.values()], self.weights(heard))

class Gridded(Paper):
    def query(self, round):
        return self.belief.edges.mean()

class Wrapped(Paper):
    def publish(self, own):
        return {"belief": self.belief}
"""


@pytest.fixture(autouse=True)
def rules(room):
    room.write("sensor_rules.py", OWN)
    shutil.copy(EXAMPLES / "cautious.py", room.folder)


def test_the_papers_rule_as_a_plug_in_is_the_built_in_one(room, tmp_path):
    for name, rule in (("a", "linear"), ("b", "sensor_rules:Paper")):
        bisectnet.simulate(room.scenario(8, rule=rule), tmp_path / name)
    assert rows(tmp_path / "a") == rows(tmp_path / "b")


@pytest.mark.parametrize("rule", ["cautious:Cautious", "sensor_rules:Backwards"])
def test_a_rule_of_ones_own_finds_the_target(room, tmp_path, rule):
    written = room.scenario(30, speed=0, rule=rule, oracle={"target": [3, 5]})
    result = bisectnet.simulate(written, tmp_path / "out")
    assert result.estimate == pytest.approx([3, 5], abs=0.7)


@pytest.mark.parametrize(
    ("rule", "lack"),
    [
        ("geometric", "no density on a grid"),
        ("trimmed", "no density on a grid"),
        ("sensor_rules:Gridded", "`edges`"),
        ("sensor_rules:Wrapped", "cannot carry"),
    ],
)
def test_a_rule_is_refused_by_what_it_needs(room, rule, lack):
    with pytest.raises(bisectnet.InputError, match=f"cannot use sensors: .*{lack}"):
        bisectnet.check(room.scenario(rule=rule))


def test_gossip_asks_one_sensor_a_round_and_finds_the_target(room, tmp_path):
    written = room.scenario(80, speed=0, rule="gossip", oracle={"target": [3, 5]})
    result = bisectnet.simulate(written, tmp_path / "out")
    assert result.summary["queries"] == 80 and not result.summary["checks"]
    assert all(a <= x <= b for a, x, b in zip(result.low, [3, 5], result.high, strict=True))
    assert result.estimate == pytest.approx([3, 5], abs=1.5)


@pytest.mark.parametrize("rule", ["linear", "relay"])
def test_a_forger_works_with_sensors(room, tmp_path, rule):
    faults = [{"kind": "forge", "agents": ["a"], "value": [7, 1]}]
    written = room.scenario(25, speed=0, rule=rule, oracle={"target": [3, 5]}, faults=faults)
    written["sensor"] |= {"bias": 0.1, "shared_bias": 0.03}
    result = bisectnet.simulate(written, tmp_path / "out")
    assert result.summary["counts"]["injected.forge"] >= 24
    if rule == "relay":
        assert result.status == "forged"
    else:
        assert math.dist(result.estimate, [7, 1]) < math.dist(result.estimate, [3, 5])
