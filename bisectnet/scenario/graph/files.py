"""Graph files: GraphML, GML, node-link JSON and edge lists. Nodes are known by id, not by label."""

import json
import re
from collections.abc import Callable
from pathlib import Path
from warnings import catch_warnings

import networkx as nx

from bisectnet.errors import InputError
from bisectnet.scenario.graph.build import canonical, from_networkx
from bisectnet.scenario.graph.edges import read_edges
from bisectnet.scenario.graph.rows import ENCODING_REMEDY
from bisectnet.scenario.textfile import read_text

_SUFFIXES = {".graphml": "graphml", ".xml": "graphml", ".gml": "gml", ".json": "json"}
_GML_START = re.compile(r"^[ \t]*graph\s*\[", re.MULTILINE)
_GML_TOKEN = re.compile(r'"[^"]*"|#.*|\bgraph\s*\[|\b(?:multigraph|directed|key)\s+(?:\d+|"[^"]*")')
_GRAPHML_ROOT = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">'


def read_graph(
    path: Path,
    warnings: list[str],
    directed: bool | None = None,
    format: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
) -> nx.DiGraph:
    """`directed` overrides what the file says; an edge list is undirected without it."""
    text = read_text(path, encoding, remedy=ENCODING_REMEDY, warnings=warnings)
    format = format or _format(path, text)
    if format == "edges":
        return read_edges(path, text, bool(directed), header, warnings)
    try:
        with catch_warnings(action="ignore"):
            parsed, says_directed = _PARSERS[format](canonical(text))
    except Exception as error:  # networkx passes on whatever its parsers meet
        problem = f"no {error}" if isinstance(error, KeyError) else str(error)[:200]
        remedy = "correct it, or name its real format in network.format"
        raise InputError(f"{path} is not valid {format}: {problem}; {remedy}") from None
    return from_networkx(parsed, says_directed if directed is None else directed)


def _format(path: Path, text: str) -> str:
    start = text.lstrip()[:1]
    sniffed = "graphml" if start == "<" else "json" if start == "{" else None
    by_suffix = _SUFFIXES.get(path.suffix.lower(), "edges")
    return sniffed or ("gml" if _GML_START.search(text[:10_000]) else by_suffix)


# Each parser returns the edges as they were written, from source to target, and whether the file
# calls them directed. An undirected networkx graph forgets which end came first.


def _graphml(text: str) -> tuple[nx.Graph, bool]:
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities, which are not read")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)  # the declared encoding is already undone
    # Attributes are read as text: a mistyped one that we never use must not cost the graph.
    text = re.sub(r"""attr\.type=(["'])\w+\1""", 'attr.type="string"', text)
    default = re.compile(r"""\sedgedefault\s*=\s*["'](\w+)["']""")
    own = re.compile(r"""\sdirected\s*=\s*["'](\w+)["']""")
    usual = "true" if default.findall(text)[:1] == ["directed"] else "false"
    kinds = {(own.findall(edge) or [usual])[0] for edge in re.findall(r"<edge\s[^<>]*>", text)}
    if len(kinds) > 1:
        raise ValueError("it mixes directed and undirected edges")
    text = own.sub("", default.sub("", text)).replace("<graphml>", _GRAPHML_ROOT)
    text = re.sub(r"<graph(?=[\s>])", '<graph edgedefault="directed"', text)
    return nx.parse_graphml(text), "true" in kinds


def _gml(text: str) -> tuple[nx.Graph, bool]:
    flags = []

    def rewrite(token: re.Match[str]) -> str:
        if token[0].startswith("graph"):
            # Real files repeat edges without saying that they are multigraphs.
            return f"{token[0]} multigraph 1 directed 1 "
        if token[0].startswith('"'):
            return token[0].replace("\n", " ")
        flags.append(token[0].split())
        return ""

    graph = nx.parse_gml(_GML_TOKEN.sub(rewrite, text), label="id")
    return graph, ["directed", "1"] in flags


def _node_link(text: str) -> tuple[nx.Graph, bool]:
    data = json.loads(text)
    graph = nx.DiGraph()
    for index, node in enumerate(data["nodes"]):
        node = node if isinstance(node, dict) else {"id": node}
        graph.add_nodes_from([(str(node.get("id", index)), node)])
    for link in data["links" if "links" in data else "edges"]:
        ends = str(link["source"]), str(link["target"])
        if stray := [name for name in ends if name not in graph]:
            raise ValueError(f"a link names {stray[0]!r}, which is no node's id")
        graph.add_edge(*ends)
    if data.get("directed", False) not in (True, False):
        raise ValueError('"directed" must be true or false, without quotes')
    return graph, bool(data.get("directed"))


_PARSERS: dict[str, Callable[[str], tuple[nx.Graph, bool]]] = {
    "graphml": _graphml,
    "gml": _gml,
    "json": _node_link,
}
