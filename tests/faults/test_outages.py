"""Roles that were started by themselves, through outages on the virtual clock."""

from functools import partial

import pytest
from outages import Outages
from support import scenario
from timed import Timed

from bisectnet.cli.closing import closing_words
from bisectnet.cli.overview_words import overview_words
from bisectnet.deploy.patience import for_coordinator, for_members
from bisectnet.lab.report.run import RunView
from bisectnet.lab.simulator import Simulation
from bisectnet.plan.roles import COORDINATOR, oracle_node
from bisectnet.protocol.endpoint import Arrival
from bisectnet.record.database import Record
from bisectnet.record.outputs import result_of
from bisectnet.record.progress import Progress
from bisectnet.scenario import load_plan
from bisectnet.wording.absences import away_words, duration

ORACLE, DAY = oracle_node(0), 86_400


class Apart(Outages, Simulation):
    """`events` gives for a round what happens once it is recorded."""

    def __init__(self, written, events=None, one_way=1e-4, apart=True, **options):
        super().__init__(Record.create(None, load_plan(written)), watch=self.hear, **options)
        self.events, self.one_way, self.said = events or {}, one_way, []
        if apart:
            self.set_apart()
        self.run()
        self.result = result_of(self.record, "out")
        self.summary = self.result.summary
        self.away = {entry["role"]: entry for entry in self.summary["away"]}

    def latency(self):
        return self.one_way

    def hear(self, news):
        if isinstance(news, str):
            self.said.append(news)
        elif isinstance(news, Progress) and news.round in self.events:
            self._at(self.now, partial(self.events[news.round], self))

    def look(self):
        machine = self.nodes[COORDINATOR].endpoint.machine
        self.seen = machine._lookout.state(machine.phase, machine.round, self.now)


@pytest.mark.parametrize(
    ("timing", "patience", "startup", "most_grace"),
    [
        ({}, DAY, DAY, 2),
        ({"patience": 30}, 30, 300, 2),
        ({"startup": 9, "timeout": 4}, DAY, 9, 0.5),
        ({"grace": 0.05}, DAY, DAY, 0),
    ],
)
def test_a_deadline_that_is_given_stays_even_if_it_is_the_default(
    timing, patience, startup, most_grace
):
    plan = load_plan({"timing": timing})
    members, coordinator = for_members(plan).timing, for_coordinator(plan).timing
    assert (members.patience, members.startup) == (patience, startup)
    assert (coordinator.outage, coordinator.most_grace) == (patience, most_grace)
    assert for_coordinator(plan) == plan  # as it is stored


@pytest.mark.parametrize("outage", ["cut", "switch_off"])
@pytest.mark.parametrize(
    ("nodes", "named"),
    [([0, 1], "agent 1"), ([ORACLE], "oracle"), ([COORDINATOR], None)],
    ids=["agents", "oracle", "coordinator"],
)
def test_a_run_waits_out_the_loss_of_all_of_a_kind(outage, nodes, named):
    run = Apart(scenario("line", 2, rounds=8), {4: lambda run: getattr(run, outage)(nodes, 70)})
    assert (run.summary["status"], run.summary["rounds"]) == ("round_limit", 8)
    assert run.summary["queries"] == 16 and run.summary["answers"] >= 14
    named = named or {"cut": "agent 0", "switch_off": "coordinator"}[outage]
    assert 70 <= run.away[named]["seconds"] < 76 and run.away[named]["returned"]


@pytest.mark.parametrize(("node", "reason"), [(0, "no agent is alive"), (ORACLE, "its oracle")])
def test_a_patience_that_is_given_ends_the_wait(node, reason):
    written = scenario("line", 1, timing={"patience": 10})
    run = Apart(written, {4: lambda run: run.switch_off([node], 1000)})
    assert reason in run.summary["reason"] and run.now < 25


@pytest.mark.long
def test_the_wait_is_a_day_and_is_told_once():
    written = scenario("line", 1, timing={"timeout": 60})  # for fewer heartbeats
    run = Apart(written, {4: lambda run: run.cut([0], 2 * DAY)})
    assert run.summary["status"] == "failed" and DAY < run.now < DAY + 200
    assert len(run.said) == 3 and "agent 0 left: the coordinator has been gone for 24 h" in run.said


