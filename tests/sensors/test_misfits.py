"""Readings that the sensors' model cannot explain never give a quiet result."""

import math

import pytest
from support import cli, save, summary

import bisectnet


@pytest.mark.parametrize("answer", ["bit", pytest.param("reading", marks=pytest.mark.long)])
def test_centimetres_taken_for_metres_are_pointed_out_at_once_and_at_the_end(room, answer):
    written = room.record(60, lambda _, dx, dy, __: 100 * math.hypot(dx, dy))
    written["sensor"]["answer"] = answer
    done = cli("simulate", save(room.folder, written), "--out", room.folder / "out")
    assert (done.stdout + done.stderr).count("but a target in the range would give 0") == 1
    warning = summary(room.folder / "out")["warnings"][-1]
    assert "of a, b, c, d often disagreed with the belief, so do not rely on" in warning


@pytest.mark.long
def test_the_strong_signal_of_a_target_beside_a_receiver_is_possible(room):
    def strength(_, dx, dy, normal):
        return -59 - 20 * math.log10(math.hypot(dx, dy)) + 0.5 * normal

    sensor = {"kind": "signal", "power": -59, "path_loss": 2, "noise": 0.5}
    written = room.record(60, strength, path=lambda _: (0.1, 0.05), sensor=sensor)
    done = cli("simulate", save(room.folder, written), "--out", room.folder / "out")
    assert done.returncode == 0 and "would give" not in done.stdout + done.stderr


@pytest.mark.long
def test_distances_that_no_one_place_has_are_warned_of(room):
    """Each is possible by itself."""
    written = room.record(80, lambda *_: 1.0)
    (warning,) = bisectnet.simulate(written, room.folder / "out").summary["warnings"]
    assert "do not rely on the result" in warning
