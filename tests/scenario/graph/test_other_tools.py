"""Files as other tools write them: read rightly, warned of, or refused by name."""

import gzip
import io
import json
import subprocess
import sys
import zipfile
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from support import cli, save

from bisectnet.errors import InputError
from bisectnet.scenario import load_plan
from bisectnet.scenario.graph import build, rows
from bisectnet.scenario.graph.files import FORMATS
from bisectnet.scenario.graph.parts import parts
from bisectnet.scenario.model import GraphFormat

CASES = Path(__file__).parent / "cases"
EXPECTED = json.loads((CASES / "expected.json").read_text())
NODES = '<node id="a"/><node id="b"/><node id="c"/>'


@pytest.fixture
def load(tmp_path):
    def load(content, key="file", name="net.txt", **keys):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_plan({"network": {key: name, **keys}}, folder=tmp_path)

    return load


def drawn(plan):
    """The links, as "a-b" for both ways and "a>b" for one."""
    pairs = {(plan.agents[j].id, plan.agents[i].id) for j, i in plan.links()}
    links = {f"{min(a, b)}-{max(a, b)}" if (b, a) in pairs else f"{a}>{b}" for a, b in pairs}
    return " ".join(sorted(links))


def doubts(plan):
    return " ".join(text for text in plan.warnings if "strongly connected" not in text)


def graphml(body, default="undirected"):
    return f'<graphml><graph edgedefault="{default}">{body}</graph></graphml>'


def workbook():
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    return data.getvalue()


@pytest.mark.parametrize("name", EXPECTED)
def test_small_files_of_each_kind(name):
    case = EXPECTED[name]
    plan = load_plan({"network": case["network"]}, folder=CASES)
    assert (len(plan.agents), len(list(plan.links()))) == (case["agents"], case["links"])
    assert case["warns"] in doubts(plan) if "warns" in case else not doubts(plan)
    assert plan.reading.endswith(f": {case['agents']} agents, {case['links']} links")


