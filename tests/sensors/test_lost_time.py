"""A live run that is held up: the target goes on moving, and the time follows the clock."""

import math

import pytest

from bisectnet.coordinator.metronome import Metronome
from bisectnet.lab.replay import Replay
from bisectnet.lab.simulator import Simulation
from bisectnet.oracle.readings.supply import Supply
from bisectnet.plan.resolved import Timing
from bisectnet.record.database import Record
from bisectnet.record.progress import Progress
from bisectnet.scenario import load_plan


@pytest.mark.parametrize(
    ("rule", "kind", "seconds"),
    [
        ("relay", "freeze", 12),
        ("relay", "crash", 12),
        ("linear", "freeze", 12),
        ("relay", "freeze", 6),
    ],
)
def test_the_box_holds_the_target_after_an_outage(room, monkeypatch, rule, kind, seconds):
    class Live(Supply):
        def readings(self, agent, round):
            return {"": math.dist([*room.places.values()][agent], room.circling(simulation.now))}

    def watch(news):
        if isinstance(news, Progress):
            seen[news.round] = simulation.now, news

    monkeypatch.setattr("bisectnet.oracle.readings.sampler.open_supply", lambda *_: Live())
    outage = {"kind": kind, "process": "coordinator", "from_round": 21, "seconds": seconds}
    written = room.scenario(30, rule=rule, oracle={"stream": ["cat"]}, faults=[outage])
    with Record.create(None, load_plan(written)) as record:
        seen, simulation = {}, Simulation(record, watch=watch)
        simulation.run()
        assert list(seen) == list(range(1, 31)) and seen[21][0] - seen[20][0] >= seconds
        for round, (now, box) in seen.items():
            assert -0.01 < now - record.clock.time(round) < 0.51
            sides = zip(box.low, room.circling(now), box.high, strict=True)
            assert round <= 20 or all(low <= x <= high for low, x, high in sides)
        replay = Replay(record)
        assert len(list(replay)) == 30 and replay.exact


def test_a_time_of_day_that_was_set_back_holds_up_no_resumed_run():
    metronome = Metronome(Timing(period=0.5, real_time=True), live=True, lost=4)
    metronome.zero = 1e6
    assert metronome.due(10, 100.0) == 100.5 and metronome.lost == 4
