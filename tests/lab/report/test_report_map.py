"""The report of a target on a map, or on the move."""

import base64
import json
import math

import numpy as np
import pytest
from support import rows, scenario, summary
from test_live import get, metrics
from test_report import data_of

import bisectnet
from bisectnet.lab.report import beliefs, follower, frames
from bisectnet.lab.report.live import serving
from bisectnet.record.boxes import boxes, targets
from bisectnet.record.database import Record

FIELD = {
    "rule": "relay",
    "search": {"low": [0, 0], "high": [2, 1], "drift": 0.02, "max_cells": 64},
    "network": {"topology": "grid", "rows": 2, "columns": 3},
    "defaults": {"error": 0.1},
    "oracle": {"target": [1.5, 0.25]},
    "stop": {"rounds": 12},
    "faults": [{"kind": "crash", "agents": ["4"], "from_round": 5, "to_round": 6}],
}


@pytest.fixture(scope="module")
def field(tmp_path_factory):
    folder = tmp_path_factory.mktemp("field")
    bisectnet.simulate(FIELD, folder)
    return folder


def test_the_maps_data_agree_with_the_record(field):
    data = data_of(field)
    with Record.open(field) as record:
        recorded, track = boxes(record), targets(record.plan, 12)
    assert data["references"] == data["track"]["points"] == track.tolist()
    for frame, agent in np.ndindex(12, 6):
        state, box = data["states"][frame][agent], recorded[frame, agent]
        if state is None:
            assert np.isnan(box).all() and data["replay"]["pictures"][frame][agent] is None
            continue
        assert state[:3] == box.T[[0, 2, 3]].tolist()
        for (text, left, right), median in zip(
            data["replay"]["pictures"][frame][agent], state[0], strict=True
        ):
            mass = np.cumsum([0, *base64.b64decode(text)])
            below = np.interp(median, np.linspace(left, right, len(mass)), mass / mass[-1])
            assert below == pytest.approx(0.5, abs=0.1)
    errors = np.linalg.norm(recorded[..., 0] - track[:, None], axis=2)
    assert data["error"]["max"] == pytest.approx(np.nanmax(errors, axis=1))


def test_the_map_leads_and_puts_everything_in_its_place(browser, field):
    browser.show(field)
    assert browser.each("section", "e.id")[0] == "map"
    sensors, data = np.array(browser.centres("#whole .sensor")), data_of(field)
    places = np.array(data["sensors"])
    unit = np.ptp(sensors[:, 0]) / np.ptp(places[:, 0])

    def pixels(point):
        return pytest.approx(sensors[0] + (point - places[0]) * [unit, -unit], abs=1)

    assert sensors[5] == pixels(places[5])
    assert browser.centres("#whole .target")[0] == pixels(summary(field)["target"])
    browser.drag(sensors[4], sensors[4])
    own = summary(field)["agents"]["4"]
    assert browser.centres("#whole .own")[0] == pixels(own["median"])
    assert browser.centres("#whole rect.box")[0] == pixels(np.add(own["low"], own["high"]) / 2)
    assert len(browser.each("#map .heat")) == 2
    assert "sketch" not in browser.text("#map")
    browser.set("#round", "value", 4, "input")
    assert browser.text(".facts") == "Round 5: down."
    assert browser.each("#whole .past", "e.points.length") == [5]
    assert (len(browser.each("#whole .hollow")), browser.each("#map .heat")) == (1, [])


def test_play_runs_from_the_first_round_to_the_last_and_can_pause(browser, field):
    browser.show(field)
    browser.click("#play")
    browser.wait_for("Round 12:")
    assert browser.each("#play", "e.title") == ["Play"]
    twice = "const b = document.getElementById('play'); b.click(); const t = b.title; b.click(); t"
    assert (browser.run(twice), browser.text("output")) == ("Pause", "Round 1")
    assert browser.each("#play", "e.title") == ["Play"]


