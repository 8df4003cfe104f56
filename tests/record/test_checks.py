"""The checks on how a run went: each speaks up where it should, and only there."""

import pytest
from support import cli, save, scenario

import bisectnet
from bisectnet.lab.report.metrics import exposition
from bisectnet.lab.report.run import RunView
from bisectnet.lab.simulator import Simulation
from bisectnet.protocol.endpoint import Arrival
from bisectnet.protocol.messages import Report
from bisectnet.record.checks import run_checks
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.scenario import load_plan

HALVES = [{"kind": kind, "agents": [0, 1, 2]} for kind in ("partition", "stuck")]
DELAY = {"kind": "delay", "seconds": 0.2}


def played(written, driver=Simulation):
    with Record.create(None, load_plan(written)) as record:
        driver(record).run()
        return summarize(record)


def found(result, check):
    return [each for each in result["checks"] if each["check"] == check]


def halves(**keys):
    return scenario(size=6, error=0.1, oracle={"target": 0.7}, faults=HALVES, **keys)


@pytest.mark.parametrize("rule", ["relay", "linear", "geometric"])
@pytest.mark.parametrize("stop", [{"rounds": 300, "tolerance": 1e-3}, {"rounds": 50}])
def test_halves_that_end_far_apart_have_not_converged(tmp_path, rule, stop):
    result = bisectnet.simulate(halves(rule=rule, **stop), tmp_path)
    assert (result.status, result.exit_code) == ("split", 3)
    (split,) = result.summary["checks"]
    assert [group["agents"] for group in split["groups"]] == [["0", "1", "2"], ["3", "4", "5"]]
    assert [group["estimate"] for group in split["groups"]] == pytest.approx([0, 0.7], abs=0.01)
    assert result.summary["warnings"] == [split["text"]]


@pytest.mark.long
def test_a_split_is_told_in_place_of_an_estimate(tmp_path):
    file, out = save(tmp_path, halves(rule="relay", tolerance=1e-3)), tmp_path / "out"
    done = cli("run", file, "--out", out)
    assert done.returncode == 3 and "agents 3, 4 and 5 at 0." in done.stdout
    assert "No agreement after" in done.stdout and "Estimate" not in done.stdout
    with Record.open(out) as record:
        view = RunView(out)
        headline = view.data(record)["headline"]
        assert (headline["status"], headline["estimate"]) == ("No agreement", None)
        assert 'status{status="split"} 1' in exposition(record, view.tally)
    assert bisectnet.resume(out).exit_code == 3


def test_agents_that_do_not_share_need_not_agree():
    assert not found(played(halves(rule="alone", rounds=50)), "split")


@pytest.mark.parametrize(
    ("search", "intervals", "groups"),
    [
        ({}, [(0.3, 0.301), (0.302, 0.303)], []),
        ({}, [(0.3, 0.3 + 1e-9), (0.3001, 0.3001 + 1e-9)], []),  # within the tolerance
        ({}, [(0.3, 0.301), (0.32, 0.321)], [["0"], ["1"]]),
        ({}, [(0.1, 0.3), (0.6, 0.8)], [["0"], ["1"]]),
        ({}, [(0.1, 0.101), (0.02, 0.98), (0.7, 0.701)], [["1", "2"], ["0"]]),
        ({}, [(0.1, 0.101), (0.5, 0.501), (0.7, 0.701)], [["0"], ["1"], ["2"]]),
        ({"space": "integer", "low": 0, "high": 9}, [(4, 4), (5, 5)], []),
        ({"space": "integer", "low": 0, "high": 9}, [(2, 2), (7, 7)], [["0"], ["1"]]),
        ({"space": "log", "low": 1, "high": 1e9}, [(2, 3), (90, 100)], [["0"], ["1"]]),
    ],
)
def test_only_intervals_that_are_far_apart_are_a_split(search, intervals, groups):
    plan = load_plan(scenario("line", len(intervals), tolerance=1e-3, search=search))
    reports = {
        i: Report(a, True, False, (a + b) / 2, (a + b) / 2, a, b, (), False, 99, {}, {})
        for i, (a, b) in enumerate(intervals)
    }
    with Record.create(None, plan) as record:
        record.add_round(1, reports, 0.0)
        assert [g["agents"] for split in run_checks(record) for g in split.groups] == groups


