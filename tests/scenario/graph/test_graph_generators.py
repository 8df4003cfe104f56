"""Generated graphs, and graphs written in the scenario."""

import itertools
import json
import math

import networkx as nx
import pytest

from bisectnet.errors import InputError
from bisectnet.scenario import load_plan
from bisectnet.scenario.graph.build import within_radius
from bisectnet.scenario.graph.generators import PARAMETERS


def network(seed=1, /, **keys):
    return load_plan({"network": keys}, seed=seed)


@pytest.mark.parametrize("size", [1, 2, 3, 7, 40])
@pytest.mark.parametrize("topology", PARAMETERS)
def test_every_topology_is_connected_at_every_size(topology, size):
    plan = network(topology=topology, size=size)
    assert [agent.id for agent in plan.agents] == [str(k) for k in range(size)]
    assert plan.warnings == ()
    assert [a.self_reliance + sum(a.weights) for a in plan.agents] == pytest.approx([1] * size)


@pytest.mark.parametrize(
    ("keys", "links"),
    [
        ({"topology": "ring", "size": 6}, 12),
        ({"topology": "ring", "size": 6, "directed": True}, 6),
        ({"topology": "line", "size": 6}, 10),
        ({"topology": "star", "size": 6}, 10),
        ({"topology": "complete", "size": 6}, 30),
        ({"topology": "grid", "rows": 2, "columns": 3}, 14),
        ({"topology": "small-world", "size": 20, "degree": 6, "rewire": 0.5}, 120),
    ],
)
def test_link_counts(keys, links):
    assert len(list(network(**keys).links())) == links


def test_the_graph_seed_fixes_the_graph_alone():
    assert network(1, size=30).agents != network(2, size=30).agents
    one, other = network(1, size=30, seed=5), network(2, size=30, seed=5)
    assert one.agents == other.agents == network(5, size=30).agents
    assert one.target != other.target


def test_geometric_links_are_the_pairs_within_the_radius():
    plan = network(topology="geometric", size=60, radius=0.25)
    places = [agent.position for agent in plan.agents]
    pairs = itertools.permutations(range(60), 2)
    assert set(plan.links()) == {
        (j, i) for j, i in pairs if math.dist(places[j], places[i]) <= 0.25
    }


def test_a_matrix_row_is_what_the_agent_hears():
    plan = network(matrix=[[0.6, 0.4, 0], [0, 0.7, 0.3], [0.1, 0.4, 0.5]])
    rows = [(a.self_reliance, a.hears, a.weights) for a in plan.agents]
    assert rows == [(0.6, (1,), (0.4,)), (0.7, (2,), (0.3,)), (0.5, (0, 1), (0.1, 0.4))]


def test_a_networkx_graph_keeps_order_direction_and_positions():
    graph = nx.DiGraph()
    graph.add_nodes_from([(9, {"pos": (1, 2)}), ("a", {"x": 3, "y": 4})])
    graph.add_edge("a", 9)
    plan = network(graph=graph)
    found = [(a.id, a.hears, a.position) for a in plan.agents]
    assert found == [("9", (1,), (1, 2)), ("a", (), (3, 4))]
    assert load_plan(json.loads(json.dumps(plan.scenario))) == plan


def test_the_warning_about_many_parts_is_short():
    (warning,) = network(topology="line", size=500, directed=True).warnings
    assert warning.endswith("500 parts are {0}, {1}, {2}, {3}, {4}, {5} and 494 more")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"topology": "complete", "size": 100_000}, "limit of 5,000,000 links"),
        ({"size": 100_000, "p": 0.5}, "limit of 5,000,000 links"),
        ({"topology": "grid", "rows": 1000, "columns": 1000}, "limit of 100,000 agents"),
        ({"size": 10**9}, "network.size.*100000"),
        ({"size": 5, "p": 0}, "1000 tries; raise network.p"),
        ({"topology": "ring", "p": 0.1}, 'network.p: topology "ring" takes size'),
        ({"topology": "small-world", "degree": 3}, "even number"),
        ({"topology": "grid", "size": 7, "rows": 2, "columns": 3}, "rows times columns"),
        ({"topology": "grid", "size": 9, "rows": 4}, "does not fill 4 rows"),
        ({"topology": "ring", "file": "a.gml"}, "keep one"),
        ({"graph": nx.path_graph(2), "edges": []}, "keep one"),
        ({"graph": nx.Graph([(1, "1")])}, "one id as text"),
        ({"edges": [["a", "b"]], "coordinates": {"a": [0, 0]}}, 'coordinates.*"b"'),
        ({"positions": "a.txt"}, "add `radius`"),
        ({"file": "absent.gml"}, "cannot read .*absent.gml"),
        ({"matrix": [[0.5, 0.4], [0.5, 0.5]]}, "row 0 sums to 0.9"),
        ({"matrix": [[0.5, 0.5], [1, 0]]}, "row 1 has no self-reliance"),
        ({"matrix": [[0.5, 0.5]]}, "row 0 has 2 entries"),
        ({"matrix": []}, "no agents"),
    ],
)
def test_impossible_networks_are_refused(keys, message):
    with pytest.raises(InputError, match=message):
        network(**keys)


def test_a_radius_that_links_a_crowd_is_refused():
    with pytest.raises(InputError, match="links"):
        within_radius({str(k): (k, 0) for k in range(50_000)}, 1e9)
