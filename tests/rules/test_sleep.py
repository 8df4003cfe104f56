"""A rule that asks nothing in some rounds."""

import pytest
from support import rows, scenario

import bisectnet
from bisectnet.lab.replay import Replay
from bisectnet.record.database import Record

RULES = """
from bisectnet import Rule, mixture

class Dozing(Rule):
    def query(self, round):
        return None if (round + self.context.index) % 3 else super().query(round)

    def update(self, own, heard):
        return mixture([self.bayes(own), *heard.values()], self.weights(heard))

class Asleep(Dozing):
    def query(self, round):
        return None
"""


@pytest.fixture
def written(tmp_path):
    (tmp_path / "sleepers.py").write_text(RULES)
    return scenario(size=3, rounds=12, rule="sleepers:Dozing", folder=str(tmp_path))


@pytest.mark.parametrize("lockstep", [True, False])
def test_a_round_asleep_counts_no_question(written, tmp_path, lockstep):
    result = bisectnet.simulate(written | {"timing": {"lockstep": lockstep}}, tmp_path / "out")
    assert result.summary["queries"] == result.summary["answers"] == len(rows(result.folder))
    assert result.summary["warnings"] == []
    if lockstep:
        asked = [(int(row["round"]), int(row["agent"])) for row in rows(result.folder)]
        assert asked == [(t, -t % 3) for t in range(1, 13)]
    with Record.open(result.folder) as record:
        replay = Replay(record)
        assert list(replay) and replay.exact


def test_processes_sleep_as_the_simulator_does(written, tmp_path):
    real = bisectnet.run(written, tmp_path / "real")
    assert rows(real.folder) == rows(bisectnet.simulate(written, tmp_path / "virtual").folder)


def test_a_run_in_which_nothing_is_asked_says_so(written, tmp_path):
    with pytest.raises(bisectnet.BisectnetError, match="no question was asked"):
        bisectnet.simulate(written | {"rule": "sleepers:Asleep"}, tmp_path / "out")
