"""Reports and the live view in headless Chromium."""

from dataclasses import replace

import pytest
from chromium import MARKUP
from matplotlib.image import imsave
from support import rows, scenario, summary
from test_report import FAULTS, made_up, step, study_in

import bisectnet
from bisectnet.lab.report.live import serving
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan


def test_a_run_begins_with_its_answer_and_follows_the_controls(browser, tmp_path):
    bisectnet.simulate(scenario(rounds=14, faults=FAULTS), tmp_path)
    browser.show(tmp_path)
    assert float(browser.text("h1")) == pytest.approx(summary(tmp_path)["estimate"], 1e-3)
    assert browser.run("[...document.querySelectorAll('section')].map((s) => s.id).join(' ')") == (
        "error width network belief timeline disagreement entropy messages bytes"
        " agents events scenario"
    )
    picture = "document.querySelector('#network canvas').toDataURL()"
    before = browser.run(picture)
    browser.set("#round", "value", 8, "input")
    assert browser.text("output") == "Round 9"
    assert browser.run(picture) != before
    browser.set("#agent", "selectedIndex", 2, "change")
    assert browser.text(".facts") == "Round 9: down."
    assert "2 hears 3" in browser.text("#timeline")
    browser.set("#agent", "selectedIndex", 1, "change")
    browser.run("document.getElementById('log').click()")
    (row,) = (row for row in rows(tmp_path) if (row["round"], row["agent"]) == ("9", "1"))
    facts = browser.text(".facts")
    assert float(facts.split()[3].rstrip(",")) == pytest.approx(float(row["median"]), 1e-2)
    assert facts.endswith("heard 1 of 2.")


@pytest.mark.parametrize(
    ("search", "target", "rule", "shown"),
    [
        ({"space": "integer", "low": -50, "high": 50}, -7, "relay", "-7"),
        ({"labels": ["a", MARKUP, "c"]}, MARKUP, "geometric", MARKUP),
        ({"space": "log", "low": 1e-9, "high": 1e9}, 250.0, "alone", 250),
        ({"low": -1e300, "high": 1e300}, 3e299, "linear", 3e299),
    ],
    ids=["integer", "list", "log", "vast"],
)
def test_every_kind_of_search(browser, tmp_path, search, target, rule, shown):
    written = scenario(size=3, error=0.02, rounds=30, search=search, oracle={"target": target})
    bisectnet.simulate(written | {"rule": rule}, tmp_path)
    browser.show(tmp_path)
    answer = browser.text("h1")
    assert answer == shown if isinstance(shown, str) else 0.99 < float(answer) / shown < 1.01
    assert browser.text(".remark") is None


def test_a_failed_real_search_with_findings_keeps_user_text_as_text(browser, tmp_path):
    plan = load_plan(scenario(size=3, faults=FAULTS))
    agents = tuple(replace(a, id=f"{MARKUP}{a.id}", error=None) for a in plan.agents)
    plan = replace(plan, agents=agents, target=None, rule=MARKUP, scenario={MARKUP: MARKUP})
    findings = {"false_yes": 0.123456, "warnings": [MARKUP], MARKUP: {"a": [1]}}
    browser.show(made_up(tmp_path, plan, 4, findings, status="failed", reason=MARKUP))
    assert browser.text("#status") == "Failed"
    assert browser.text(".reason") == browser.text(".warning") == MARKUP
    assert browser.text("#agents td") == f"{MARKUP}0"
    assert "false_yes: 0.1235" in browser.text("#agents")
    assert browser.text("#error h2") == "Distance from the final estimate"
    assert browser.text("#target") is None
    assert browser.run("document.images.length") == 0


@pytest.mark.parametrize(("rounds", "answer"), [(0, "No round has finished"), (1, "0.6")])
def test_a_lone_agent_that_was_interrupted_early(browser, tmp_path, rounds, answer):
    browser.show(made_up(tmp_path, load_plan({"network": {"matrix": [[1.0]]}}), rounds))
    assert (browser.text("#status"), browser.text("h1")) == ("Interrupted", answer)


@pytest.mark.long
def test_a_thousand_agents_are_sampled(browser, tmp_path):
    browser.show(made_up(tmp_path, load_plan(scenario(size=1000)), 45), replay_rounds=1)
    assert browser.text("#sampling").endswith("of 45 rounds are shown")
    assert "covers 1 of 45 rounds" in browser.text(".remark")
    browser.set("#agent", "selectedIndex", 999, "change")
    assert "999 hears 998" in browser.text("#timeline")
    assert (tmp_path / "report.html").stat().st_size < 4e6


@pytest.mark.long
def test_a_study(browser, tmp_path):
    browser.show(study_in(tmp_path, case=MARKUP))
    assert browser.text("h1") == f"linear, {MARKUP}"
    assert browser.text("#results tbody tr:last-child").endswith("41.575%87.5%")
    lines = "document.querySelectorAll('polyline').length"
    assert browser.run(lines) == 6
    browser.run("document.getElementById('show-0').click()")
    assert browser.run(lines) == 3
    assert browser.text("#sweep") is None
    (tmp_path / "rmse.csv").write_text("rule,round,rmse_min,rmse_avg,rmse_max\n")
    browser.show(tmp_path)
    assert browser.text("h1") == "No trial has finished"


def test_a_sweep_leads_with_its_picture_and_gives_the_error_bars(browser, tmp_path):
    row = {"rule": "linear", "case": "p = 0.1", "median_rounds": 41.5, "coverage": 0.9}
    study_in(tmp_path, results=[row | {"median_rounds_interval": [38, None], "coverage_se": 0.01}])
    imsave(tmp_path / "sweep.png", [[0, 1, 0]])
    browser.show(tmp_path)
    assert browser.each("section:first-child img", "e.naturalWidth") == [3]
    assert browser.text("#results tbody tr:last-child").endswith("41.5 (38 or more)\u201390% ± 2")


def test_the_live_page_refreshes_itself_and_keeps_the_readers_choice(browser, tmp_path):
    with serving(tmp_path) as url:
        browser.open(url)
        assert browser.text("h1") == "Waiting for the run to start"
        made_up(tmp_path, load_plan(scenario()), 3)
        browser.wait_for("3 of 20")
        browser.set("#round", "value", 1, "input")
        with Record.open(tmp_path, write=True) as record:
            record.add_round(4, {0: step(4, median=0.4375)}, 0)
            record.set(status="converged")
        browser.wait_for("Converged")
        assert (browser.text("h1"), browser.text("output")) == ("0.4375", "Round 2")
        browser.open("about:blank")
