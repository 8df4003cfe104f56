"""The data in a report, held to the record that it comes from."""

import base64
import json
import re
import sys
from dataclasses import replace

import numpy as np
import pytest
import typer
from support import FIVE, rows, scenario, summary
from typer.testing import CliRunner

import bisectnet
from bisectnet.cli.commands import reports
from bisectnet.errors import InputError
from bisectnet.lab.report import beliefs, frames
from bisectnet.lab.report.api import report
from bisectnet.lab.report.layout import layout
from bisectnet.protocol.messages import Report
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

FAULTS = [
    {"kind": "partition", "agents": ["0"], "from_round": 3, "to_round": 4},
    {"kind": "crash", "agents": ["2"], "from_round": 8, "to_round": 10},
]


def data_of(folder, **options):
    text = report(folder, **options).read_text()
    return json.loads(re.search(r'id="data">(.*?)</script>', text)[1])


def step(round, heard=(), **changes):
    """A made-up report that closes in on 0.5."""
    low, high = 0.5 - 0.4 / round, 0.5 + 0.4 / round
    made = Report(0.5, True, False, 0.5 + 0.1 / round, 0.5, low, high, heard, False, 100, {}, {})
    return made._replace(**changes)


def made_up(folder, plan, rounds, findings=None, **meta):
    """A record of made-up rounds, in which everyone hears all of its neighbours."""
    with Record.create(folder, plan) as record:
        for t in range(1, rounds + 1):
            reports = [step(t, agent.hears, findings=findings or {}) for agent in plan.agents]
            record.add_round(t, dict(enumerate(reports)), 0.01)
        record.set(**meta)
    return folder


def study_in(folder, case="p = 0.1", **changes):
    lines = ["rule,round,rmse_min,rmse_avg,rmse_max,more,case"]
    for rule, rate in (("alone", 0.99), ("linear", 0.9)):
        lines += [f"{rule},{t},0,{rate**t},{2 * rate**t},x,{case}" for t in range(1, 1001)]
    (folder / "rmse.csv").write_text("\n".join(lines))
    common = {"case": case.removeprefix("'"), "trials": 8, "coverage": 0.875}
    results = [
        common | {"rule": "alone", "median_rounds": None, "reached": 0.0},
        common | {"rule": "linear", "median_rounds": 41.5, "reached": 0.75},
    ]
    written = {"kind": "study", "format": 1, "status": "finished", "trials": 8, "graphs": 1}
    written |= {"scenario": scenario(), "results": results} | changes
    (folder / "summary.json").write_text(json.dumps(written))
    return folder


@pytest.fixture(scope="module")
def faulty(tmp_path_factory):
    folder = tmp_path_factory.mktemp("faulty")
    bisectnet.simulate(scenario(rounds=14, faults=FAULTS), folder)
    return folder


def test_curves_and_totals_agree_with_the_other_outputs(faulty):
    data, table, target = data_of(faulty), rows(faulty), summary(faulty)["target"]
    assert data["frames"] == list(range(1, 15))
    for k, round in enumerate(data["frames"]):
        live = [row for row in table if int(row["round"]) == round]
        assert data["error"]["max"][k] == max(abs(float(r["median"]) - target) for r in live)
        assert data["width"]["min"][k] == min(float(r["high"]) - float(r["low"]) for r in live)
        assert data["traffic"]["heard"][k] == sum(int(row["heard"]) for row in live)
    assert data["total"]["queries"] == len(table)
    assert float(data["headline"]["estimate"]) == pytest.approx(summary(faulty)["estimate"], 1e-3)


def test_the_timeline_has_faults_events_and_who_heard_whom(faulty):
    data = data_of(faulty)
    spans = [(fault["kind"], fault["from"], fault["to"]) for fault in data["faults"]]
    assert spans == [("partition", 3, 4), ("crash", 8, 10)]
    assert {"round": 8, "kind": "kill", "text": "agent 2"} in data["events"]["shown"]
    assert data["hears"][1] == [0, 2]
    assert [data["states"][t - 1][1][4] for t in (2, 3, 8)] == ["0", "1", "2"]
    assert [t for t in range(1, 15) if data["states"][t - 1][2] is None] == [8, 9, 10]
    assert data["traffic"]["injected"][1:5] == [0, 4, 4, 0]


def test_disagreement_and_entropy_in_the_worked_case(tmp_path):
    # After a yes and a no, the densities are 1.36 and 0.64 on opposite halves.
    plan = load_plan({"network": {"matrix": [[0.6, 0.4], [0.4, 0.6]]}, "defaults": {"error": 0.2}})
    with Record.create(tmp_path, replace(plan, target=0.5)) as record:
        record.add_round(1, {0: step(1, (1,)), 1: step(1, (0,), answer=False)}, 0)
    replay = data_of(tmp_path)["replay"]
    assert replay["disagreement"] == {"largest": [0.36], "average": [0.18]}
    entropy = -0.68 * np.log2(1.36) - 0.32 * np.log2(0.64)
    assert replay["entropy"]["mid"] == [pytest.approx(entropy, 1e-3)]
    by_distance, density = map(base64.b64decode, replay["pictures"][0][0][:2])
    for shape in (by_distance, density):
        assert shape[0] / shape[-1] == pytest.approx(1.36 / 0.64, 0.01)
    assert "differ from the recorded medians" in replay["notes"][0]


