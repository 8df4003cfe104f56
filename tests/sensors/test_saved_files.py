"""Recordings and tracks with titles, codes, row numbers and other people's clocks."""

import tracemalloc

import numpy as np
import pytest

from bisectnet import InputError, check
from bisectnet.plan.layout import Layout
from bisectnet.scenario import textfile
from bisectnet.scenario.graph import source
from bisectnet.scenario.readings import sheet
from bisectnet.scenario.readings.files import read_recording, read_truth

ROWS = [(k / 4, "ab"[k % 2], -60 - k * 7 % 20) for k in range(40)]
MACS = {"a": "AA:BB:CC:00:1E:F0", "b": "AA:BB:CC:01:1E:F1"}
EPOCH = 1_741_098_600  # 2025-03-04 14:30:00


def wide(blank):
    return lambda k, t, s, x: f"{t},{x},{blank}" if s == "a" else f"{t},{blank},{x}"


def plain(k, t, s, x):
    return f"{t},{s},{x}"


def clock(t):
    return f"23:59:{55 + t:05.2f}" if t < 5 else f"00:00:{t - 5:05.2f}"


SAVED = {
    "title": ("Walk, room 12\nStart time,14:30:00\nRate,2\n\ntime,sensor,reading", plain),
    "units": ("time,a (dBm),b [dBm]", wide("")),
    "prefixes": ("time,rssi_a,rssi_b", wide("")),
    "midnight": ("time,sensor,rssi", lambda k, t, s, x: f"{clock(t)},{s},{x}"),
    "serial": ("time,sensor,rssi", lambda k, t, s, x: f"{45720.6 + t / 86400:.10f},{s},{x}"),
    "sent with": ("time,sensor,tx_rssi,rx_rssi", lambda k, t, s, x: f"{t},{s},-59,{x}"),
    "pandas": (",time,sensor,rssi", lambda k, t, s, x: f"{k},{t},{s},{x}"),
    "R": ('"time" "sensor" "rssi"', lambda k, t, s, x: f'"{k + 1}" {t} "{s}" {x}'),
    "numbered": ("", lambda k, t, s, x: f"{k + 1},{t},{s},{x}"),
    "ROS": ("secs,nsecs,id,rssi", lambda k, t, s, x: f"{EPOCH + int(t)},{t % 1 * 1e9:.0f},{s},{x}"),
    "parts": (
        "hour,minute,second,sensor,rssi",
        lambda k, t, s, x: f"{9 + (t >= 5)},{59 * (t < 5)},{(55 + t) % 60},{s},{x}",
    ),
    "json": ("// a log", lambda k, t, s, x: f'{{"t": {t}, "sensor": " {s}", "rssi": {x}}},'),
    "clock and ms": (
        "time,ms,sensor,rssi,date",
        lambda k, t, s, x: f"14:30:{int(t):02},{t % 1 * 1000:.0f},{s},{x},04.03.2025",
    ),
}


def read(room, header, row, ids="ab", layout=Layout(), kind="signal"):  # noqa: B008
    room.write("r.csv", header, *(row(k, *each) for k, each in enumerate(ROWS)))
    found = read_recording(room.folder / "r.csv", ids, said := [], [kind] * 2, None, layout)
    times = (found.times - found.times[0]).round(3)
    return list(zip(times, ("ab"[i] for i in found.sensors), found.values, strict=True)), said


@pytest.mark.parametrize("form", SAVED)
def test_a_saved_recording_gives_the_same_readings(room, form):
    assert read(room, *SAVED[form]) == (ROWS, [])


def test_ids_may_be_numbers_or_addresses_with_other_separators(room):
    assert read(room, "time,7,12", wide(""), ["7", "12"]) == (ROWS, [])
    numbered = "", lambda k, t, s, x: f"{t},{ord(s)}.0,{x}"
    assert read(room, *numbered, ["97", "098"]) == (ROWS, [])
    for mark in "-", "":
        row = lambda k, t, s, x: f"{t},{MACS[s].replace(':', mark)},{x}"  # noqa: B023, E731
        assert read(room, "time,mac,rssi", row, [*MACS.values()]) == (ROWS, [])


@pytest.mark.parametrize("code", [0, 127, -999])
def test_a_code_for_no_reading_is_left_out_and_named(room, code):
    found, (warning,) = read(room, "time,a,b", wide(code))
    assert found == ROWS and f"40 readings of exactly {code} left out" in warning
    assert len(read(room, "time,a,b", wide(code), layout=Layout(missing=()))[0]) == 80
    assert read(room, "time,a,b", wide(-70.5), layout=Layout(missing=(-70.5,))) == (ROWS, [])
    assert len(read(room, "time,a,b", wide(code), kind="bearing")[0]) == 80


def test_a_wild_reading_hides_no_code_and_a_weak_signal_is_none(room):
    values = [-99, -100] * 3 + [-98, -97, -95, 42] + [0] * 9 + [-60 - k % 25 for k in range(2000)]
    room.write("r.csv", *(f"{t},a,{x}" for t, x in enumerate(values)))
    found = read_recording(room.folder / "r.csv", "a", [], ["signal"])
    assert found.values.tolist() == [x for x in values if x]


