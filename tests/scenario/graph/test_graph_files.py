"""Graph files as people save them give the same graph, or a message that says why not."""

import unicodedata
from pathlib import Path

import networkx as nx
import pytest

from bisectnet.errors import InputError
from bisectnet.scenario import load_plan, textfile

FILES = Path(__file__).parents[2] / "files"
LINE = [("a", "b"), ("b", "c")]


def links(plan):
    return {(plan.agents[j].id, plan.agents[i].id) for j, i in plan.links()}


def both_ways(pairs):
    return {*pairs, *((b, a) for a, b in pairs)}


@pytest.fixture
def load(tmp_path):
    def load(content, key="file", name="net.txt", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        if key == "positions":
            options.setdefault("radius", 2)
        return load_plan({"network": {key: name, **options}}, folder=tmp_path)

    return load


SAMPLES = {
    "sites.csv": (["Zürich", "São Paulo", "New York", "Malmö"], 8, None),
    "links.txt": (["10", "2", "7", "31"], 8, None),
    "sites.gml": (["5", "2", "9"], 4, (8.5, 47.4)),
    "sites.graphml": (["Zürich", "b", "a"], 3, (1.5, 2)),
    "sites.json": (["Zürich", "7", "a"], 3, (1.5, 2)),
    "motes.csv": (["Küche", "hall way", "attic", "shed"], 4, (0.5, 0.25)),
    "motes.txt": (["1", "2", "3", "4"], 6, (0.5, 0.25)),
}
SAVED = {
    "plain": str.encode,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
}


@pytest.mark.parametrize("saved", SAVED)
@pytest.mark.parametrize("name", SAMPLES)
def test_every_format_in_every_encoding(load, name, saved):
    content = SAVED[saved]((FILES / name).read_text("utf-8"))
    plan = load(content, "positions" if name.startswith("motes") else "file", name)
    found = [agent.id for agent in plan.agents], len(links(plan)), plan.agents[0].position
    assert found == SAMPLES[name]


@pytest.mark.parametrize(
    "text",
    [
        "a b\nb c",
        "a\tb\n\nb\tc\n",
        "a;b;1,5\nb;c;2,5\n",
        "a b 1,5\nb c 2,5\n",
        "# note\na,b # first\nb , c\na,b\nc,c\n",
        "sep=;\nMy network;;\nfrom;to;km\na;b;1\nb;c;2\n;;\n",
        "My small network\nsource target\na b\nb c\n",
        "My network\nsource target\na b\nb c\n",
        "My small network\na b\nb c\n",
        "km,Target,Source\n1,b,a\n2,c,b\n",
        "node1,node2\na,b\nb,c\n",
        "one,other,km\na,b,1\nb,c,2\n",
        ",a,,b\n,b,,c\n",
        "a b {'weight': 1, 'colour': 'red'}\nb c {}\n",
        "source target kind\na b fibre\nb c radio\n",
        "```\na b\nb c\n```\n",
    ],
)
def test_edge_lists(load, text):
    assert links(load(text)) == both_ways(LINE)
    assert links(load(text, directed=True)) == set(LINE)


@pytest.mark.parametrize(
    ("text", "ids"),
    [
        ('"New York" Boston\nBoston "Salem, MA"\n', ["New York", "Boston", "Salem, MA"]),
        ("New York,Boston\nBoston,Salem\n", ["New York", "Boston", "Salem"]),
        ("Room 1,2\n2,Room 3\n", ["Room 1", "2", "Room 3"]),
        ("start,end\nend,other\n", ["start", "end", "other"]),
        ("07,7\n7,7.0\n", ["07", "7", "7.0"]),
    ],
)
def test_names_are_kept_as_written(load, text, ids):
    assert [agent.id for agent in load(text).agents] == ids


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("left,right\na,b\nb,c\n", "line 1.*header or an edge; set network.header"),
        ("node1,node2\nnode3,node4\n", "header or an edge"),
        ("New York Boston\nBoston Salem\nSalem Lynn\n", "line 1.*in quotes"),
        ("1 2\n2 3 4 5\n", "line 2.*which of 4 words"),
        ("0,1,0,1\n1,0,1,0\n0,1,0,1\n1,0,1\n", "looks like a matrix"),
        ('a,b\nb,"two\nlines"\n', "line 2.*quote"),
        ("a,b\nb,c\n,c\n", "line 3.*two agents"),
        ("a,b\nb,\x1b[1mc\n", "cannot be an id"),
        ("", "no line has two columns"),
        ("source,target\n", "no agents"),
        ("a,b\nb,Москва\n".encode("cp1251"), "line 2.*network.encoding"),
        ("a,Zürich\n".encode() + b"a,\xff\n", "line 2: not utf-8"),
        (b"PK\x03\x04\x00\x00\x81", "not a text file"),
        ('{"nodes": [{"id": 1}], "links": [{"source": 1, "target": 2}]}', "names '2'"),
        ('{"links": []}', "no 'nodes'"),
        ("graph [ node [ id 1 ]", "not valid gml"),
        ('<!DOCTYPE a [<!ENTITY b "b">]><graphml>&b;</graphml>', "XML entities"),
    ],
)
def test_doubtful_files_are_refused(load, content, message):
    with pytest.raises(InputError, match=f"network.file: .*{message}"):
        load(content)


