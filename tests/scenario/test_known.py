"""Starting a search from results that the user already has."""

import json

import numpy as np
import pytest
from repositories import git, straight
from support import CHECKOUT, cli, rows, scenario

import bisectnet
from bisectnet import InputError
from bisectnet.plan.roles import agent_configs
from bisectnet.rules.base import Observation
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan

RANGE = {"space": "integer", "low": 1, "high": 4096}
LABELS = {"labels": ["#11", "build 12", "a" * 40, "b" * 40]}
PAIRS = [[300, "good"], [300, "good"], [700, "bad"], [200, "bad"], [500, "skip"]]


def plan_of(folder, text, search=RANGE, oracle=None, **more):
    (folder / "known").write_bytes(text if isinstance(text, bytes) else text.encode())
    oracle = {"command": ["true"]} | (oracle or {})
    written = scenario(rule="relay", search=search | {"known": "known"}, oracle=oracle, **more)
    return load_plan(written, folder=folder)


def read(*arguments, **options):
    return [row[:2] for row in plan_of(*arguments, **options).search.known]


def journal(*entries):
    lines = [
        {"run": 1, "agent": "0", "round": k, "query": 0.0, "answer": None} | entry
        for k, entry in enumerate(entries)
    ]
    return "".join(f"{json.dumps(line)}\n" for line in [{"format": 1}, *lines])


def test_the_sample_file(tmp_path):
    known = read(tmp_path, (CHECKOUT / "tests/files/known.csv").read_text())
    assert known[1:4] == [(350, False), (1200, None), (1500, True)] and len(known) == 6


@pytest.mark.parametrize(
    "text",
    [
        "10,good\n20,bad",
        "Results of May\n\nSize;Result\r\n10;PASS\r\n20.0;Failed\r\n".encode("utf-16"),
        "good 10\nbad 20\n",
        "load\tpassed\n10\tTRUE\n20\tFALSE\n",
        "x,failed\n10,0\nx,failed\n20,1\n",
        ",value,seconds,verdict,note\n0,10,3,good,\n1,20,4,bad,ok\n",
        'value,note,verdict\n10,"two\n30,bad ""lines""",good\n# a " mark\n20,,bad\n',
        "10,old\n20,new",
        "2026-05-01,10,good\n2026-05-02,20,bad\n",
    ],
)
def test_tables_as_people_write_them(tmp_path, text):
    assert read(tmp_path, text) == [(10, False), (20, True)]


@pytest.mark.parametrize("text", ["#11,good\nbuild 12,bad\nbbbbbbb,bad", "#11 good\nbuild 12 bad"])
def test_labels_are_matched_as_written_and_commits_by_prefix(tmp_path, text):
    expected = [(0, False), (1, True), (3, True)][: text.count("\n") + 1]
    assert read(tmp_path, f"# from May\n{text}", LABELS) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("10,good\n20,bda", 'line 2: "bda" is no verdict'),
        ("10,bda\n20,bad", 'line 1: "bda" is no verdict'),
        ("value,verdict\nabout 10,good\n20,bad", 'line 2: "about 10" is not a whole number'),
        ("10,1\n20,0", "could mean good or bad"),
        ("1,200;bad", "either of two numbers"),
        ("10.5,bad", "not a whole number"),
        ("10,3,good\n20,4,bad", "which columns"),
        ("9000,bad", "no result can be used"),
        ("", "no line holds"),
        ('{"format": 1}\n', "no results"),
        ('{"format": 2}\n', "format 2"),
        ('{"status": "converged"}', "line 1: not the result of a test"),
        (journal({"x": 10, "how": "exited with 127"}), "has no verdict"),
        ("10,bad\n20,good", "line 1 contradicts .* line 2"),
    ],
)
def test_what_cannot_be_read_for_sure_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"search.known: .*{message}"):
        read(tmp_path, text, error=0)


@pytest.mark.parametrize(
    "text", ["1,125;good\n1 200,5;bad\n0,5;good", '1.125,good\n"1,200.5",bad\n.5,good']
)
def test_numbers_whose_marks_are_plain_to_read(tmp_path, text):
    assert [x for x, _ in read(tmp_path, text, {"high": 2000})] == [1.125, 1200.5, 0.5]


def test_rows_that_are_left_out_are_named(tmp_path):
    plan = plan_of(tmp_path, "10,good\n9000,bad\n9001,bad\n30,\n")
    assert len(plan.search.known) == 1
    assert 'line 2 ("9000") has a value outside the range' in plan.warnings[0]
    assert 'line 4 ("30") has no verdict' in plan.warnings[1]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("10\n20,bad\n30,bad\n", 'line 1: "10" is not read'),
        ("1O,godo\n20,bad\n30,bad\n", 'line 1: "1O,godo" is not read'),
        ("20,bad\n#10,good\n", 'line 2: "#10,good" is not read'),
        ('value,note,verdict\n20,"a\nb",bad\n30,,\n', 'line 4 ("30") has no verdict'),
        ("value,verdict,count\n10,good,1\n20,bad,2\n", 'column "count" is ignored'),
        (journal({"x": 10, "verdict": "bad"}) + '{"run', "line 3 is cut short"),
    ],
)
def test_nothing_is_dropped_in_silence(tmp_path, text, words):
    assert [words in warning for warning in plan_of(tmp_path, text).warnings] == [True]