@pytest.mark.parametrize(
    ("text", "links"),
    [
        ("0 1 0\n0 0 1\n1 0 0\n", "0>1 1>2 2>0"),
        (",a,b,c\nc,0,1,0\nb,1,0,1\na,0,1,0\n", "a-b b-c"),
        ("     [,1] [,2] [,3]\n[1,] 0 1 0\n[2,] 1 0 1\n[3,] 0 1 0\n", "1-2 2-3"),
        ("A =\n\n 0 1 0\n 1 0 1\n 0 1 0\n", "0-1 1-2"),
        ("FALSE,TRUE,FALSE\nTRUE,FALSE,TRUE\nFALSE,TRUE,FALSE\n", "0-1 1-2"),
        ("source,sink,mid\n0,0,1\n0,0,1\n1,1,0\n", "mid-sink mid-source"),
        ("1 2 5\n2 3 7\n3 1 4\n", "1-2 1-3 2-3"),
        ("1 2 5\n2 3 7\n3 4 4\n4 5 2\n5 1 3\n", "1-2 1-5 2-3 3-4 4-5"),
        ("# Ada,Bo,Cy\n0,1,0\n1,0,1\n0,1,0\n", "Ada-Bo Bo-Cy"),
        ("# my small line\n0 1 0\n1 0 1\n0 1 0\n", "0-1 1-2"),
        ("# a line, undirected, unweighted\n0,1,0\n1,0,1\n0,1,0\n", "0-1 1-2"),
        ("from,to,probability\na,b,0%\nb,c,50%\n", "b-c"),
        ("a b {'weight': 0.0}\nb c {'kind': 0, 'weight': 0.05}\n", "b-c"),
        ("from,to,bidirectional\na,b,true\nb,c,false\n", "a-b b>c"),
        ("Directed graph\n1 2\n2 3\n", "1>2 2>3"),
        ("a -> b: 3\nb -> c: 4\n", "a>b b>c"),
        ("row,col,data\n0,1,1\n1,2,1\n", "0-1 1-2"),
        ("Unnamed: 0.1,Unnamed: 0,p1,p2\n0,0,a,b\n1,1,b,c\n", "a-b b-c"),
        ("  from to\n1    5  6\n2    6  7\n", "5-6 6-7"),
        ("src_ip,src_port,dst_ip,dst_port\na,1,b,2\nb,3,c,4\n", "a-b b-c"),
        ("tx1,rx1\ntx1,rx2\n", "rx1-tx1 rx2-tx1"),
        ("source,a\na,sink\nsource,sink\n", "a-sink a-source sink-source"),
        ("source,target\na,b\nsource,target\nb,c\n", "a-b b-c"),
        ("| from | to |\n|---|---|\n| a | b |\n", "a-b"),
        ("source,target,Weight (Mbps)\na,b,0\nb,c,1\n", "b-c"),
        ("source,target,loss probability\na,b,0\n", "a-b"),
        ("Source,Target,Type\na,b,Directed\nb,c,Undirected\n", "a>b b-c"),
        ("a <- b\nb <-> c\nc -- d\n", "b-c b>a c-d"),
        ("New York -> San Jose\n", "New York>San Jose"),
        ("a--x,b--y\nb--y,c\n", "a--x-b--y b--y-c"),
        ("# This network is directed\n1 2\n", "1>2"),
        ("#prog\n# GMT Mon Jan  5 10:00:00 2026\n# \na b c\nb\nc\n", "a-b a-c"),
        ('*Vertices 3\n1 "x"\n2 "x"\n*Arcs :1 "likes"\n1 2\n*Edges\n2 3\n', "1>2 2-3"),
        ("*Vertices 3 1\n*Matrix\n1 1\n*Partition p\n*Vertices 3\n1\n2\n2\n", "1-2 1-3"),
        (
            "*partition p\n*vertices 3\n1\n2\n2\n*Vector v\n*Vertices 3\n.5\n1\n1\n"
            '*network n\n*vertices 3\n1 "a"\n2 "b"\n3 "c"\n*edges\n1 2\n2 3\n',
            "a-b b-c",
        ),
        ('*Vertices 3\n*Arcs :10 "aids"\n*Arcs\n10: 1 2\n3: 2 3 0\n*Edges\n1: 1 3 2\n', "1-3 1>2"),
        ("*Vertices 3\n*Arcslist\n2: 1 2 3\n", "1>2 1>3"),
        ("%%MatrixMarket matrix coordinate unsigned-integer general\n3 3 2\n1 2 0\n2 3 7\n", "2>3"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 0.0\n2 3 -1\n", "2>3"),
        (graphml(f'<edge id="a>b" source="a" target="b" directed="0"/>{NODES}', "directed"), "a-b"),
        (graphml(f'{NODES}<!-- <edge directed="true"/> --><edge source="a" target="b"/>'), "a-b"),
        (
            graphml(
                '<node id="g"><graph edgedefault="directed">'
                f'{NODES}<edge source="a" target="b"/></graph></node><edge source="g" target="c"/>'
            ),
            "a>b c-g",
        ),
        (
            f'<gexf><graph defaultedgetype="directed"><nodes>{NODES}</nodes><edges><edge source="a"'
            ' target="b"/><edge source="b" target="c" type="mutual"/></edges></graph></gexf>',
            "a>b b-c",
        ),
        ('Creator "x" graph [ node [ id 1 ] node [ id 2 ] edge [ source 1 target 2 ] ]', "1-2"),
    ],
)
def test_read_without_doubt(load, text, links):
    plan = load(text)
    assert (drawn(plan), doubts(plan)) == (links, "")


@pytest.mark.parametrize(
    ("text", "kept", "keys", "settled"),
    [
        ("1,2,3\n2,4\n3,4\n", "1-2 2-4 3-4", {"format": "adjlist"}, "1-2 1-3 2-4 3-4"),
        ("1,2,3\n2,4\n3,4\n", "1-2 2-4 3-4", {"format": "edges"}, "1-2 2-4 3-4"),
        ('a,"b,c"\nb,c\nd,a\n', "a-b,c a-d b-c", {"format": "adjlist"}, "a-b a-c a-d b-c"),
        ("a\tpp\tb\nb\tpp\tc\n", "a-pp b-pp", {"ends": [1, 3]}, "a-b b-c"),
        ("1 2 0.5\n2 3 0\n", "1-2 2-3", {"delivery": 3}, "1-2"),
        ("1 2 0.5\n2 3 0\n", "1-2 2-3", {"ends": [1, 2]}, "1-2 2-3"),
        ("from,to,connected\na,b,False\nb,c,True\n", "a-b b-c", {"ends": [1, 2]}, "a-b b-c"),
        ("from,to,direction\na,b,forward\n", "a-b", {"directed": True}, "a>b"),
        ("from,to,weight\n7,1,2,5\n4,2,3,0\n9,3,1,2\n", "1-7 2-4 3-9", {"ends": [2, 3]}, "1-2 1-3"),
        ("0,1,2\n5,6,0.5\n6,7,0.2\n", "0-1 5-6 6-7", {"header": True}, "5-6 6-7"),
        ("h1: a b\nh2: b c\n", "a-b b-c", {"format": "adjlist"}, "a-h1 b-h1 b-h2 c-h2"),
        ("from,to,weight\na,b,1\nb,a,0\n", "a-b", {"directed": True}, "a>b"),
        ("# made from a directed crawl\n1 2\n", "1-2", {"directed": True}, "1>2"),
        ("0 1 1\n0 0 1\n0 0 0\n", "0>1 0>2 1>2", {"directed": False}, "0-1 0-2 1-2"),
        ("a: b c\nb: a\nc:\n", "a-b a-c", {"directed": True}, "a-b a>c"),
        ("1 2 0\n2 3 4\n0 4 5\n", "0-4 1-2 2-3", {"format": "matrix"}, "0-1 1-2"),
    ],
)
def test_a_doubt_names_the_key_that_settles_it(load, text, kept, keys, settled):
    plan = load(text)
    assert drawn(plan) == kept
    assert f"network.{next(iter(keys))}" in doubts(plan)
    plan = load(text, **keys)
    assert (drawn(plan), doubts(plan)) == (settled, "")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("digraph G {\n a -> b;\n}\n", "Graphviz DOT.*convert"),
        ("nodedef>name\na\nedgedef>node1,node2\na,a\n", "GDF.*Gephi"),
        ("1 A\n2 B\n#\n1 2 knows\n", "Trivial Graph Format.*as GraphML"),
        ("<gxl><graph/></gxl>", "<gxl>"),
        ("[[0 1]\n [1 0]]\n", "list in brackets"),
        ("  (0, 1)\t1.0\n  (1, 2)\t1.0\n", "printed sparse matrix"),
        (workbook(), "a workbook.*as CSV"),
        (gzip.compress(b"a b\n", mtime=0), "gzip.*unpack"),
        ("% bip unweighted\n1 1\n1 2\n", "bipartite"),
        ("id,label\n0,a\n1,b\n", "table of nodes"),
        ("id x y\n1 2 3\n2 4 5\n", "network.positions"),
        ("0 1 2 3 0\n1 2 3 0 2\n", "transpose"),
        ("0 1 2 3\n1 2 3 4\n0.5 2.5 2.3 0.8\n", "transpose"),
        ("0 0 1 1 2 2 3\n1 2 3 4 5 6 7\n2 5 1 3 1 4 4\n", "transpose"),
        ("0: 1(5) 2(3)\n1: 2(1) 0(2)\n2: 0(1)\n", "seems to hold a weight"),
        ("0: 1 0.5 2 0.25\n1: 0 0.5\n", "seems to hold a weight"),
        ("a -> b -> c\n", "one edge on each line"),
        ("0,2,0,5\n2,0,3,0\n0,3,0,4\n", "looks like a matrix"),
        ("c,b,a,\n0,2,0,a\n3,0,2,b\n0,3,0,c\n", "looks like a matrix"),
        (",e1,e2,e3\na,1,0,1\nb,1,1,0\nc,0,1,1\n", 'column "e1" but no such row'),
        ("%%MatrixMarket matrix coordinate real general\n2 3 1\n1 3 1\n", "2 rows and 3 columns"),
        ("%%MatrixMarket matrix coordinate real general\n2 2 2\n1 2 1\n", "promises 2 entries"),
        ("*Vertices 2\n*Edges\n1 3\n", 'line 3.*no vertex "3"'),
        ("*Vertices 2\n*Matrix\n0 1\n1\n", "2 rows of 2 values"),
        (graphml(f'{NODES}<edge source="a" target="z"/>'), "'z', which is no node's id"),
        (graphml(f"{NODES}<hyperedge/>"), "hyperedge"),
        (graphml(f'{NODES}<edge source="a" target="b" directed="maybe"/>'), "none of true"),
        (graphml(NODES)[:-5], "not valid graphml"),
    ],
)
def test_refused_by_name(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)