def test_options_settle_doubts(load):
    text = "left,right\na,b\nb,c\n"
    assert links(load(text, header=True)) == both_ways(LINE)
    assert len(load(text, header=False).agents) == 5
    assert load("Москва,b\n".encode("cp1251"), encoding="cp1251").agents[0].id == "Москва"
    assert links(load("a b\nb c\n", name="net.gml", format="edges")) == both_ways(LINE)


@pytest.mark.parametrize(("key", "text"), [("file", "Zürich,b\n"), ("positions", "Zürich,1,2\n")])
def test_a_guessed_code_page_is_announced(load, key, text):
    assert "Windows-1252" in load(text.encode("cp1252"), key).warnings[0]


@pytest.mark.parametrize(
    "text",
    [
        "graph [ directed 0 node [ id 1 ] node [ id 2 ] edge [ source 2 target 1 ] ]",
        '{"nodes": [1, 2], "edges": [{"source": 2, "target": 1}]}',
        '<graphml><graph edgedefault="undirected"><node id="1"/><node id="2"/>'
        '<edge source="2" target="1"/></graph></graphml>',
    ],
)
def test_directed_reads_an_undirected_file_from_source_to_target(load, text):
    assert links(load(text)) == {("1", "2"), ("2", "1")}
    assert links(load(text, directed=True)) == {("2", "1")}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("generate", [nx.generate_gml, nx.generate_graphml])
def test_what_networkx_writes(load, kind, generate):
    graph = kind([(0, 1), (1, 2), (1, 2)], name="a graph [ directed 1 ]")
    pairs = {("0", "1"), ("1", "2")}
    expected = pairs if graph.is_directed() else both_ways(pairs)
    assert links(load("\n".join(generate(graph)))) == expected


def test_an_isolated_node_is_named(load):
    plan = load('graph [ node [ id 1 ] node [ id 2 ] node [ id 3 label "Oslo" ] ]')
    assert "{3 (Oslo)}" in plan.warnings[0]
    assert plan.agents[2].self_reliance == 1


@pytest.mark.parametrize(
    "text",
    [
        "0 0.5 1\n1 2.5 1\n",
        "0.5 1\n2.5 1\n",
        "0 0,5 1\n1 2,5 1\n",
        "id;x;y\n0;0,5;1\n1;2,5;1\n",
        'id,x,y\n0,"0,5",1\n1,"2,5",1\n',
        "Survey of 2004\nmote east north\n0 0.5 1\n1 2.5 1\n",
        "Lab survey\nwho across up\n0 0.5 1\n1 2.5 1\n",
        "room,lat,lon,id\nhall,1,0.5,0\nhall,1,2.5,1\n",
        "id x (m) y (m)\n0 0.5 1\n1 2.5 1\n",
        "x y z\n0.5 1 9\n2.5 1 9\n",
    ],
)
def test_positions(load, text):
    plan = load(text, "positions")
    assert [(a.id, a.position) for a in plan.agents] == [("0", (0.5, 1)), ("1", (2.5, 1))]
    assert links(plan) == {("0", "1"), ("1", "0")}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y\na,n/a,n/a\nb,1,2\n", "line 2.*two finite numbers"),
        ("1,nan,nan\n2,1,2\n", "line 1.*two finite numbers"),
        ("a;1,204;2\nb;0.5;2\n", "line 2.*thousands"),
        ("a 1 2\nroom 7 1 2\n", "line 2.*in quotes"),
        ("id,x,y\na,1,5,2,5\nb,3,5,2,5\n", "line 2.*two finite numbers"),
        ("a,1,2\na,2,2\n", "line 2.*another position"),
        ("a,1,2\nb,2,2\nTotal,3,4\n", "line 3.*totals"),
        ("0.5 1.5 2.5\n1.5 1.5 2.5\n", "may be x rather than an id"),
        ("id,x,y\n", "no row of numbers"),
    ],
)
def test_doubtful_positions_are_refused(load, text, message):
    with pytest.raises(InputError, match=f"network.positions: .*{message}"):
        load(text, "positions")


def test_a_file_over_the_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr(textfile, "MAX_FILE_BYTES", 4)
    with pytest.raises(InputError, match="over the limit"):
        load("a b\nb c\n")