def test_titles_comments_and_other_columns_draw_no_warning(tmp_path):
    text = "Results of May 3\n# all good\n,value,seconds,verdict\n0,10,3,good\n1,20,4,bad\n"
    assert plan_of(tmp_path, text).warnings == ()


@pytest.mark.parametrize(
    ("steps", "reverse"),
    [
        ("start HEAD c1 -- name; good c4; skip c6; bad c9", False),
        ("start; new; old c1 c4; skip c6; new c9", True),
        ("start --term-old broken --term-new=fixed main c1; broken c4; skip c6; fixed c9", True),
        ("start --no-checkout main c1; good c4; skip c6; bad c9", True),
    ],
)
def test_a_git_bisect_log_however_it_began(tmp_path, steps, reverse):
    folder = straight(tmp_path / "p").folder
    for step in steps.split(";"):
        git(folder, "bisect", *step.split())
    log = git(folder, "bisect", "log")
    known = read(folder, log, {"git": "c1..main"}, {"reverse": reverse})
    assert known == [(15, True), (0, False), (3, False), (5, None), (8, True)]


@pytest.mark.parametrize(
    "text",
    [
        "10,0.25\n20,1.5\n30,timeout\n",
        "size;seconds\n10;0,25\n20;1,500\n30;skip\n",
        "number,round,x\n0.25,1,10\n1.5,2,20\nskip,3,30\n",
        journal(
            {"x": 10, "verdict": "measured", "number": 0.25, "measure": "time"},
            {"x": 20, "verdict": "bad", "number": 1.5},
            {"x": 30, "verdict": "skip"},
            {"x": 40, "verdict": "measured", "number": 9e6, "measure": "memory"},
            {"x": 50, "verdict": "good"},
        ),
    ],
)
def test_a_measured_search_takes_numbers(tmp_path, text):
    search = plan_of(tmp_path, text, oracle={"measure": "time"}, error="unknown").search
    assert [row[:2] for row in search.known_numbers] == [(10, 0.25), (20, 1.5)]
    assert [row[:2] for row in search.known] == [(30, None)]


@pytest.mark.parametrize(
    ("text", "words"),
    [("10,224 ms", "with no unit"), ("10;1,200", "either of two"), ("10,good", "has no number")],
)
def test_numbers_that_cannot_be_read_for_sure_are_refused(tmp_path, text, words):
    with pytest.raises(InputError, match=words):
        plan_of(tmp_path, text, oracle={"measure": "time"}, error="unknown")


def test_a_journal_is_read_by_what_the_test_did_and_by_this_searchs_settings(tmp_path):
    text = journal(
        {"x": 10, "how": "exited with 0"},
        {"x": 20, "how": "returned True"},
        {"x": 30, "how": "timed out", "seconds": 60.01},
        {"x": 40, "how": "timed out", "seconds": 5.0},
        {"x": 50, "verdict": "skip", "trouble": "crash", "how": "exited with 139"},
    )
    oracle = {"reverse": True, "timeout": 60, "on_timeout": "bad"}
    known = read(tmp_path, text + '{"run": 1, "ag', oracle=oracle)
    assert known == [(10, True), (20, False), (30, False), (50, None)]


def test_a_result_that_is_given_twice_counts_once(tmp_path):
    for name in ("answers.jsonl", "copy.jsonl"):
        (tmp_path / name).write_text(journal({"x": 10, "how": "exited with 0"}))
    (tmp_path / "a.csv").write_text("20,bad\n20,bad\n")
    search = RANGE | {"known": [".", "copy.jsonl", "a.csv", "./a.csv"]}
    plan = load_plan(scenario(search=search), folder=tmp_path)
    assert [row.value for row in plan.search.known] == [10, 20, 20]


def test_rates_for_each_agent_need_to_know_whose_results_they_are(tmp_path):
    search = RANGE | {"rates": "per-agent"}
    with pytest.raises(InputError, match='column headed "agent"'):
        read(tmp_path, "10,good", search, error="unknown")
    plan = plan_of(tmp_path, "agent,value,verdict\n3,10,good", search, error="unknown")
    assert plan.search.known[0].agent == 3


def learners(rule, error, known, **keys):
    search = RANGE | {"known": known} | keys
    written = scenario("complete", 3, error, rule=rule, search=search, oracle={"command": ["true"]})
    return [Learner(config) for config in agent_configs(load_plan(written))]


def play(agents, round, first):
    """A round in which only the first agent has a result."""
    own = [Observation(round, *first), *[Observation(round, 9.0, None)] * 2]
    said = [agent.publish(mine) for agent, mine in zip(agents, own, strict=True)]
    for k, agent in enumerate(agents):
        agent.update(own[k], {j: said[j] for j in range(3) if j != k and agent.shares})


