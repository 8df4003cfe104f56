"""A graph with times is read as a fixed one, and that is said."""

import pytest

from bisectnet.scenario import load_plan

NODES = '<node id="a"/><node id="b"/>'
GEXF = f"<gexf><graph><nodes>{NODES}</nodes><edges>%s</edges></graph></gexf>"


def warnings(folder, text):
    (folder / "net.txt").write_text(text)
    plan = load_plan({"network": {"file": "net.txt"}}, folder=folder)
    assert len(list(plan.links())) == 2 * (len(plan.agents) - 1)
    return [warning for warning in plan.warnings if "times" in warning]


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("u,v,start,end\na,b,1,2\nb,c,2,3\n", 'column "start"'),
        ("time,source,target\n0,a,b\n5,b,c\n", 'column "time"'),
        ("source,target,logged\na,b,2026-01-01\nb,c,2026-01-02\n", 'column "logged"'),
        ("1 2 1082040961\n2 3 1082155839\n", "column 3"),
        ("a b 20\nb c 40\na b 80\n", "column 3"),
        ("a b {'time': 3}\nb c {'time': 4}\n", '"time"'),
        (GEXF % '<edge source="a" target="b" start="1" end="2"/>', '"start" of <edge>'),
        (GEXF % '<edge source="a" target="b"><spells><spell end="2"/></spells></edge>', "<spell>"),
        (
            f'<graphml><key id="d" attr.name="timestamp"/><graph>{NODES}'
            '<edge source="a" target="b"><data key="d">4</data></edge></graph></graphml>',
            '"timestamp"',
        ),
        ("graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 time 4 ] ]", '"time"'),
        ('{"nodes": ["a", "b"], "links": [{"source": "a", "target": "b", "t": 1}]}', '"t"'),
        ("*Vertices 2\n*Edges\n1 2 1 [3-7]\n", "square brackets"),
    ],
)
def test_times_are_named_once(tmp_path, text, where):
    (warning,) = warnings(tmp_path, text)
    assert f"{where} are not read, so every agent and link is there for the whole run" in warning


@pytest.mark.parametrize(
    "text",
    [
        "source,target,travel_time\na,b,3\nb,c,4\n",
        "start,end\na,b\nb,c\n",
        "a b 0.5\nb c 0.7\n",
        "a b 1000000000\nb c 1000000000\n",
        GEXF % '<edge source="a" target="b"/>',
    ],
)
def test_weights_and_lengths_are_no_times(tmp_path, text):
    assert warnings(tmp_path, text) == []