def test_the_closing_lines_summary_and_report_name_agents_that_were_lost_for_good(tmp_path):
    crash = {"kind": "crash", "agents": [1, 2], "from_round": 3}
    run = Apart(scenario("complete", 4, 0.05, 200, 0.01, rule="relay", faults=[crash]), apart=False)
    missed = run.summary["rounds"] - 2
    assert run.summary["status"] == "converged" and [*run.away] == ["agent 1", "agent 2"]
    lines = [f"{role}, for 3.2 s and {missed} rounds from round 3" for role in run.away]
    lines = [f"{line}; it has not come back" for line in lines]
    assert closing_words(run.plan, run.result).splitlines()[-3:-1] == [
        f"Away      {line}" for line in lines
    ]
    assert RunView(tmp_path).data(run.record)["away"] == lines


def test_an_absence_goes_on_counting_while_the_coordinator_is_down():
    events = {
        2: lambda run: run.switch_off([1], 1000),
        5: lambda run: run.switch_off([COORDINATOR], 20),
    }
    run = Apart(scenario("line", 2, rounds=8), events)
    assert run.away["agent 1"]["seconds"] == pytest.approx(run.now, abs=0.1)
    assert (run.away["agent 1"]["times"], run.away["agent 1"]["rounds"]) == (1, 6)


def test_many_absences_take_few_lines():
    entry = {"role": "agent 0", "machine": "b", "seconds": 4000, "times": 2, "rounds": 1}
    lines = away_words([entry | {"from_round": 5, "returned": False}] * 30)
    assert lines[0].startswith("agent 0 on b, for 1 h 7 min and 1 round in 2 absences from round 5")
    assert lines[8:] == ["22 more, of which 22 did not come back; summary.json has all"]
    assert list(map(duration, (0.25, 59.6, 119.6))) == ["0.2 s", "60 s", "2 min"]


@pytest.mark.parametrize(
    ("timing", "one_way", "grace"),
    [({}, 1e-4, 0.05), ({}, 0.08, 0.88), ({}, 0.3, 2), ({"grace": 0.06}, 0.08, 0.06)],
)
def test_grace_follows_the_round_trips_unless_it_is_given(timing, one_way, grace):
    def look(run):
        run.look()
        run.graces = [run.nodes[node].endpoint.machine.timing.grace for node in (0, 1)]

    run = Apart(scenario("line", 2, rounds=6, timing=timing), {5: look}, one_way)
    assert [run.seen["grace"], *run.graces] == pytest.approx([grace] * 3, abs=1e-3)
    assert not run.away


class OracleUnreached(Apart):
    """From round 3 and for a minute, only the coordinator hears the oracle."""

    until = None

    def _post(self, node, item):
        if self.record.rounds >= 2 and isinstance(item, Arrival) and item.link == "oracle":
            self.until = self.until or self.now + 60
            if self.now < self.until:
                return
        super()._post(node, item)


def test_rounds_are_not_used_up_while_no_agent_can_reach_the_oracle():
    run = OracleUnreached(scenario("line", 2, rounds=12), {4: Apart.look})
    assert run.summary["answers"] == 10
    assert run.summary["warnings"] == [
        "14 of the questions got no answer: for a while agent 0 and agent 1 could not reach the"
        " oracle"
    ]
    assert overview_words(run.seen).endswith("present:\n  oracle -> agent 0\n  oracle -> agent 1")


class SlowTests(Apart, Timed):
    pass


def test_an_agent_keeps_its_open_questions_for_its_own_oracles_return():
    written = scenario("line", 2, rounds=6, agents={"1": {"service": "own"}})
    events = {1: lambda run: run.switch_off([oracle_node(1)], 14)}
    run = SlowTests(written | {"timing": {"lockstep": False}}, events, test=lambda job: (True, 5))
    assert "oracle own" in run.away and run.summary["answers"] >= 10