def test_row_names_with_no_quotes_and_no_name_above_them(load):
    pairs = ["1,2", "1,3", "2,3", "2,4", "3,4", "4,1"]
    rows = "".join(f"{k},{pair},{k % 6}\n" for k, pair in enumerate(pairs, 1))
    assert drawn(load(f"source,target,weight\n{rows}")) == "1-2 1-3 2-3 2-4 3-4"


def test_a_column_number_in_quotes_makes_no_header_of_an_edge(load):
    with pytest.raises(InputError, match="unquoted"):
        load("1 2 3\n2 3 1\n4 2 3\n", ends=["2", "3"])


def test_numbered_columns_above_positions_are_doubted(load):
    text = "0,1\n1.5,2.5\n2.5,3.5\n"
    assert "network.header" in doubts(load(text, "positions", radius=5))
    plan = load(text, "positions", radius=5, header=True)
    assert (drawn(plan), doubts(plan)) == ("0-1", "")


def test_a_node_of_another_namespace_is_no_agent(load):
    plan = load(graphml(f'{NODES}<x:node xmlns:x="urn:drawing" id="z"/>'))
    assert [agent.id for agent in plan.agents] == ["a", "b", "c"]


def test_directed_overrides_what_the_file_declares(load):
    for name in ("type-column.csv", "says-asym.txt", "general.mtx", "arrows.txt"):
        assert len(list(load((CASES / name).read_text(), directed=False).links())) == 8


