"""Each compiled path beside the production logic, on the same schedules and answers."""

import numpy as np
import pytest
from support import FIVE

from bisectnet import Belief
from bisectnet.lab.simulator import Simulation
from bisectnet.lab.study import engines
from bisectnet.lab.study.schedule import Scheduler, obstacle
from bisectnet.lab.study.scoring import score
from bisectnet.lab.study.trials import trial_of
from bisectnet.plan.draws import uniform
from bisectnet.plan.roles import common_config
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

pytestmark = pytest.mark.long  # numba compiles first

ERRORS = [0.1, 0.2, 0.3, 0.4, 0.45]
UNEQUAL = {
    "search": {"low": -2, "high": 6, "max_cells": 5000},
    "network": {"matrix": FIVE},
    "defaults": {"prior": {"edges": [-2, 0, 6], "mass": [1, 2]}},
    "agents": {str(i): {"error": e, "true_error": [e, e / 2]} for i, e in enumerate(ERRORS)},
}
# A ring both ways, a chord one way, and a tail that only listens.
PAIRS = [[i, (i + step) % 6] for i in range(6) for step in (1, 5)] + [[0, 3], [2, 6]]
MIXED = {
    "search": {"max_cells": 5000},
    "network": {"nodes": list(range(7)), "edges": PAIRS, "directed": True},
    "defaults": {"error": 0.35},
    "agents": {
        "1": {"error": 0.25, "service": "other"},
        "4": {"prior": {"edges": [0, 0.3, 1], "mass": [1, 1]}},
    },
}


def during(kind, agents, first, last=None, **keys):
    ends = {"from_round": first} | ({"to_round": last} if last else {})
    return {"kind": kind, "agents": agents} | ends | keys


FAULTS = {
    "links": [
        {"kind": "drop", "probability": 0.3, "burst": 4, "loss_good": 0.05, "loss_bad": 0.9},
        during("drop", [2], 3, probability=0.5, direction="in"),
        {"kind": "corrupt", "probability": 0.1},
        {"kind": "duplicate", "probability": 0.3},
        {"kind": "delay", "seconds": 0.01, "jitter": 0.04},
        during("partition", [0, 1], 8, 17),
    ],
    "processes": [
        during("crash", [1], 1, 3),
        during("crash", [2, 3], 6, 10),
        during("freeze", [0, 5], 12, 15),
        during("freeze", [4], 12, 18),
        during("freeze", [1], 20, 22),
        during("crash", [1], 22, 24),
        during("crash", [6], 27),
        {"kind": "drop", "probability": 0.2},
    ],
    "sensors": [
        during("silent", [0, 1], 2, probability=0.4),
        during("stuck", [1, 2], 5, 12, answer=False, probability=0.7),
        during("lie", [1, 3], 9, 20),
        during("crash", [1], 15, 17, process="oracle"),
        during("freeze", [0], 22, 24, process="oracle"),
    ],
}
RULES = ("linear", "alone", "geometric", "relay")


def production_draws(plan):
    """The random numbers of a run, in place of a study's."""
    links, public = list(plan.links()), common_config(plan).seed

    def draws(purpose, k, rounds, columns):
        keys = () if purpose in ("answer", "delivery", "gossip") else (k,)
        if purpose in ("answer", "sensor"):
            seed, places = plan.seed, [(i,) for i in range(columns)]
        elif purpose in ("forge", "gossip"):
            seed, places = public, [(i,) for i in range(columns)] if keys else [()]
        else:
            seed, places = public, links
        return np.array([[uniform(seed, purpose, *keys, *at, t) for at in places] for t in rounds])

    return lambda seed: draws


def both(written, rule, rounds, seed, folder=None):
    plan = load_plan(written | {"stop": {"rounds": rounds}}, rule=rule, seed=seed, folder=folder)
    assert engines.choose(plan, rule, early_stop=False).obstacle is None
    fast = engines.Compiled(plan, rule, early_stop=False).play(plan, production_draws(plan))
    return fast, engines.simulate(plan, early_stop=False)


@pytest.fixture
def exact_grid(monkeypatch):
    """An edge at every question, so that nothing but a difference of logic can show."""
    monkeypatch.setattr(engines, "FINE", 0.0)
    monkeypatch.setattr(engines, "COARSE", -1.0)


def assert_same(fast, exact, within=1e-4):
    assert (np.isnan(fast) == np.isnan(exact)).all()
    assert np.nanmax(np.abs(fast - exact) / (exact[..., 3:] - exact[..., 2:3])) < within


def assert_close_at_every_scale(fast, exact):
    """Points are spaced by a ratio, so each offset is good to a few percent of itself."""
    relative = np.abs(fast - exact)[..., [0, 2, 3]] / np.abs(exact)[..., [0, 2, 3]]
    assert np.nanmedian(relative) < 0.02 and np.nanquantile(relative, 0.99) < 0.3
    assert np.nanmedian(np.abs(fast - exact)[..., 1] / (exact[..., 3] - exact[..., 2])) < 0.02


