"""From a scenario to a plan."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

from bisectnet.plan.draws import uniform
from bisectnet.plan.resolved import Fault, Prior, Source, Timing
from bisectnet.plan.space import space_of
from bisectnet.scenario import load_plan

FILES = Path(__file__).parents[1] / "files"


def test_the_empty_scenario():
    plan = load_plan({})
    assert (len(plan.agents), plan.rule, plan.oracles, plan.warnings) == (
        10,
        "linear",
        ("oracle",),
        (),
    )
    assert plan.timing == Timing.for_size(10)
    assert plan.target == space_of(plan.search).draw(uniform(1, "target"))
    assert plan.folder == str(Path.cwd().resolve())


def test_toml_and_json_give_one_plan():
    plan = load_plan(FILES / "scenario.toml")
    assert plan == load_plan(FILES / "scenario.json")
    rows = [(a.id, a.error, a.self_reliance) for a in plan.agents]
    assert rows == [("Zürich", 0.05, 0.9), ("b", 0.3, 0.6), ("c", 0.3, 0.6)]
    assert plan.faults == (Fault("drop", agents=(1,), probability=0.2),)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_scenarios_saved_on_windows(tmp_path, encoding):
    text = (FILES / "scenario.toml").read_text("utf-8")
    (tmp_path / "s.toml").write_text(text, encoding, newline="\r\n")
    plan = load_plan(tmp_path / "s.toml")
    assert plan.agents == load_plan(FILES / "scenario.toml").agents
    assert len(plan.warnings) == (encoding == "cp1252")


def test_the_written_scenario_gives_the_plan_again():
    scenario = {
        "network": {"file": Path("links.txt")},
        "agents": {7: {"error": np.float32(0.25), "true_error": np.array([0.1, 0.2])}},
    }
    plan = load_plan(scenario, seed=np.int64(9), rule="relay", folder=FILES)
    assert (plan.seed, plan.rule) == (9, "relay")
    assert load_plan(json.loads(json.dumps(plan.scenario)), folder=plan.folder) == plan
    assert "seed" not in scenario


def test_accents_match_however_they_are_composed():
    plan = load_plan({"network": {"edges": [["e\u0301", "b"]]}, "agents": {"\xe9": {"error": 0}}})
    assert (plan.agents[0].id, plan.agents[0].error) == ("\xe9", 0)


def test_full_self_reliance_keeps_the_links():
    plan = load_plan({"network": {"topology": "ring"}, "defaults": {"self_reliance": 1}})
    assert (plan.agents[0].hears, plan.agents[0].weights) == ((1, 9), (0, 0))


def test_sources_and_services():
    plan = load_plan(
        {
            "network": {"size": 3},
            "oracle": {"command": ["./probe", "", 4, "{x}"], "reverse": True, "timeout": 5},
            "defaults": {"service": "lab"},
            "agents": {
                "1": {"service": "bench-2", "oracle": {"python": "a.b:c", "reverse": False}},
                "2": {"true_error": [0.1, 0.7], "oracle": {"simulated": True}},
            },
        }
    )
    assert [agent.source for agent in plan.agents] == [
        Source("command", command=("./probe", "", "4", "{x}"), reverse=True, timeout=5),
        Source("python", python="a.b:c", timeout=5),
        Source("simulated", 0.1, 0.7),
    ]
    assert (plan.oracles, [agent.oracle for agent in plan.agents]) == (
        ("lab", "bench-2"),
        [0, 1, 0],
    )
    assert plan.target is not None


def test_real_answers_have_no_target_and_no_code_is_imported():
    scenario = {"rule": "absent:Rule", "defaults": {"error": "unknown"}, "oracle": {"prompt": True}}
    plan = load_plan(scenario)
    assert (plan.target, plan.agents[0].error) == (None, None)


def test_labels_from_a_file():
    scenario = {"search": {"labels": "builds.txt"}, "oracle": {"target": "1.10"}}
    plan = load_plan(scenario, folder=FILES)
    assert plan.search.labels == ("1.9", "1.10", "2.0 béta", "2.0")
    assert (plan.search.space, plan.search.high, plan.target, plan.stop.tolerance) == (
        "list",
        3,
        1,
        0,
    )


def test_a_label_may_begin_with_a_hash(tmp_path):
    (tmp_path / "builds").write_text("# oldest first\n#41\n\n#42\n")
    assert load_plan({"search": {"labels": "builds"}}, folder=tmp_path).search.labels == (
        "#41",
        "#42",
    )


def test_a_number_that_is_only_a_label():
    assert load_plan({"search": {"labels": [100, 200]}, "oracle": {"target": 200}}).target == 1


HUGE = sys.float_info.max


@pytest.mark.parametrize(
    ("search", "edges", "mass"),
    [
        ({}, [0, 0.25, 1], (0.25, 0.75)),
        ({"low": -HUGE, "high": HUGE}, [-HUGE, 0, HUGE], (0.5, 0.5)),
        ({"low": 0, "high": 4e-320}, [0, 1e-320, 4e-320], (0.25, 0.75)),
        ({"space": "log", "low": 1, "high": 1e4}, [1, 10, 1e4], (0.25, 0.75)),
        ({"space": "integer", "low": 1, "high": 10}, [1, 3, 10], (0.3, 0.7)),
        ({"space": "integer", "low": 1, "high": 10}, [1, 1, 10], (0.1, 0.9)),
    ],
)
def test_an_even_density_is_flat_in_every_space(search, edges, mass):
    plan = load_plan({"search": search, "defaults": {"prior": {"edges": edges, "density": [2, 2]}}})
    prior = plan.agents[0].prior
    assert prior.breaks == (edges[1],)
    assert prior.mass == pytest.approx(mass)
    assert space_of(plan.search).prior(prior).mass == pytest.approx(mass)
    assert plan.search.low <= plan.target <= plan.search.high


def test_an_agent_can_return_to_the_flat_prior():
    prior = {"edges": [0, 0.5, 1], "mass": [3, 1]}
    plan = load_plan({"defaults": {"prior": prior}, "agents": {"0": {"prior": "flat"}}})
    assert [agent.prior for agent in plan.agents[:2]] == [Prior(), Prior((0.5,), (0.75, 0.25))]


def test_faults():
    faults = [
        {"kind": "drop", "probability": 0.8, "burst": 4, "links": "oracle", "agents": [4, "3"]},
        {"kind": "crash", "process": "coordinator", "from_round": 201, "seconds": 2},
    ]
    plan = load_plan({"faults": faults})
    assert plan.faults == (
        Fault("drop", (3, 4), probability=0.8, burst=4, links=("oracle",)),
        Fault("crash", from_round=201, seconds=2, process="coordinator"),
    )
    assert plan.warnings == ("faults[1] starts in round 201, after the last round",)


def test_deadlines_follow_the_one_that_is_given():
    assert load_plan({"timing": {"grace": 2}}).timing == Timing(2, 16, 64, 300)


@pytest.mark.parametrize(("error", "warns"), [(0.1, True), ("unknown", False)])
def test_rates_for_each_agent_get_a_warning_if_no_error_is_unknown(error, warns):
    agents = {"0": {"error": error, "true_error": 0.1}}
    written = {"rule": "relay", "search": {"rates": "per-agent"}, "agents": agents}
    assert any("search.rates" in text for text in load_plan(written).warnings) == warns