def test_no_header_does_not_turn_a_matrix_into_edges(load):
    assert drawn(load("0,1,0\n1,0,1\n0,1,0\n", header=False)) == "0-1 1-2"
    with pytest.raises(InputError, match='format = "matrix"'):
        load("0,1,0\n1,0,1\n0,1,0\n", format="edges")


def test_a_line_of_counts_also_counts_agents_with_no_edge(load):
    assert [a.id for a in load("4 2\n1 2\n2 3\n", header=True).agents] == ["1", "2", "3", "4"]


def test_a_file_longer_than_its_sample(load, monkeypatch):
    monkeypatch.setattr(rows, "_HEAD_ROWS", 12)
    ring = "".join(f"{k},,{k + 1}\n" for k in range(30))
    assert len(load(f"{ring}30.0,,0\n").agents) == 31
    grid = "\n".join(" ".join(map(str, row)) for row in np.roll(np.eye(30, dtype=int), 1, 1))
    assert len(list(load(grid).links())) == 30


@pytest.mark.parametrize(
    "text",
    [
        "id,longevity,lat_deg,long_deg\na,9,2,1\nb,9,4,3\n",
        "id,x_err,y_err,posX,posY\na,9,9,1,2\nb,9,9,3,4\n",
        '"x" "y"\n"a" 1 2\n"b" 3 4\n',
        "NAME: two\nCOMMENT: 2 towns 1990\nDIMENSION: 2\nNODE_COORD_SECTION\na 1 2\nb 3 4\nEOF\n",
    ],
)
def test_coordinates(load, text):
    plan = load(text, "positions", radius=5)
    assert [(a.id, a.position) for a in plan.agents] == [("a", (1, 2)), ("b", (3, 4))]


def test_check_and_a_run_say_how_the_file_was_read(tmp_path):
    written = {"network": {"file": str(CASES / "type-column.csv")}, "stop": {"rounds": 1}}
    line = 'as an edge list (columns "Source" and "Target"), directed: 4 agents, 4 links'
    assert line in cli("check", save(tmp_path, written)).stdout
    assert line in cli("simulate", save(tmp_path, written), "--out", tmp_path / "out").stderr


def test_null_is_no_end_of_a_range():
    for key in ("low", "high"):
        with pytest.raises(InputError, match=f"search.{key} is null"):
            load_plan({"search": {key: None}})
    assert "error is null" in load_plan({"defaults": {"error": None}}).warnings[0]


def test_the_scenario_knows_every_format():
    assert set(GraphFormat.__args__) == set(FORMATS)


def test_parts_are_those_that_networkx_finds():
    for seed in range(50):
        graph = nx.gnp_random_graph(25, 0.07, seed, directed=True)
        found = parts([list(graph.predecessors(node)) for node in graph])
        assert sorted(found) == sorted(map(sorted, nx.strongly_connected_components(graph)))


def test_too_many_links_are_refused_before_the_rest_is_read(load, monkeypatch):
    monkeypatch.setattr(build, "MAX_LINKS", 10)
    monkeypatch.setattr(build, "_BATCH", 20)
    assert len(list(load("1 2\n" * 100).links())) == 2
    with pytest.raises(InputError, match="limit of 10 links"):
        load("".join(f"0 {k}\n" for k in range(1, 40)) + "1 2 3 4 5\n")


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak of memory from /proc")
def test_a_large_edge_list_takes_under_ten_times_its_size(tmp_path):
    path = tmp_path / "large.txt"
    ends = np.random.default_rng(1).integers(10_000, 30_000, (2, 1_500_000)).tolist()
    path.write_text("".join(map("{} {}\n".format, *ends)))
    program = (
        "import re, sys; from bisectnet import check\n"
        "peak = lambda: int(re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])\n"
        "before = peak(); check({'network': {'file': sys.argv[1]}}); print(peak() - before)"
    )
    grown = subprocess.run([sys.executable, "-c", program, path], capture_output=True, check=True)
    assert int(grown.stdout) * 1024 < 10 * path.stat().st_size