@pytest.mark.parametrize(("rule", "rounds"), [("linear", 120), ("alone", 40)])
@pytest.mark.parametrize("seed", [1, 2])
def test_the_tails_follow_the_production_logic(rule, rounds, seed):
    flat = UNEQUAL | {"defaults": {}}
    assert_close_at_every_scale(*both(UNEQUAL if seed == 1 else flat, rule, rounds, seed))


@pytest.mark.parametrize("rule", ["geometric", "relay"])
def test_with_no_faults_the_grid_follows_the_production_logic(rule, exact_grid):
    assert_same(*both(UNEQUAL, rule, 20, seed=1))


@pytest.mark.parametrize("kinds", FAULTS)
@pytest.mark.parametrize("rule", RULES)
def test_under_faults_the_grid_follows_the_production_logic(rule, kinds, exact_grid):
    assert_same(*both(MIXED | {"faults": FAULTS[kinds]}, rule, 36, seed=3))


@pytest.mark.parametrize("kinds", ["links", "processes"])
def test_gossip_follows_the_production_logic(kinds, exact_grid):
    assert_same(*both(MIXED | {"faults": FAULTS[kinds]}, "gossip", 36, seed=3))


@pytest.mark.parametrize("rule", ["linear", "geometric", "gossip", "alone"])
def test_forgers_follow_the_production_logic(rule, exact_grid):
    faults = [during("forge", [2], 3, 9, probability=0.6), during("crash", [3], 4, 5)]
    assert_same(
        *both(MIXED | {"faults": faults}, rule, 14, seed=3), 1e-3
    )  # a peak's width is rounded


def test_a_function_follows_the_production_logic():
    faults = [during("forge", [2], 3), during("crash", [3], 4, 5), FAULTS["links"][2]]
    written = {"network": {"topology": "complete", "size": 6}, "faults": faults}
    fast, exact = both(written | {"defaults": {"error": 0.2}}, "trimmed", 25, seed=3)
    assert np.nanmedian(np.abs(fast - exact) / (exact[..., 3:] - exact[..., 2:3])) < 0.005


def test_the_coarse_grid_of_linear_is_good_at_every_scale():
    assert_close_at_every_scale(*both(MIXED | {"faults": FAULTS["links"]}, "linear", 80, seed=1))


@pytest.mark.parametrize("rule", ["linear", "geometric", "relay"])
def test_axes_follow_the_production_logic(rule, exact_grid):
    written = {
        "search": {"low": [0, -5], "high": [3, 4], "max_cells": 5000},
        "network": {"topology": "grid", "size": 9},
        "defaults": {"error": 0.3},
        "oracle": {"sensing_range": 8},
        "faults": FAULTS["processes"],
    }
    assert_same(*both(written, rule, 30, seed=2))


def test_axes_follow_the_production_logic_on_the_tails():
    written = {"search": {"low": [0, 0, 1], "high": [1, 2, 9]}, "network": {"size": 4}}
    assert_close_at_every_scale(*both(written, "linear", 45, seed=1))


@pytest.mark.parametrize("rule", ["linear", "relay"])
def test_each_link_loses_at_its_own_rate(rule, tmp_path, exact_grid):
    rows = [f"{a} {b} {0.2 + 0.1 * ((a + 3 * b) % 8):.1f}\n" for a, b in PAIRS]
    (tmp_path / "links.txt").write_text("".join(rows))
    network = {"file": "links.txt", "delivery": 3, "directed": True}
    assert_same(*both(MIXED | {"network": network}, rule, 25, seed=1, folder=tmp_path))


def test_relay_forgets_what_a_long_partition_held_back(monkeypatch, exact_grid):
    for module in ("rules.ledger", "lab.study.gossip"):
        monkeypatch.setattr(f"bisectnet.{module}.history_rounds", lambda size: 8)
    faults = [during("partition", [0, 1, 2], 3, 22), {"kind": "drop", "probability": 0.4}]
    assert_same(*both(MIXED | {"faults": faults}, "relay", 36, seed=1))


@pytest.mark.parametrize("kinds", FAULTS)
def test_the_schedule_is_what_a_run_records(kinds):
    written = MIXED | {"faults": FAULTS[kinds], "stop": {"rounds": 36}}
    plan = load_plan(written | {"search": {"max_cells": 16}}, rule="relay")
    rates = np.array([(agent.error, agent.error) for agent in plan.agents])
    pieces = Scheduler(plan, shares_early=False).trial(rates, production_draws(plan)(1), 5)
    with Record.create(None, plan) as record:
        Simulation(record).run()
        for piece in pieces:
            for t, round in enumerate(piece.rounds):
                reports = record.reports(round)
                assert sorted(reports) == piece.reports[t].nonzero()[0].tolist()
                links = zip(plan.links(), piece.heard[t], strict=True)
                heard = {(j, i) for (j, i), arrives in links if arrives and i in reports}
                assert heard == {(j, i) for i, report in reports.items() for j in report.heard}
                for i, report in reports.items():
                    said = piece.says[t, i, int(plan.target <= report.query)]
                    assert (False, True, None)[said] is report.answer


