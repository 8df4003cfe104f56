"""Each link's own chance of delivery: from a column of the file to the messages that are lost."""

from collections import Counter

import pytest
from support import rows

import bisectnet
from bisectnet.errors import InputError
from bisectnet.faults.links import LinkFaults
from bisectnet.plan import as_json
from bisectnet.plan.additions import format_of
from bisectnet.plan.draws import uniform
from bisectnet.plan.resolved import AgentPlan, Fault, Plan
from bisectnet.plan.roles import common_config
from bisectnet.scenario import load_plan

# Every ordered pair, with zeros and self-pairs, and no header.
MEASURED = "1 1 0\n1 2 0.9\n1 3 0.0\n2 1 0.5\n2 2 0\n2 3 0.7\n3 1 0.2\n3 2 0\n3 3 0\n"
CHANCES = {("1", "2"): 0.9, ("2", "1"): 0.5, ("2", "3"): 0.7, ("3", "1"): 0.2}


@pytest.fixture
def network(tmp_path):
    def network(text, **keys):
        (tmp_path / "links.txt").write_text(text)
        return {"network": {"file": str(tmp_path / "links.txt"), **keys}}

    return network


def chances(scenario):
    agents = load_plan(scenario).agents
    return {
        (agents[j].id, a.id): chance
        for a in agents
        for j, chance in zip(a.hears, a.delivery, strict=False)
    }


def test_a_column_by_number_or_by_name(network):
    assert chances(network(MEASURED, delivery=3)) == CHANCES
    assert chances(network(f"tx rx PRR\n{MEASURED}", delivery="prr")) == CHANCES
    assert chances(network("a,b,km,ok\nx,y,7,25%\n", delivery="ok", directed=True)) == {
        ("x", "y"): 0.25
    }


def test_a_pair_listed_once_holds_both_ways_unless_directed(network):
    once = "a b 0.5\nb c 1\n"
    both = {("a", "b"): 0.5, ("b", "a"): 0.5, ("b", "c"): 1, ("c", "b"): 1}
    assert chances(network(once, delivery=3)) == both
    assert len(chances(network(once, delivery=3, directed=True))) == 2
    assert len(chances(network(f"# Directed graph\n{once}", delivery=3))) == 2
    assert len(chances(network(f"{once}b a 0.25\n", delivery=3))) == 3
    mirrored = chances(network(f"{once}b a 0.25\n", delivery=3, directed=False))
    assert mirrored == both | {("b", "a"): 0.25}


def test_weak_links_are_left_out_and_their_agents_stay(network):
    scenario = network(MEASURED, delivery=3, min_delivery=0.9)
    assert chances(scenario) == {("1", "2"): 0.9}
    described = bisectnet.check(scenario)
    assert described["agents"] == 3
    assert "3 links below 0.9 left out" in described["reading"]


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("a b 90\nb c 50\n", {"delivery": 3}, 'line 1.*not "90".*from 0 to 1'),
        ("a b 0.5\nb c\n", {"delivery": 3}, "line 2.*needs a chance"),
        ("a b 0.5\na b 0.6\n", {"delivery": 3}, "two chances of delivery"),
        (MEASURED, {"delivery": 2}, "holds agents.*counting from 1"),
        (MEASURED, {"delivery": 0}, "counting from 1"),
        (MEASURED, {"delivery": 4}, "only 3 columns"),
        (MEASURED, {"delivery": "p"}, "no header, so give a number"),
        (f"from to chance\n{MEASURED}", {"delivery": "chanse"}, 'did you mean "chance"'),
        (MEASURED, {"min_delivery": 0.5}, "add `delivery`"),
        (MEASURED, {"delivery": 3, "min_delivery": 1}, "lower network.min_delivery"),
        ("graph [ node [ id 1 ] ]", {"delivery": 3}, "columns of an edge list"),
    ],
)
def test_refusals(network, text, keys, message):
    with pytest.raises(InputError, match=message):
        load_plan(network(text, **keys))


def test_only_a_plan_with_chances_needs_the_newer_format(network):
    plan = load_plan(network(MEASURED, delivery=3))
    assert as_json.loads(Plan, as_json.dumps(plan)) == plan
    assert (format_of(plan), format_of(load_plan(network(MEASURED)))) == (2, 1)


def test_each_link_loses_at_its_own_rate_on_top_of_the_faults():
    listener = AgentPlan("2", 0.2, 0.6, (0, 1), (0.2, 0.2), delivery=(0.9, 0.2))
    link = LinkFaults([Fault("drop", probability=0.5)], "belief", 1, Counter(), listener)
    for speaker, share in ((0, 0.45), (1, 0.1)):
        arrived = sum(len(link.fate(b"x", speaker, 2, round)) for round in range(4000))
        assert arrived / 4000 == pytest.approx(share, abs=0.032)  # four standard errors
    assert not LinkFaults([], "oracle", 1, Counter(), listener)


def test_real_processes_lose_the_messages_that_the_simulator_does(network, tmp_path):
    scenario = network(MEASURED, delivery=3) | {"stop": {"rounds": 4}, "timing": {"grace": 0.5}}
    plan = load_plan(scenario)
    seed = common_config(plan).seed
    heard = [
        sum(uniform(seed, "delivery", j, i, round) < agent.chance(j, round) for j in agent.hears)
        for round in range(1, 5)
        for i, agent in enumerate(plan.agents)
    ]
    assert 0 < sum(heard) < 4 * len(CHANCES)
    for start, name in ((bisectnet.simulate, "virtual"), (bisectnet.run, "real")):
        assert start(scenario, out=tmp_path / name).summary["counts"]["injected.drop"]
        assert [int(row["heard"]) for row in rows(tmp_path / name)] == heard
