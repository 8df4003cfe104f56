"""Graph files: GraphML, GML, node-link JSON and edge lists. Nodes are known by id, not by label."""

import json
import math
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx

from bisectnet.errors import InputError
from bisectnet.graph.build import Position, from_pairs
from bisectnet.graph.tables import ENCODING_REMEDY, read_edges
from bisectnet.textfile import read_text

_SUFFIXES = {".graphml": "graphml", ".xml": "graphml", ".gml": "gml", ".json": "json"}
_GML_START = re.compile(r"^\s*graph\s*\[", re.MULTILINE)


def read_graph(
    path: Path,
    directed: bool | None = None,
    format: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
) -> nx.DiGraph:
    """`directed` overrides what the file says; an edge list is undirected without it."""
    notes: list[str] = []
    text = read_text(path, encoding, remedy=ENCODING_REMEDY, warnings=notes)
    format = format or _format(path, text)
    if format == "edges":
        graph = read_edges(path, text, bool(directed), header)
    else:
        try:
            with warnings.catch_warnings(action="ignore"):
                parsed = _PARSERS[format](text)
        except Exception as error:  # networkx passes on whatever its parsers meet
            problem = f"no {error}" if isinstance(error, KeyError) else str(error)[:200]
            remedy = "correct it, or name its real format in network.format"
            raise InputError(f"{path} is not valid {format}: {problem}; {remedy}") from None
        graph = _convert(parsed, parsed.is_directed() if directed is None else directed)
    graph.graph["warnings"] = notes + graph.graph.get("warnings", [])
    return graph


def _format(path: Path, text: str) -> str:
    start = text.lstrip()[:1]
    sniffed = "graphml" if start == "<" else "json" if start == "{" else None
    by_suffix = _SUFFIXES.get(path.suffix.lower(), "edges")
    return sniffed or ("gml" if _GML_START.search(text[:10_000]) else by_suffix)


def _graphml(text: str) -> nx.Graph:
    if "<!ENTITY" in text:
        raise ValueError("it defines XML entities, which are not read")
    text = re.sub(r"^\s*<\?xml[^>]*\?>", "", text)  # the declared encoding is already undone
    # Attributes are read as text: a mistyped one that we never use must not cost the graph.
    text = re.sub(r"""attr\.type=(["'])\w+\1""", 'attr.type="string"', text)
    return nx.parse_graphml(text.replace("<graphml>", f'<graphml xmlns="{_GRAPHML}">'))


def _gml(text: str) -> nx.Graph:
    # Real files repeat edges without saying that they are multigraphs.
    text = re.sub(r"\bmultigraph\s+\d|^\s*key\s+\S+$", "", text, flags=re.MULTILINE)
    text = re.sub(r"\bgraph\s*\[", "graph [ multigraph 1 ", text, count=1)
    return nx.parse_gml(text, label="id")


def _node_link(text: str) -> nx.Graph:
    data = json.loads(text)
    key = "links" if "links" in data else "edges"
    nodes = [node if isinstance(node, dict) else {"id": node} for node in data["nodes"]]
    links = [{"source": link["source"], "target": link["target"]} for link in data[key]]
    graph = nx.node_link_graph(data | {"nodes": nodes, key: links, "multigraph": False}, edges=key)
    listed = {str(name) for name in list(graph)[: len(nodes)]}
    if stray := [name for name in graph if str(name) not in listed]:
        raise ValueError(f"a link names {stray[0]!r}, which is no node's id")
    return graph


def _convert(parsed: nx.Graph, directed: bool) -> nx.DiGraph:
    places = {str(n): place for n, data in parsed.nodes(data=True) if (place := _position(data))}
    pairs = ((str(a), str(b)) for a, b in parsed.edges())
    graph = from_pairs(map(str, parsed), pairs, directed, places)
    labels = {str(n): str(label) for n, label in parsed.nodes(data="label") if label}
    nx.set_node_attributes(graph, labels, "label")
    return graph


def _position(data: dict[str, Any]) -> Position | None:
    for across, up in (("Longitude", "Latitude"), ("x", "y")):
        try:
            x, y = float(data[across]), float(data[up])
        except (KeyError, TypeError, ValueError, OverflowError):
            continue
        return (x, y) if math.isfinite(x + y) else None
    return None


_GRAPHML = "http://graphml.graphdrawing.org/xmlns"
_PARSERS: dict[str, Callable[[str], nx.Graph]] = {
    "graphml": _graphml,
    "gml": _gml,
    "json": _node_link,
}