@pytest.mark.parametrize("rule", ["relay", "linear"])
@pytest.mark.parametrize(
    ("faults", "links"),
    [
        ([DELAY], 8),
        ([DELAY | {"seconds": 100}], 8),  # none has come by the end
        ([DELAY | {"agents": [0], "direction": "out"}], 2),
        ([DELAY | {"seconds": 0.06}] * 2, 8),
        ([DELAY | {"from_round": 3, "to_round": 6}], 8),
        ([DELAY | {"seconds": 0.04}], 0),
        ([DELAY | {"probability": 0.3}], 0),
        ([{"kind": "partition", "agents": [0]}, {"kind": "duplicate"}], 0),
    ],
)
def test_links_whose_messages_come_too_late_are_foreseen_and_named(rule, faults, links):
    written = scenario(size=4, rounds=10, rule=rule, faults=faults)
    late = found(played(written), "late_links")
    assert sum(len(each["links"]) for each in late) == links
    for texts in (bisectnet.check(written)["warnings"], [each["text"] for each in late]):
        assert ["timing.grace" in text for text in texts] == [True] * bool(links)


def test_the_grace_that_is_advised_is_enough():
    written = scenario(size=4, rounds=10, faults=[DELAY])
    assert played(written)["warnings"][0].endswith("raise it to 0.2 or more")
    assert played(written | {"timing": {"grace": 0.2}})["warnings"] == []


def test_a_slow_network_that_no_one_declared_is_named_too():
    class Slow(Simulation):
        def _post(self, node, item):
            self.slow = isinstance(item, Arrival) and item.link == "belief"
            super()._post(node, item)

        def latency(self):
            return 0.3 if self.slow else 1e-4

    (late,) = found(played(scenario(size=3, rounds=12), Slow), "late_links")
    assert (len(late["links"]), late["heard"]) == (6, 0)


KINDS = [
    *({"kind": kind} for kind in ("duplicate", "corrupt", "silent", "stuck", "lie")),
    {"kind": "drop", "probability": 1},
    {"kind": "delay", "seconds": 0.01},
    {"kind": "delay", "seconds": 0.01, "links": ["oracle"]},
    {"kind": "duplicate", "links": ["coordinator"]},
    {"kind": "partition", "agents": [0]},
    {"kind": "partition", "agents": [0], "links": ["coordinator"]},
    {"kind": "crash", "agents": [0]},
    {"kind": "freeze", "agents": [0]},
    {"kind": "crash", "process": "oracle"},
    {"kind": "crash", "process": "coordinator"},
]


def unstruck(faults, **keys):
    result = played(scenario(size=3, faults=faults, **{"rounds": 6} | keys))
    return [each["fault"] for each in found(result, "unstruck_fault")], result["counts"]


@pytest.mark.parametrize("fault", KINDS)
def test_of_two_faults_of_a_kind_the_one_after_the_end_is_named(fault):
    faults = [fault | {"from_round": 2, "to_round": 3}, fault | {"from_round": 90}]
    assert unstruck(faults, rule="relay", rounds=100, tolerance=1e-3)[0] == [1]


@pytest.mark.parametrize(
    "fault",
    [
        *({"kind": kind} for kind in ("drop", "duplicate", "corrupt", "silent", "stuck", "lie")),
        {"kind": "drop", "burst": 2},
        {"kind": "duplicate", "links": ["oracle"]},
    ],
)
@pytest.mark.parametrize("lockstep", [True, False])
def test_a_rare_fault_is_named_exactly_if_it_was_never_counted(fault, lockstep):
    faults, keys = [fault | {"probability": 0.03}], {"timing": {"lockstep": lockstep}}
    runs = [unstruck(faults, seed=seed, **keys) for seed in range(12)]
    assert all(bool(named) != (f"injected.{fault['kind']}" in counts) for named, counts in runs)
    assert {bool(named) for named, _ in runs} == {True, False}


@pytest.mark.parametrize(
    ("faults", "keys", "named"),
    [
        ([{"kind": "partition", "agents": [0, 1, 2]}], {}, [0]),
        ([{"kind": "corrupt"}], {"rule": "alone"}, [0]),
        ([{"kind": "drop", "probability": 1}, {"kind": "corrupt"}], {}, [1]),
        ([{"kind": "silent", "agents": [0]}, {"kind": "lie", "agents": [0]}], {}, [1]),
        *(
            (
                [{"kind": "crash", "agents": [0]}, {"kind": k, "agents": [0], "from_round": 3}],
                {},
                [1],
            )
            for k in ("crash", "freeze", "stuck", "duplicate")
        ),
    ],
)
def test_a_fault_with_nothing_to_strike_is_named(faults, keys, named):
    assert unstruck(faults, **keys)[0] == named
