"""Rooms: their file, the prior, and each one's probability."""

import json
import math
from itertools import pairwise

import numpy as np
import pytest

import bisectnet
from bisectnet.errors import InputError
from bisectnet.inference.tracking.rooms import Rooms
from bisectnet.plan.tags import TagReport
from bisectnet.protocol.messages import Report
from bisectnet.record.estimates import estimate_lines
from bisectnet.scenario import load_plan


def ring(a, b, c, d):
    return [[a, b], [c, b], [c, d], [a, d], [a, b]]


def feature(name, *rings, **more):
    geometry = {"type": "Polygon", "coordinates": rings}
    return {"type": "Feature", "properties": {"name": name} | more, "geometry": geometry}


HALVES = [feature("west", ring(0, 0, 5, 8)), feature("east", ring(5, 0, 10, 8))]


def with_rooms(room, features, scenario=None):
    whole = {"type": "FeatureCollection", "features": features}
    room.write("rooms.geojson", features if isinstance(features, str) else json.dumps(whole))
    scenario = scenario or room.scenario()
    scenario["search"]["rooms"] = "rooms.geojson"
    return scenario


def test_a_place_is_in_the_smallest_room_around_it_on_its_floor(room):
    features = [
        feature("hall", ring(0, 0, 10, 8), ring(4, 4, 6, 6), top=3),
        feature("nook", [[0, 0], [2, 0], [0, 2]], top=3),
        feature("attic", ring(0, 0, 10, 8), bottom=3),
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 1]}},
    ]
    scenario = with_rooms(room, features)
    plane = load_plan(scenario)
    assert Rooms(plane.search).names == ["nook", "hall"] and "attic" in plane.warnings[-1]
    scenario["search"] |= {"low": [0, 0, 0], "high": [10, 8, 6]}
    rooms = Rooms(load_plan(scenario).search)
    places = np.array([(0.5, 0.5, 1), (1.5, 1.5, 1), (5, 5, 1), (5, 5, 4), (11, 1, 1)]).T
    found = [[*rooms.names, None][k] for k in rooms.locate(places)]
    assert found == ["nook", "hall", None, "attic", None]


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ("{", "not valid JSON"),
        ("3", "no geometry"),
        ([], "no polygon"),
        ([feature(None, ring(0, 0, 1, 1))], "feature 1: it has no name"),
        ([feature("a", *ring(0, 0, 1, 1))], "write its coordinates as"),
        ([feature("a", ring(0, 0, 1, math.nan))], "write its coordinates as"),
        ([feature("a", ring(0, 0, 1, 0))], "has no inside"),
        ([feature("a", ring(0, 0, 1, 1), bottom=2, top=1)], "has no inside"),
        ([feature("a", ring(13.4, 52.5, 13.5, 52.6))], "no room lies in the range"),
    ],
)
def test_a_file_that_is_not_sound_is_refused(room, features, message):
    with pytest.raises(InputError, match=f"search.rooms: .*rooms.geojson: .*{message}"):
        load_plan(with_rooms(room, features))


def test_a_run_without_tags_follows_its_target_through_rooms(room):
    result = bisectnet.simulate(with_rooms(room, HALVES, room.record(44)), room.folder / "out")
    lines = list(map(json.loads, (result.folder / "estimates.jsonl").read_text().splitlines()))
    for line in lines[10:]:
        x, _ = room.circling(line["time"] - 0.5)
        assert sum(line["rooms"].values()) == pytest.approx(1, abs=0.02)
        if abs(x - 5) > 1.2:
            assert line["room"] == ("west", "east")[x > 5] and line["rooms"][line["room"]] > 0.9
    assert result.summary["presence"] == lines[-1] and result.estimate == lines[-1]["estimate"]


@pytest.mark.parametrize("speed", [0, 0.2])
def test_rooms_settle_which_of_two_mirror_images_is_the_target(room, speed):
    room.write("sensors.csv", "id,x,y", "a,0,4", "b,10,4")
    readings = (f"{t},{s},{math.hypot(dx, 3)}" for t in range(8) for s, dx in (("a", 3), ("b", 7)))
    room.write("r.csv", "time,sensor,range", *readings)
    sensor = {"answer": "reading", "bias": 0.1, "shared_bias": 0.03}  # two cannot tell an offset
    scenario = room.scenario(speed=speed, oracle={"readings": "r.csv"}, sensor=sensor)
    scenario = with_rooms(room, [feature("north", ring(0, 4, 10, 8))], scenario)
    result = bisectnet.simulate(scenario, room.folder / "out")
    assert result.low[1] > 4 and math.dist(result.estimate, (3, 7)) < 0.6


def test_the_room_does_not_flicker_at_a_doorway(room):
    search, lines, said = load_plan(with_rooms(room, HALVES)).search, [], []
    for round, west in enumerate([0.9, 0.45, 0.6, 0.3, 0.55, 0.2, 0.4, 0.7, 0.5], 1):
        tags = (TagReport("", {"west": west, "east": 1 - west}),)
        box = ((5, 5, 4, 6),) * 2
        report = Report(0, True, False, *box[0], (), False, 0, {}, {}, box=box, tags=tags)
        lines = estimate_lines(search, round, round, {0: report}, lines)
        said.append(lines[0]["room"])
    assert [k for k, (a, b) in enumerate(pairwise(said), 2) if a != b] == [6]