def test_a_round_that_was_not_replayed_is_sketched_and_says_so(browser, field):
    browser.show(field, replay_rounds=2)
    assert len(browser.each("#map .heat")) == 2
    assert "sketch" in browser.text("#map")
    browser.set("#round", "value", 1, "input")
    assert "sketch" not in browser.text("#map")


@pytest.mark.parametrize(
    "search",
    [
        {"low": [0, 0, -5], "high": [1, 1e6, 5]},
        {"low": [0, 0, 0], "high": [3, 40, 7], "space": "integer"},
        {"low": [1e-3, 1, 1], "high": [1e6, 2, 9], "space": "log"},
    ],
    ids=["real", "integer", "log"],
)
def test_three_axes_and_no_positions(browser, tmp_path, search):
    bisectnet.simulate(scenario(size=3, error=0.05, rounds=30, search=search), tmp_path)
    browser.show(tmp_path)
    assert browser.text("h1").count(",") == 2
    assert "no positions" in browser.text("#map")
    assert len(browser.each("#network canvas")) == 1
    browser.click("#plane-2")
    assert {"y", "z"} < set(browser.each("#close text"))
    ((x, y),), ((left, top, right, bottom),) = (
        browser.centres("#close .target"),
        browser.each(
            "#close .frame",
            "['left', 'top', 'right', 'bottom'].map((k) => e.getBoundingClientRect()[k])",
        ),
    )
    assert left < x < right and top < y < bottom


def test_real_answers_on_two_axes_are_listed_by_axis(browser, tmp_path):
    oracle = {"command": ["test", "{x}", "-lt", "7"]}
    search = {"low": [0, 0], "high": [20, 20], "space": "integer"}
    bisectnet.simulate(scenario(size=3, rounds=2, search=search, oracle=oracle), tmp_path)
    browser.show(tmp_path)
    assert browser.each("#tests td:nth-child(2)") == ["xy"[int(r["axis"])] for r in rows(tmp_path)]
    assert "final estimate" in browser.text("#map .legend")


def test_drift_along_one_axis_is_measured_from_where_the_target_was(browser, tmp_path):
    bisectnet.simulate(scenario(size=3, search={"drift": 0.05, "max_cells": 64}), tmp_path)
    errors = [abs(float(row["median"]) - float(row["target"])) for row in rows(tmp_path)]
    assert data_of(tmp_path)["error"]["max"] == np.reshape(errors, (20, 3)).max(axis=1).tolist()
    browser.show(tmp_path)
    assert browser.each("section", "e.id")[0] == "track"
    assert f"{100 * summary(tmp_path)['tracking']['coverage']:.1f}%" in browser.text("#tracking")


def test_a_growing_run_never_needs_a_frame_that_it_has_dropped():
    before = []
    for rounds in range(1, 700):
        now = frames.strided(rounds, 20)
        assert len(now) <= 21 and now == sorted(set(now)) and now[-1] == rounds
        assert set(now) <= {*before, rounds}
        before = now


def test_the_live_map_replays_a_little_at_a_time(browser, field, tmp_path, monkeypatch):
    def pictures():
        return json.loads(get(url, "/data.json")[1])["replay"]["pictures"]

    monkeypatch.setattr(follower, "REST", 0)
    monkeypatch.setattr(beliefs, "LIVE_SECONDS", -math.inf)  # one round for each build
    whole = data_of(field)["replay"]["pictures"]
    with (
        Record.open(field) as source,
        Record.create(tmp_path, source.plan) as record,
        serving(tmp_path) as url,
    ):
        for round in range(1, 4):
            record.add_round(round, source.reports(round), 0)
        assert pictures() == whole[:1]
        assert [pictures() for _ in range(3)] == [whole[:2], whole[:3], whole[:3]]
        browser.open(url)
        assert len(browser.each("#whole .sensor")) == 6
        assert "sketch" not in browser.text("#map")
        lows = [metrics(url)[f'interval_low{{axis="{axis}"}}'] for axis in (0, 1)]
        assert lows == boxes(record)[2, :, :, 2].min(axis=0).tolist()
        browser.open("about:blank")