def test_columns_settle_what_a_guess_cannot(room):
    two = "time,sensor,rssi_1,rssi_2", lambda k, t, s, x: f"{t},{s},-1,{x}"
    assert "oracle.columns" in read(room, *two)[1][0]
    assert read(room, *two, layout=Layout(reading="RSSI 2")) == (ROWS, [])
    bare = "", lambda k, t, s, x: f"{x},37,{s},{t}"
    with pytest.raises(InputError, match=r"not clear.*oracle\.columns"):
        read(room, *bare)
    assert read(room, *bare, layout=Layout(time=(4,), reading=1)) == (ROWS, [])
    parts = "min,sec,who,p", lambda k, t, s, x: f"{(55 + t) // 60},{(55 + t) % 60},{s},{x}"
    layout = Layout(time=("min", "sec"), sensor="who", reading="p")
    assert read(room, *parts, layout=layout) == (ROWS, [])


def test_times_of_day_may_go_on_for_days(room):
    room.write("r.csv", *(f"{(8 + k) % 24}:00:00,a,{k}" for k in range(60)))
    assert {*np.diff(read_recording(room.folder / "r.csv", "a", []).times)} == {3600}


@pytest.mark.parametrize(
    ("lost", "words"), [("NaN,NaN", "without a position"), ("0,0", "at exactly 0")]
)
def test_a_track_is_read_without_its_lost_fixes(room, lost, words):
    room.write(
        "t.csv", "time,x,y", *(f"{t},{f'{3 + t / 9},4' if t % 4 else lost}" for t in range(20))
    )
    times, _ = read_truth(room.folder / "t.csv", 2, said := [])[""]
    assert times.tolist() == [t for t in range(20) if t % 4] and f"5 rows {words}" in said[0]


def test_a_track_may_pass_through_the_origin(room):
    room.write("t.csv", "time,x,y", *(f"{t},{t - 5},0" for t in range(20)))
    assert len(read_truth(room.folder / "t.csv", 2, said := [])[""][0]) == 20 and said == []


@pytest.mark.parametrize(
    ("ours", "theirs", "cause"),
    [
        (lambda t: EPOCH + t, lambda t: f"2025-03-04 15:30:{t:02}", "names no zone"),
        (lambda t: f"03/04/2025 14:30:{t:02}", lambda t: EPOCH + t, "March or April"),
        (lambda t: t, lambda t: 1000 * t, "head their column `time_ms`"),
    ],
)
def test_a_track_on_another_clock_is_refused_with_the_likely_cause(room, ours, theirs, cause):
    scenario = room.record(1)
    room.write("readings.csv", "time,sensor,range", *(f"{ours(t)},a,3" for t in range(20)))
    room.write("truth.csv", "time,x,y", *(f"{theirs(t)},1,2" for t in range(20)))
    with pytest.raises(InputError, match=f"oracle.truth: .*{cause}"):
        check(scenario)


def test_a_long_recording_takes_a_few_times_its_size_in_memory(room, monkeypatch):
    monkeypatch.setattr(textfile, "MAX_FILE_BYTES", 1 << 20)  # so much is reserved, but not touched
    room.write("r.csv", *(f"{EPOCH + k / 8},{'ab'[k % 2]},{-60 - k % 30}" for k in range(40_000)))
    tracemalloc.start()
    found = read_recording(room.folder / "r.csv", "ab", [])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.values.tolist() == [-60 - k % 30 for k in range(40_000)]
    assert peak < 12 * (room.folder / "r.csv").stat().st_size


@pytest.mark.parametrize("mark", ",;\t ")
@pytest.mark.parametrize(
    "odd", ["", "# a,b,c", "7,a", "7, a ,-5", ",,", '7,"a",-5', "t,id,rssi", "7,a,"]
)
def test_runs_of_plain_rows_are_read_as_they_would_be_one_by_one(room, monkeypatch, mark, odd):
    rows = [f"{k},{'ab'[k % 2]},-{k % 30}" for k in range(120)]
    room.write("r.csv", *(r.replace(",", mark) for r in ["t,id,rssi", *rows[:70], odd, *rows[70:]]))
    monkeypatch.setattr(source, "_CHUNK", 100)
    quick = read_recording(room.folder / "r.csv", "ab", said := [])
    monkeypatch.setattr(sheet.Table, "columns_in", lambda table, chunk: None)
    plain = read_recording(room.folder / "r.csv", "ab", also := [])
    assert np.array_equal(quick[:3], plain[:3]) and said == also and len(plain.times) >= 120


def test_running_out_of_memory_is_said_plainly(room, monkeypatch):
    monkeypatch.setattr(sheet, "Table", lambda source: bytearray(1 << 60))
    with pytest.raises(InputError, match=r"oracle\.readings: .* not enough memory .* split it"):
        check(room.record(2))