@pytest.mark.parametrize("quick", [True, False])
def test_the_centralized_path_is_one_bisection_per_agent_on_one_posterior(quick):
    plan = load_plan(UNEQUAL | {"stop": {"rounds": 20}, "faults": [{"kind": "lie"}]})
    belief, draws, exact = Belief.from_cells([-2, 0, 6], [1, 2]), production_draws(plan), []
    for row in draws(1)("answer", 0, range(1, 21), 5):
        for error, draw in zip(ERRORS, row, strict=True):
            truth = plan.target <= belief.median()
            belief = belief.observe(belief.median(), truth != (draw < error / (1 + truth)), error)
        exact.append([[[belief.median(), belief.mean(), *belief.interval(0.95)]]])
    engine = engines.Compiled(plan, "centralized", False)
    engine._quick = engine._quick if quick else None
    assert_close_at_every_scale(engine.play(plan, draws), np.array(exact) - plan.target)


def test_agents_alone_keep_their_own_schedules_on_several_grids(exact_grid):
    faults = [during("crash", [1, 17], 3, 5), during("lie", [18], 2)]
    assert_same(*both({"network": {"size": 20}, "faults": faults}, "alone", 10, seed=1))


def test_relay_follows_the_production_logic_with_more_agents_than_a_word_has_bits(exact_grid):
    network = {"topology": "small-world", "size": 70}
    faults = [during("crash", [63, 65], 3, 4), {"kind": "drop", "probability": 0.3}]
    written = MIXED | {"network": network, "defaults": {"error": 0.45}, "faults": faults}
    assert_same(*both(written, "relay", 9, seed=1))


@pytest.mark.parametrize("rule", RULES)
def test_a_misled_network_stops_at_the_wrong_value_as_a_run_would(rule):
    written = {"network": {"size": 3}, "defaults": {"error": 0.1}, "faults": [{"kind": "lie"}]}
    plan = load_plan(written | {"stop": {"rounds": 200, "tolerance": 1e-4}}, rule=rule)
    fast = engines.Compiled(plan, rule, early_stop=True).play(plan, production_draws(plan))
    rounds, coverage = score(fast, plan)[1]
    assert coverage == 0
    assert rounds == pytest.approx(len(engines.simulate(plan, early_stop=True)), abs=2)


def test_a_lone_honest_agent_misses_as_often_as_its_confidence_says():
    """Some of those misses lie too far from the target for the tails alone to see them."""
    stop = {"rounds": 400, "tolerance": 1e-3, "confidence": 0.5}
    plan = load_plan({"network": {"size": 1}, "defaults": {"error": 0.3}, "stop": stop})
    engine = engines.choose(plan, "linear", early_stop=True)
    trials = [trial_of(plan, 0, k) for k in range(500)]
    covered = [score(engine.play(trial), trial)[1][1] for trial in trials]
    assert np.mean(covered) == pytest.approx(0.5, abs=0.08)  # 3.6 standard errors


@pytest.mark.parametrize(
    ("faults", "words"),
    [
        ([{"kind": "delay", "seconds": 0.04}] * 2, "timing.grace"),
        ([{"kind": "drop", "probability": 0.1, "links": "oracle"}], "links to the oracle"),
        ([during("crash", [1], 2, seconds=1)], "seconds"),
        ([{"kind": "crash", "process": "coordinator", "to_round": 2}], "coordinator"),
        ([{"kind": "freeze", "from_round": 4, "to_round": 5}], "every agent is down in round 4"),
        ([during("freeze", [1], 2, 3), during("crash", [1], 3, 4, process="oracle")], "order"),
    ],
)
def test_faults_that_depend_on_time_have_no_schedule(faults, words):
    assert words in obstacle(load_plan({"faults": faults}))


@pytest.mark.parametrize("rule", ["linear", "relay"])
def test_a_trace_and_named_faults_of_single_links(rule, exact_grid, tmp_path):
    pairs = [(a, b) for a in range(3) for b in range(3) if a != b]
    ratios = [f"{t},{a},{b},0.{(t + a + 2 * b) % 9 + 1}" for t in (0, 7, 13) for a, b in pairs]
    (tmp_path / "k7").write_text("\n".join(["datetime,src,dst,pdr", *ratios]))
    drop = {"kind": "drop", "name": "rain", "between": [[0, 1]], "probability": 0.4, "burst": 2}
    written = {"network": {"trace": "k7"}, "timing": {"period": 1}, "faults": [drop]}
    fast, slow = both(written, rule, 20, seed=1, folder=tmp_path)
    assert np.allclose(fast, slow, atol=1e-6)
