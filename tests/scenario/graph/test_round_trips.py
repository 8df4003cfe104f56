"""A random graph, written in each layout, reads back as itself or is refused."""

import random
import re

import pytest
from graph_layouts import LAYOUTS, draw

from bisectnet.errors import InputError
from bisectnet.scenario import load_plan

GRAPHS = 25
# These layouts hold nothing that tells them from an edge list. Their files keep that reading, and
# warn of it; the key that the warning or refusal names must then lead to the graph.
SETTLED_BY = {
    "row_numbers": {"ends": [2, 3]},
    "link_ids": {"ends": [2, 3]},
    "count_line": {"header": True},
    "unmarked_adjacency_list": {"format": "adjlist"},
}
NEVER_READ = {"metis", "dimacs", "trivial_graph_format", "python_tuples", "ucinet"}


def read(folder, name, **keys):
    """The agents, the links and the warnings; or only the refusal."""
    try:
        plan = load_plan({"network": {"file": name, **keys}}, folder=folder)
    except InputError as error:
        return None, str(error)
    ids = [agent.id.removesuffix(".0") for agent in plan.agents]
    return (sorted(ids), {(ids[j], ids[i]) for j, i in plan.links()}), " ".join(plan.warnings)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_graph_reads_back_as_itself_or_is_refused(layout, tmp_path):
    write, directed, names = LAYOUTS[layout]
    for seed in range(GRAPHS):
        rng = random.Random(f"{layout} {seed}")
        drawn = draw(rng, rng.random() < 0.5 if directed is None else directed, names)
        if layout == "row_numbers" and (
            len(drawn.edges) < 3 or len(set(dict(drawn.edges).values())) < 2
        ):
            continue  # just like a short path with weights, or one with equal weights
        name, text = write(drawn)
        (tmp_path / name).write_text(text)
        expected = sorted(drawn.ids), drawn.links
        found, said = read(tmp_path, name)
        if layout in NEVER_READ:
            assert found in (None, expected), text
        elif found != expected:
            assert layout in SETTLED_BY, text
            assert re.search(rf"network\.{next(iter(SETTLED_BY[layout]))}\b", said), text
            found, said = read(tmp_path, name, **SETTLED_BY[layout])
            assert (found, said) == (expected, ""), text
