"""The report of a search with a real test: its evidence, held to the record and the journal."""

import json
import math
import random
import shutil
from pathlib import Path
from urllib.parse import urlsplit
from urllib.request import url2pathname

import numpy as np
import pytest
import repositories
from chromium import MARKUP
from support import CHECKOUT, rows, summary
from test_live import get
from test_report import data_of

import bisectnet
from bisectnet.errors import BisectnetError
from bisectnet.lab.replay import restore
from bisectnet.lab.report.fit import band
from bisectnet.lab.report.live import serving
from bisectnet.record.database import Record

PROBE = 'echo "<b>tried $1"; [ $1 = 50 ] && exit 125; [ $1 -lt 37 ]'


def results(data):
    columns = data["tests"]["columns"]
    return [dict(zip(columns, row, strict=True)) for row in data["tests"]["rows"]]


def gradual(middle, scale):
    """It fails by a logistic curve. With one agent, its answers follow from the seed."""
    rng = random.Random(1)
    return lambda x: rng.random() < 0.5 + 0.5 * math.tanh((x - middle) / scale / 2)


@pytest.fixture(scope="module")
def probed(tmp_path_factory):
    """A search on real processes, with open questions."""
    folder = tmp_path_factory.mktemp("probed")
    command, known = ["sh", "-c", PROBE, "sh", "{x}"], [(3, "good"), (50, "skip")]
    bisectnet.find(command, 1, 100, integer=True, agents=3, known=known, out=folder)
    return folder


