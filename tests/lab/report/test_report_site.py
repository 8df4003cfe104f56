"""The page of a run with sensors: rooms, tags, each sensor's readings, and axes in time."""

import json
import math

import numpy as np
import pytest
from chromium import MARKUP

import bisectnet
from bisectnet.lab.report.live import serving
from bisectnet.plan.clock import LAPSE
from bisectnet.record.database import Record

pytestmark = pytest.mark.long
SENSORS = {"a": (0, 0), "b": (10, 0), "c": (10, 8), "<i>d": (0, 8)}


def home(folder, rounds=30, **search):
    """The keys rest in the west for 20 s, and the dog walks east. From 20 s to 40 s b is silent."""
    rows = [
        {"time": t, "tag": tag, "sensor": name, "range": math.dist(at, place)}
        for t in range(0, 60, 2)
        for tag, at in {"dog": (1 + t / 8, 5), MARKUP: (2, 2)}.items()
        for name, place in SENSORS.items()
        if (tag == "dog" or (t < 20 and "tags" in search)) and not (name == "b" and 20 <= t < 40)
    ]
    (folder / "r.json").write_text(json.dumps(rows))
    rooms = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": {
                "type": "Polygon",
                "coordinates": [[[x, 0], [x + 5, 0], [x + 5, 8], [x, 8]]],
            },
        }
        for name, x in (("<b>west", 0), ("east", 5))
    ]
    (folder / "rooms.json").write_text(json.dumps({"type": "FeatureCollection", "features": rooms}))
    scenario = {
        "folder": str(folder),
        "rule": "relay",
        "search": {"low": [0, 0], "high": [10, 8], "speed": 0.2, "rooms": "rooms.json"} | search,
        "network": {
            "nodes": [*SENSORS],
            "coordinates": SENSORS,
            "edges": [*zip("abc", [*SENSORS][1:], strict=True)],
        },
        "sensor": {"kind": "range", "answer": "reading", "noise": 1.5},
        "oracle": {"readings": "r.json"},
        "timing": {"period": 2},
        "stop": {"rounds": rounds},
    }
    return bisectnet.simulate(scenario, folder / "out").folder


def cells(browser, card):
    return browser.each(f"#{card} tbody tr", "[...e.cells].map((c) => c.textContent.trim())")


def test_tags_rooms_and_silences_are_shown_by_name_and_in_time(browser, tmp_path):
    browser.show(home(tmp_path, tags=["dog", MARKUP]))
    assert browser.text(".banner").startswith("bisectnetrecording")
    assert browser.text("h1") == "1 of 2 tags present" and "Duration60 s" in browser.text(".tiles")
    dog, keys = cells(browser, "tags")
    assert dog[1].startswith("in east") and keys[:3] == [MARKUP, "away, unheard for 40 s", "20 s"]
    assert cells(browser, "sensors")[1][:5] == ["b", "0.333", "67%", "1", "20 s, from 20 s"]
    assert browser.each("#whole .place") in (["east", "<b>west"], ["<b>west", "east"])
    assert browser.each("#whole .name") == [*SENSORS, "dog"]
    assert browser.each("#rooms text.strong") == ["<b>west", "east", "<b>west", "away"]
    ticks = dict(
        zip(browser.each("#timeline text"), browser.centres("#timeline text"), strict=True)
    )
    ((middle, height),) = browser.centres("#timeline .silence")
    assert (middle, height) == pytest.approx((ticks["30 s"][0], ticks["b reads"][1]), abs=3)
    whole, close = (np.array(browser.centres(f"#{map} .sensor")) for map in ("whole", "close"))
    assert np.ptp(close[:, 0]) > 2 * np.ptp(whole[:, 0])
    browser.set("#tag", "selectedIndex", 1, "change")
    browser.set("#round", "value", 8, "input")
    assert browser.text("output") == "18 s" and browser.text("#error h2").endswith("…")
    median = browser.text(".facts").split("(")[1].split(")")[0]
    assert json.loads(f"[{median}]") == pytest.approx([2, 2], abs=0.7)
    (at,) = np.array(browser.centres("#whole .course")[1:]) - whole[0]
    assert at[0] / np.ptp(whole[:, 0]) == pytest.approx(0.2, abs=0.1)


def test_a_live_run_has_the_time_of_day_and_shows_when_it_was_held_up(
    browser, tmp_path, monkeypatch
):
    monkeypatch.setattr(Record, "began", 1_800_000_000.0)
    with Record.open(folder := home(tmp_path), write=True) as record:
        record.connection.execute("INSERT INTO events VALUES (25, ?, -1, '30')", [LAPSE])
        record.connection.commit()
    browser.call("Emulation.setTimezoneOverride", timezoneId="UTC")
    with serving(folder) as url:
        browser.open(url)
        assert (
            browser.text("output") == "08:02:00" and browser.text("#where")[:13] == "It is in east"
        )
        lapse, silence = (browser.each(f".{k}", "e.getBBox().width") for k in ("lapse", "silence"))
        assert lapse == pytest.approx([3 * silence[0]] * 4)
        browser.open("about:blank")


def test_a_run_in_which_no_tag_stayed_is_drawn(browser, tmp_path):
    browser.show(home(tmp_path, 2, tags="all"))
    assert browser.text("h1") == "No tag has been heard"