def test_the_replay_is_bounded_and_says_so(faulty, monkeypatch):
    assert data_of(faulty)["replay"]["notes"] == []
    assert "pictures" not in data_of(faulty, replay_rounds=0)["replay"]
    monkeypatch.setattr(beliefs, "SECONDS", -1)
    for options, reached in (({}, 1), ({"replay_rounds": 6}, 6)):
        replay = data_of(faulty, **options)["replay"]
        assert len(replay["pictures"]) == reached
        assert f"covers {reached} of 14 rounds" in replay["notes"][0]


def test_a_plug_in_rule_is_imported_only_when_trusted(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])
    plan = replace(load_plan(scenario()), rule="reported_rule:Mine", folder=str(tmp_path))
    made_up(tmp_path, plan, 3)
    assert "no module" in data_of(tmp_path, trust_rule=True)["replay"]["notes"][0]
    (tmp_path / "reported_rule.py").write_text(
        "open(__file__ + '.ran', 'w').close()\nfrom bisectnet.rules.pooling import Linear as Mine"
    )
    assert "--trust-rule" in data_of(tmp_path)["replay"]["notes"][0]
    assert not (tmp_path / "reported_rule.py.ran").exists()
    app = typer.Typer()
    app.command()(reports.report)
    done = CliRunner().invoke(app, [str(tmp_path), "--trust-rule"])
    assert (done.exit_code, done.stdout) == (0, f"{tmp_path / 'report.html'}\n")
    assert (tmp_path / "reported_rule.py.ran").exists()
    assert '"pictures":' in (tmp_path / "report.html").read_text()


def test_a_long_run_is_sampled_but_its_counts_are_exact(tmp_path):
    data = data_of(made_up(tmp_path, load_plan(scenario(size=3)), 1501), replay_rounds=2)
    assert len(data["frames"]) <= frames.MAX_FRAMES
    assert (data["frames"][:10], data["frames"][-1]) == (list(range(1, 11)), 1501)
    assert data["total"]["heard"] == 6 * 1501
    assert set(data["traffic"]["heard"]) == {6}
    assert data["traffic"]["rounds"][-1] == 1501


@pytest.mark.parametrize("topology", ["ring", "line", "star", "grid", "complete"])
def test_the_layout_keeps_agents_apart_and_neighbours_close(topology):
    plan = load_plan(scenario(topology, 36))
    points = np.array(layout(plan, frames.shown_links(plan)))
    apart = np.linalg.norm(points[:, None] - points, axis=2)
    assert apart[np.triu_indices(36, 1)].min() > 0.015
    if topology != "complete":
        assert np.mean([apart[link] for link in plan.links()]) < 0.85 * apart.mean()


@pytest.mark.long
def test_a_study_joins_its_curves_to_its_results(tmp_path):
    alone, linear = data_of(study_in(tmp_path, case="'=1+1"))["results"]
    assert (linear["case"], linear["median_rounds"], alone["median_rounds"]) == ("=1+1", 41.5, None)
    assert len(linear["rounds"]) <= frames.MAX_FRAMES
    assert linear["avg"] == pytest.approx([0.9**t for t in linear["rounds"]], 1e-3)


@pytest.mark.parametrize(
    ("name", "text", "complaint"),
    [
        ("rmse.csv", "rule,round\nlinear,1", "no column 'rmse_min'"),
        ("rmse.csv", "rule,round,rmse_min,rmse_avg,rmse_max\nlinear,x,1,1,1", "cannot be read"),
        ("summary.json", "{", "cannot be read"),
        ("summary.json", '{"format": 2}', "upgrade"),
        ("summary.json", '{"results": [{}]}', "results.0.rule"),
        ("run.sqlite", "not a database" * 20, "cannot be read"),
    ],
)
def test_damaged_files_are_bad_input(tmp_path, name, text, complaint):
    (study_in(tmp_path) / name).write_text(text)
    with pytest.raises(InputError, match=complaint):
        report(tmp_path)
    assert not (tmp_path / "report.html").exists()


def test_a_folder_with_no_results_is_bad_input(tmp_path):
    with pytest.raises(InputError, match=r"neither run\.sqlite nor rmse\.csv"):
        report(tmp_path)


def test_directed_links_keep_their_direction(tmp_path):
    data = data_of(made_up(tmp_path, load_plan({"network": {"matrix": FIVE}}), 1))
    assert data["hears"] == [[3], [0, 3], [1, 3], [4], [2]]