@pytest.fixture(scope="module")
def sloping(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sloping")
    bisectnet.find(gradual(300, 20), 0, 1000, agents=1, out=folder)
    return folder


def test_every_test_is_listed_with_its_own_log(probed):
    first, second, *tests = results(data_of(probed))
    assert [(r["value"], r["verdict"], r["origin"]) for r in (first, second)] == [
        (3, "good", "known"),
        (50, "skip", "known"),
    ]
    assert [test["value"] for test in tests] == [float(row["query"]) for row in rows(probed)]
    for test in tests:
        value = int(test["value"])
        assert test["verdict"] == ("skip" if value == 50 else "bad" if value >= 37 else "good")
        assert (probed / test["log"]).read_text() == f"{test['line']}\n" == f"<b>tried {value}\n"
    assert len({test["log"] for test in tests}) == len(tests)


def test_the_page_leads_with_the_tests_and_leaves_out_the_network(browser, probed):
    browser.show(probed)
    tests = results(data_of(probed))
    assert (browser.text("h1"), browser.each("section", "e.id")[:3]) == (
        "37",
        ["evidence", "tests", "course"],
    )
    assert browser.each("nav, #network, #belief, #entropy, #messages, #bytes, #agents") == []
    for verdict in ("good", "bad", "skip"):
        drawn = browser.each(f"#evidence .dot.{verdict}")
        assert len(drawn) == sum(test["verdict"] == verdict for test in tests) > 0
    ((change, _),) = browser.centres("#evidence .interval:not(i)")
    assert max(x for x, _ in browser.centres("#evidence .good")) < change
    assert min(x for x, _ in browser.centres("#evidence .bad")) == pytest.approx(change, abs=1)
    links = [Path(url2pathname(urlsplit(url).path)) for url in browser.each("#tests a", "e.href")]
    assert sorted(links) == sorted((probed / "output").iterdir())
    browser.click("#verdict-1")
    assert set(browser.each("#tests .verdict")) == {"failed"}
    browser.click("#evidence .dot.skip")
    assert "50skipped" in browser.text("#tests .chosen")


def test_the_curve_is_that_of_the_searchs_own_posterior(sloping):
    curve = data_of(sloping)["search"]["curve"]
    with Record.open(sloping) as record:
        (learner,) = restore(record, lambda _: None)
    own = band(learner.rule.estimator, np.array(curve["values"]))
    assert curve["mean"] == pytest.approx(own[0], abs=0.02)
    assert np.array([curve["low"], curve["high"]]) == pytest.approx(np.array(own[1:]), abs=0.1)
    assert np.interp(summary(sloping)["estimate"], curve["values"], curve["mean"]) == (
        pytest.approx(0.5, abs=0.06)
    )


def test_the_chart_zooms_to_the_zone_and_by_a_drag(browser, sloping):
    def zone_pixels():
        return browser.each("#evidence rect.zone", "e.width.baseVal.value")[0]

    browser.show(sloping)
    assert list(map(float, browser.each("#zone b"))) == pytest.approx(
        summary(sloping)["zone"], 1e-3
    )
    whole, ((x, y),) = zone_pixels(), browser.centres("#evidence rect.zone")
    browser.click("#zoom-1")
    assert zone_pixels() > 3 * whole
    assert "outside this view" in browser.text("#evidence .note")
    browser.click("#zoom-0")
    browser.drag((x - whole, y), (x + whole, y))
    assert zone_pixels() / browser.each("#evidence clipPath rect", "e.width.baseVal.value")[0] == (
        pytest.approx(0.5, abs=0.02)
    )


@pytest.mark.parametrize(
    ("test", "options", "answer"),
    [
        (lambda x: x >= 700, {"low": 1, "high": 10**9, "integer": True, "log": True}, "700"),
        (lambda x: x > 2**51, {"low": 0, "high": 2**52, "integer": True}, str(2**51 + 1)),
        (lambda x: x > 3e-7, {"low": 1e-300, "high": 1e300, "log": True}, 3e-7),
        (lambda x: x > 3e307, {"low": -1e308, "high": 1e308, "tolerance": 1e305}, 3e307),
        (lambda x: x != "a", {"labels": ["a", MARKUP, "c"]}, MARKUP),
        (lambda x: x >= "v04321", {"labels": [f"v{k:05}" for k in range(9000)]}, "v04321"),
        (
            lambda x: None if 40 <= x < 44 else x > 41,
            {"low": 1, "high": 99, "integer": True},
            "40 to 44",
        ),
    ],
    ids=["ratios", "huge", "log", "vast", "labels", "long list", "untestable"],
)
def test_every_kind_of_range(browser, tmp_path, test, options, answer):
    bisectnet.find(test, **options, agents=1, error=0, out=tmp_path)
    browser.show(tmp_path)
    shown = browser.text("h1")
    assert shown == answer if isinstance(answer, str) else 0.99 < float(shown) / answer < 1.01
    assert len(browser.each("#evidence .dot")) == summary(tmp_path)["queries"]
    assert not [cell for cell in browser.each("#tests td") if cell.startswith("#")]
    browser.click("#zoom-1")
    passes, failures = (browser.centres(f"#evidence .dot.{kind}") for kind in ("good", "bad"))
    assert max(passes)[0] + 10 < min(failures)[0]
    assert browser.run("document.images.length") == 0


def test_a_reversed_search_shows_the_tests_own_verdicts(browser, tmp_path):
    bisectnet.find(lambda x: x < 20, 1, 64, integer=True, reverse=True, agents=1, out=tmp_path)
    data = data_of(tmp_path)
    assert all((test["verdict"] == "bad") == (test["value"] < 20) for test in results(data))
    curve = data["search"]["curve"]
    assert curve["low"][18] > 0.5 > curve["high"][19]
    assert data["search"]["rates"][0] > 0.8 > 0.2 > data["search"]["rates"][1]
    browser.show(tmp_path)
    assert browser.text("#interval") == "is the first good value, with 95% confidence"


def test_a_failed_search_shows_its_tests_and_claims_nothing(browser, tmp_path):
    with pytest.raises(BisectnetError, match="--reverse"):
        bisectnet.find(lambda x: x < 20, 1, 64, integer=True, agents=1, out=tmp_path)
    browser.show(tmp_path)
    assert browser.text("h1") == "The search gave no answer"
    assert browser.run("document.title") == "bisectnet: no estimate"
    assert len(browser.each("#evidence .dot")) == summary(tmp_path)["queries"]
    assert browser.each("#evidence .fit, #evidence .interval, #interval") == []


@pytest.mark.long
def test_a_commit_is_named_with_its_subject_as_text(browser, tmp_path, monkeypatch):
    repository = repositories.Repository(tmp_path / "repository")
    repository.line("m", 4)
    repository.commit("culprit", "m2", files={"bug": ""}, subject=MARKUP)
    repository.commit("merge", "m4", "culprit")
    monkeypatch.chdir(repository.write().folder)
    folder, hashes = tmp_path / "run", repository.hashes
    bisectnet.find(["test", "!", "-e", "bug"], git="m1..main", agents=1, rounds=2, out=folder)
    browser.show(folder)
    assert browser.text("h1") == "No commit is certain yet"
    assert MARKUP in browser.each("#commits td")
    bisectnet.resume(folder, rounds=100, confidence=0.9)
    browser.show(folder)
    assert (browser.text("h1"), browser.text("#subject")) == (hashes["culprit"][:10], MARKUP)
    assert browser.text("#interval") == "is the first bad commit, with 90% confidence"
    assert browser.text("#hash").endswith(f"merged by {hashes['merge'][:10]}")
    assert f"{hashes['culprit'][:10]} {MARKUP}" in browser.each("#tests td")
    assert browser.run("document.images.length") == 0


def test_a_search_of_the_first_format_shows_the_tests_that_it_never_counted(browser, tmp_path):
    folder = shutil.copytree(CHECKOUT / "tests/compatibility/files/find/run", tmp_path / "run")
    journal = (folder / "answers.jsonl").read_text().splitlines()[1:]
    browser.show(folder)
    assert len(browser.each("#tests tbody tr")) == len(journal)
    assert len(browser.each("#evidence .hollow")) == len(journal) - summary(folder)["queries"] > 0
    assert len(browser.each("#evidence .fit")) == 1


def test_real_sensors_under_the_papers_rule_keep_the_network_panels(browser, tmp_path):
    written = {"network": {"topology": "ring", "size": 4}, "defaults": {"error": 0.1}}
    written |= {"search": {"space": "integer", "low": 1, "high": 100}, "stop": {"rounds": 3}}
    bisectnet.simulate(written | {"oracle": {"command": ["test", "{x}", "-lt", "37"]}}, tmp_path)
    browser.show(tmp_path)
    panels = browser.each("section", "e.id")
    assert panels[:2] == ["evidence", "tests"] and {"network", "belief"} < set(panels)
    assert len(browser.each("#evidence .fit")) == 1


def test_only_a_log_that_lies_in_the_run_is_linked(probed, tmp_path):
    folder = shutil.copytree(probed, tmp_path / "run")
    head, *entries = map(json.loads, (folder / "answers.jsonl").read_text().splitlines())
    (folder / entries[0]["output"]).unlink()
    (folder / "output/a%2Fb#1.log").touch()
    for entry, name in zip(
        entries[1:], ("javascript:1", "output/../run.sqlite", "output/a%2Fb#1.log"), strict=False
    ):
        entry["output"] = name
    lines = [f"{json.dumps(line)}\n" for line in (head, *entries[:4], entries[4] | {"run": 1})]
    (folder / "answers.jsonl").write_text("".join(lines))
    assert {test["log"] for test in results(data_of(folder))} == {None, "output/a%252Fb%231.log"}
    (folder / "answers.jsonl").write_text(f"{lines[0]}torn\n")
    data = data_of(folder)
    assert "line 2: damaged" in data["tests"]["notes"][0]
    assert len(results(data)) == summary(folder)["queries"] + 2


def test_the_live_view_has_the_evidence_but_serves_no_log(browser, probed):
    log = results(data_of(probed))[-1]["log"]
    with serving(probed) as url:
        browser.open(url)
        assert len(browser.each("#evidence .fit")) == 1
        assert browser.each("a") == []
        assert log in browser.text("#tests tbody tr")
        assert get(url, f"/{log}")[0] == get(url, "/answers.jsonl")[0] == 404
        browser.open("about:blank")


def test_a_narrow_dark_window_scales_no_text_and_needs_no_scrolling_sideways(browser, probed):
    browser.call(
        "Emulation.setEmulatedMedia", features=[{"name": "prefers-color-scheme", "value": "dark"}]
    )
    size = {"width": 380, "height": 800, "deviceScaleFactor": 1, "mobile": True}
    browser.call("Emulation.setDeviceMetricsOverride", **size)
    try:
        browser.show(probed)
        assert browser.run("document.documentElement.scrollWidth") == 380
        scales = browser.each("svg", "e.clientWidth / e.viewBox.baseVal.width")
        assert scales == pytest.approx([1, 1], abs=0.02)
        assert browser.each("html", "getComputedStyle(e).colorScheme") == ["dark"]
    finally:
        browser.call("Emulation.clearDeviceMetricsOverride")
        browser.call("Emulation.setEmulatedMedia", features=[])
