"""Reports and the live view in headless Chromium, driven over its debugging pipe."""

import json
import os
import shutil
import signal
import socket
import subprocess
from contextlib import suppress
from dataclasses import replace

import pytest
from support import rows, scenario, summary
from test_report import FAULTS, made_up, step, study_in

import bisectnet
from bisectnet.lab.report.api import report
from bisectnet.lab.report.live import serving
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

MARKUP = "</script><img src=x onerror=document.title=1><!-- $data"
FLAGS = (
    "--headless --no-sandbox --disable-gpu --no-first-run --remote-debugging-pipe"
    " --disable-background-networking --disable-component-update --no-proxy-server"
    " --window-size=1280,1000"
)
COMPLAINTS = ("Runtime.exceptionThrown", "Log.entryAdded")


class Browser:
    def __init__(self, channel):
        self._channel, self._unread, self._session, self.events = channel, b"", {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def _receive(self):
        while b"\0" not in self._unread:
            chunk = self._channel.recv(1 << 16)
            assert chunk, "Chromium has exited"
            self._unread += chunk
        message, _, self._unread = self._unread.partition(b"\0")
        self.events.append(json.loads(message))
        return self.events[-1]

    def call(self, method, **params):
        request = {"id": 1, "method": method, "params": params} | self._session
        self._channel.sendall(json.dumps(request).encode() + b"\0")
        while "id" not in (reply := self._receive()):
            pass
        return reply["result"]

    def seen(self, *methods):
        return [event["params"] for event in self.events if event.get("method") in methods]

    def open(self, url):
        self.events.clear()
        self.call("Page.navigate", url=url)
        while not self.seen("Page.loadEventFired"):
            self._receive()

    def show(self, folder, **options):
        """Open the folder's report, which must draw without complaint and load nothing else."""
        self.open(url := report(folder, **options).as_uri())
        drawn = self.run("document.querySelector('main').innerHTML.replace(/data:[^\"]*/g, '')")
        assert not [word for word in ("NaN", "undefined", "Infinity", "null") if word in drawn]
        loaded = {event["request"]["url"] for event in self.seen("Network.requestWillBeSent")}
        assert {each for each in loaded if not each.startswith("data:")} == {url}

    def run(self, code):
        reply = self.call(
            "Runtime.evaluate", expression=code, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply
        assert not self.seen(*COMPLAINTS)
        return reply["result"].get("value")

    def text(self, selector):
        return self.run(f"document.querySelector('{selector}')?.textContent")

    def set(self, selector, name, value, event):
        self.run(
            f"Object.assign(document.querySelector('{selector}'), {{{name}: {value}}})"
            f".dispatchEvent(new Event('{event}'))"
        )

    def wait_for(self, words):
        self.run(f"""new Promise((done) => {{
            const text = () => document.querySelector("main").textContent;
            const look = () => text().includes({words!r}) && done();
            new MutationObserver(look).observe(document.body, {{childList: true, subtree: true}});
            look();
        }})""")


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is missing")
    profile = f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"
    command = ["sh", "-c", 'exec "$@" 3<&0 4<&0 </dev/null', "sh", program, *FLAGS.split(), profile]
    ours, theirs = socket.socketpair()
    with ours, subprocess.Popen(command, stdin=theirs, start_new_session=True) as process:
        theirs.close()
        try:
            yield Browser(ours)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)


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


def test_a_thousand_agents_are_sampled(browser, tmp_path):
    browser.show(made_up(tmp_path, load_plan(scenario(size=1000)), 45), replay_rounds=1)
    assert browser.text("#sampling").endswith("of 45 rounds are shown")
    assert "covers 1 of 45 rounds" in browser.text(".remark")
    browser.set("#agent", "selectedIndex", 999, "change")
    assert "999 hears 998" in browser.text("#timeline")
    assert (tmp_path / "report.html").stat().st_size < 4e6


def test_a_study(browser, tmp_path):
    browser.show(study_in(tmp_path, case=MARKUP))
    assert browser.text("h1") == f"linear, {MARKUP}"
    assert browser.text("#results tbody tr:last-child").endswith("41.575%87.5%")
    lines = "document.querySelectorAll('polyline').length"
    assert browser.run(lines) == 6
    browser.run("document.getElementById('show-0').click()")
    assert browser.run(lines) == 3
    (tmp_path / "rmse.csv").write_text("rule,round,rmse_min,rmse_avg,rmse_max\n")
    browser.show(tmp_path)
    assert browser.text("h1") == "No trial has finished"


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
