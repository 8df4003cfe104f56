"""What a search shows while it runs."""

import os
import pty
import re

from repositories import straight
from support import cli, started

from bisectnet.cli.activity import Activity
from bisectnet.cli.sameness import Sameness
from bisectnet.oracle.journal import read_journal
from bisectnet.record.news import Began, Ended
from bisectnet.scenario import load_plan

SEARCH = ("find", "--low", 1, "--high", 16, "--integer", "--error", 0.1, "--out", "out")


def test_a_log_has_one_line_for_each_test(tmp_path):
    done = cli(*SEARCH, "--", "test", "{x}", "-lt", 11, cwd=tmp_path)
    lines = re.findall(r"(?m)^(good|bad) +at (\d+)  \(agent (\d), exited with \d, ", done.stderr)
    entries = read_journal(tmp_path / "out/answers.jsonl")
    assert entries and sorted(lines) == sorted(
        (entry["verdict"], str(entry["x"]), entry["agent"]) for entry in entries
    )


def test_a_terminal_shows_the_tests_in_progress_the_verdicts_and_the_candidates(tmp_path):
    script = "test $BISECTNET_ROUND -lt 3 || sleep 600; test $1 -lt 11"
    arguments = (*SEARCH, "--agents", 2, "--", "sh", "-c", script, "-", "{x}")
    wanted = [rb"agent 1  0:0[1-9]  testing \d+", rb"good at \d+", rb"likeliest \d+ \(\d+%\)"]
    screen, terminal = pty.openpty()
    with started(*arguments, cwd=tmp_path, stderr=terminal, env=os.environ | {"TERM": "xterm"}):
        os.close(terminal)
        shown = b""
        while not all(re.search(pattern, shown) for pattern in wanted):
            shown += os.read(screen, 1 << 16)
    os.close(screen)


def test_a_crowd_of_agents_is_cut_down_to_the_slowest():
    activity = Activity([str(k) for k in range(100)])
    for agent in ("70", "30"):
        activity.add(Began(agent, "5", "building"))
    lines = activity.lines(height=11)
    assert [line.split("  ")[0] for line in lines] == ["agent 70", "agent 30", "and 98 more agents"]


def test_reruns_of_two_commits_bring_no_note_but_twenty_commits_do(tmp_path):
    repository = straight(tmp_path / "repository", count=64)
    written = {"rule": "relay", "search": {"git": "c1..main"}, "oracle": {"command": ["true"]}}
    sameness = Sameness(
        load_plan(
            written | {"network": {"topology": "complete", "size": 1}}, folder=repository.folder
        )
    )
    passes = [Ended("0", f"c{k}", "good", "", 0.0) for k in [1, 2] * 30 + list(range(3, 21))]
    *silent, note = map(sameness.note, passes)
    assert not any(silent) and "has passed at all 20 commits" in note