def shape(agent):
    return np.array([agent.belief.cdf(x) for x in (100, 200, 300, 500, 700, 2000)])


@pytest.mark.parametrize("rule", ["linear", "geometric", "alone", "relay"])
def test_each_result_counts_once_however_long_the_agents_talk(rule):
    agents = learners(rule, 0.2, PAIRS)
    for round in range(1, 6):
        play(agents, round, (9.0, None))
    restarted = learners(rule, 0.2, PAIRS)[0]
    restarted.rejoin([])
    odds = np.array([100, 100, 100 / 4, 200 * 4, 200 * 4, 1300, 2096]).cumsum()
    for agent in (*agents, restarted):
        assert shape(agent) == pytest.approx(odds[:-1] / odds[-1])


@pytest.mark.parametrize(
    ("error", "keys"),
    [
        ("unknown", {}),
        ("unknown", {"checked": True}),
        ("unknown", {"response": "learnt"}),
        (0.2, {"checked": True}),
    ],
)
def test_where_rates_are_learnt_or_checked_they_weigh_as_if_the_search_had_got_them(error, keys):
    told, asked = learners("relay", error, PAIRS, **keys), learners("relay", error, [], **keys)
    for round, (value, verdict) in enumerate(PAIRS[:4], 1):
        play(told, round, (9.0, None))
        play(asked, round, (float(value), verdict == "bad"))
    for one, other in zip(told, asked, strict=True):
        assert shape(one) == pytest.approx(shape(other), abs=0.01)


def test_they_save_tests_and_outlive_their_file(tmp_path):
    (tmp_path / "known.csv").write_text("600,good\n632,bad\n")
    options = ("--low", 1, "--high", 4096, "--integer", "--agents", 1, "--error", 0, "--out", "out")
    test = ("--", "test", "{x}", "-lt", 612)
    first = cli("find", *options, "--known", "known.csv", "--rounds", 2, *test, cwd=tmp_path)
    assert first.returncode == 3 and "2 known results" in first.stdout
    (tmp_path / "known.csv").unlink()
    assert bisectnet.resume(tmp_path / "out", rounds=20).estimate == 612
    assert len(rows(tmp_path / "out")) == 5 + 2  # and the ends


FLOOR = {"low": [0, 0], "high": [41, 32]}
ALONG = [(35, 0, "bad"), (8, 1, "good"), (35, 1, "bad")]


@pytest.mark.parametrize(
    "text",
    [
        "value,verdict,axis\n35,bad,x\n8,good,y\n35,bad,y\n",
        "Axis;Size;Result\n0;35;fail\n1.0;8;pass\n1;35;fail\n",
        journal(*({"x": x, "axis": k, "verdict": v} for x, k, v in ALONG)),
    ],
)
def test_each_axis_takes_its_own_results(tmp_path, text):
    plan = plan_of(tmp_path, text, FLOOR)
    triples = [[value, verdict, axis] for value, axis, verdict in ALONG]
    assert plan.search == load_plan(scenario(search=FLOOR | {"known": triples})).search
    assert ["outside the range" in warning for warning in plan.warnings] == [True]
    x, y = (each.rule for each in Learner(agent_configs(plan)[0]).subjects)
    assert x.belief.cdf(35) == pytest.approx(35 * 4 / (35 * 4 + 6))
    assert y.belief.cdf(8) == pytest.approx(8 / (8 + 24 * 4))


@pytest.mark.parametrize(
    ("text", "search", "problem"),
    [
        ("35,bad\n", FLOOR, 'line 1: .* names none; give its axis in a column headed "axis"'),
        ("value,verdict,axis\n3,bad,x\n4,bad,\n", FLOOR, "line 3: .* names none"),
        (journal({"x": 3, "verdict": "bad"}), FLOOR, "line 2: .* names none"),
        ("value,verdict,axis\n3,bad,z\n", FLOOR, '"z" is no axis .*; write x or 0, y or 1'),
        ("value,verdict,axis\n3,bad,y\n", RANGE, '"y" is no axis of this search; it has one'),
    ],
)
def test_a_result_must_name_an_axis_of_the_search(tmp_path, text, search, problem):
    with pytest.raises(InputError, match=problem):
        plan_of(tmp_path, text, search)


@pytest.mark.parametrize("value", ["NaN", "#DIV/0!"])
def test_a_first_row_with_no_number_is_neither_a_heading_nor_a_comment(tmp_path, value):
    with pytest.raises(InputError, match=f'line 2: "{value}" is not a number'):
        plan_of(tmp_path, f"value,verdict,axis\n{value},bad,x\n8,good,y\n", FLOOR)


def test_they_say_where_a_moving_target_was_at_the_start():
    written = scenario(error=0, search={"high": 100, "drift": 2, "known": [[10, "bad"]]})
    learner = Learner(agent_configs(load_plan(written))[0])
    assert learner.belief.cdf(10) == pytest.approx(1)
    learner.query(101)
    assert learner.belief.cdf(10) < 0.5
