"""[expect]: what each key judges, and how a failure shows."""

import pytest
from support import cli, rows, save, scenario, summary

import bisectnet
from bisectnet.errors import InputError
from bisectnet.lab.simulator import Simulation
from bisectnet.lab.study.trials import trial_of
from bisectnet.record.checks.expectations import expectations
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

SEARCH = scenario(
    error=0.05, rounds=60, tolerance=0.01, rule="relay", oracle={"target": 0.3}, seed=2
)
TRACKING = {
    "rule": "relay",
    "search": {"drift": 0.01},
    "network": {"topology": "complete", "size": 4},
    "defaults": {"error": 0.05},
    "stop": {"rounds": 40},
}
LIARS = [{"kind": "stuck", "from_round": 15, "to_round": 20}]


def judged(written, **expect):
    with Record.create(None, load_plan(written | {"expect": expect})) as record:
        Simulation(record).run()
        return {each.name: each for each in expectations(record)}


def test_a_sound_run_meets_them(tmp_path):
    expect = {"error_below": 0.01, "converged_by": 30, "interval_holds": True, "agree": True}
    result = bisectnet.simulate(SEARCH | {"expect": expect}, tmp_path)
    found = {each["name"]: each["value"] for each in result.summary["expect"] if each["met"]}
    last = [float(row["median"]) for row in rows(tmp_path) if row["round"] == str(result.rounds)]
    worst = pytest.approx(max(abs(median - 0.3) for median in last))
    assert found == {
        "error_below": worst,
        "converged_by": result.rounds,
        "interval_holds": 0,
        "agree": 1,
    }
    assert result.exit_code == 0


@pytest.mark.parametrize("command", ["simulate", pytest.param("run", marks=pytest.mark.long)])
def test_a_failure_exits_with_4_and_says_by_how_much(tmp_path, command):
    file = save(tmp_path, SEARCH | {"expect": {"converged_by": 1, "agree": True}})
    done = cli(command, file, "--out", tmp_path / "out")
    late = summary(tmp_path / "out")["rounds"] - 1
    assert done.returncode == 4 and "Met       agree = true" in done.stdout
    assert (
        f"NOT MET   converged_by = 1: it converged in round {late + 1}, which is {late} too late"
        in done.stdout
    )


def test_liars_and_a_cut_fail_them():
    stuck = {"kind": "stuck", "answer": False}
    found = judged(SEARCH | {"faults": [stuck]}, interval_holds=True, error_below=0.1, agree=True)
    assert [each.met for each in found.values()] == [False, False, True]
    assert found["interval_holds"].value == pytest.approx(0.7, abs=0.01)
    apart = [stuck | {"agents": ["0", "1"]}, {"kind": "partition", "agents": ["0", "1"]}]
    assert judged(SEARCH | {"faults": apart}, agree=True)["agree"].value == 2
    assert (
        judged(SEARCH | {"stop": {"rounds": 1, "tolerance": 1e-3}}, converged_by=9)[
            "converged_by"
        ].value
        is None
    )


def test_tracking_is_judged_by_its_score_and_its_recovery(tmp_path):
    written = TRACKING | {"faults": LIARS}
    found = judged(written, coverage_above=0.99, recovers_within=20)
    score = bisectnet.simulate(written, tmp_path).summary["tracking"]
    assert (found["coverage_above"].value, found["coverage_above"].met) == (
        score["coverage"],
        False,
    )
    needed = found["recovers_within"].value
    assert 1 < needed <= 20
    assert not judged(written, recovers_within=needed - 1)["recovers_within"].met
    assert judged(TRACKING, recovers_within=1)["recovers_within"].met
    unfinished = written | {"stop": {"rounds": 18}}
    assert (
        "before the faults were over"
        in judged(unfinished, recovers_within=5)["recovers_within"].text
    )


@pytest.mark.parametrize(
    ("written", "key", "words"),
    [
        (scenario(), "converged_by", "stop.tolerance"),
        (scenario(), "recovers_within", "moving target"),
        (scenario(oracle={"command": ["true"]}), "error_below", "true target"),
    ],
)
def test_what_cannot_be_judged_is_refused(written, key, words):
    with pytest.raises(InputError, match=f"expect.{key}: .*{words}"):
        load_plan(written | {"expect": {key: 5}})


@pytest.mark.long
@pytest.mark.parametrize(
    "written",
    [
        SEARCH
        | {
            "search": {"space": "integer", "low": 0, "high": 999},
            "oracle": {},
            "stop": {"rounds": 20},
            "expect": {"converged_by": 6, "agree": True},
        },
        TRACKING | {"faults": LIARS, "expect": {"coverage_above": 0.7, "recovers_within": 6}},
    ],
)
def test_a_study_gives_the_share_of_runs_that_meet_each(tmp_path, written):
    (result,) = bisectnet.study(written, tmp_path, trials=6, workers=1)["results"]
    met = dict.fromkeys(written["expect"], 0)
    for number in range(6):
        with Record.create(None, trial_of(load_plan(written), 0, number)) as record:
            Simulation(record).run()
            for each in expectations(record):
                met[each.name] += each.met / 6
    assert result["expect"] == pytest.approx(met) and any(0 < x < 0.99 for x in met.values())
