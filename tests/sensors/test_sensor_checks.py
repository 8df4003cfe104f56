"""The checks on a run with sensors: silence, the range, agreement and a stream of no use."""

import math
import signal
import sys

import pytest
from support import cli, read_until, save, started, summary

import bisectnet


def checks(room, written, check):
    result = bisectnet.simulate(written, room.folder / "out")
    return [each for each in result.summary["checks"] if each["check"] == check]


def keeping(room, kept, rounds=60):
    """A recording with only those readings for whose sensor and round `kept` holds."""
    written = room.record(rounds)
    head, *rows = (room.folder / "readings.csv").read_text().split()
    rows = [r for r in rows if kept(r.split(",")[1], round(2 * float(r.split(",")[0])) + 1)]
    room.write("readings.csv", head, *rows)
    return written | {"stop": {"rounds": rounds}}


@pytest.mark.parametrize(
    ("kept", "spells"),
    [
        (lambda name, t: name != "c" or t <= 30, {"c": [31, 60]}),
        (lambda name, t: name != "c" or not 10 < t <= 50, {"c": [11, 50]}),
        (lambda name, t: name != "c" or t % 14 == 1, {}),  # it is only slow
        (lambda name, t: name != "c" or t <= 55, {}),
    ],
)
def test_a_sensor_that_falls_silent_is_named(room, kept, spells):
    found = checks(room, keeping(room, kept), "silent_sensors")
    assert [each["rounds"] for each in found] == [spells] * bool(spells)


def test_when_all_fall_silent_the_estimate_is_called_old(room):
    written = room.scenario(30, faults=[{"kind": "silent", "from_round": 11}])
    (silent,) = checks(room, written, "silent_sensors")
    assert silent["text"].startswith("every sensor fell silent, with no reading from round 11 on")


@pytest.mark.parametrize(
    ("path", "edges"),
    [
        (lambda t: (5 + t / 3, 4), [(0, 10)]),
        (lambda t: (4, max(4 - t / 2, -1.5)), [(1, 0)]),
        (lambda t: (min(5 + t / 3, 9.3), 4), []),
    ],
)
def test_a_target_that_leaves_the_range_is_said_to_be_outside(room, path, edges):
    found = checks(room, room.record(60, path=path), "outside_range")
    assert [(each["axis"], each["edge"]) for each in found] == edges


@pytest.mark.parametrize("rule", ["relay", pytest.param("linear", marks=pytest.mark.long)])
def test_halves_that_follow_different_targets_disagree(room, rule):
    """Bearings from a and b cross at (2, 2), and those from c and d at (8, 6)."""

    def bearing(name, dx, dy, normal):
        dx, dy = (dx + 6, dy + 4) if name in "cd" else (dx, dy)
        return math.degrees(math.atan2(dy, dx)) + normal

    keys = {
        "sensor": {"kind": "bearing", "noise": 1, "bias": 0.5, "shared_bias": 0},
        "rule": rule,
        "speed": 0.05,
    }
    written = room.record(60, bearing, lambda t: (2, 2), **keys)
    written["faults"] = [{"kind": "partition", "agents": ["a", "b"]}]
    result = bisectnet.simulate(written, room.folder / "out")
    (split,) = result.summary["checks"]
    assert result.exit_code == 3 and [g["agents"] for g in split["groups"]] == [[*"ab"], [*"cd"]]
    assert split["groups"][1]["estimate"] == pytest.approx([8, 6], abs=0.7)


def live(room, code, rounds=None):
    stream, timing = [sys.executable, "-uc", code], {"period": 0.1, "timeout": 60}
    return save(room.folder, room.scenario(rounds, oracle={"stream": stream}, timing=timing))


@pytest.mark.long
def test_a_live_run_names_a_dead_sensor_at_once_and_at_the_end(room):
    code = "import time\nwhile True: print('a,10\\nb,8.9\\nd,6'); time.sleep(0.05)"
    with started("run", live(room, code), "--out", room.folder / "out") as process:
        read_until(process.stderr, "sensor c has been silent from the start")
        process.send_signal(signal.SIGINT)
        assert "warning: sensor c has been silent" in process.communicate()[0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("import time; print('AN0[1.0]=far'); time.sleep(99)", "it gave the line 'AN0[1.0]=far'"),
        ("import time; time.sleep(99)", "printed no reading"),
    ],
)
def test_a_stream_with_no_usable_line_is_blamed_and_the_network_is_not(room, code, words):
    done = cli("run", live(room, code, 30), "--out", room.folder / "out")
    reason = summary(room.folder / "out")["reason"]
    assert done.returncode == 1 and words in reason and reason in done.stderr
    assert "firewall" not in done.stderr
