"""What a program passes as a scenario, as the data that a file would have held."""

import os
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from bisectnet.errors import InputError
from bisectnet.scenario.graph.build import check_size, position_of

if TYPE_CHECKING:
    from networkx import Graph

_DESCRIPTIONS = ("topology", "file", "trace", "positions", "matrix", "edges", "nodes")


def plain(scenario: Mapping[str, Any]) -> dict[str, Any]:
    """A copy that JSON can hold, with a networkx graph written out as nodes and edges."""
    written: dict[str, Any] = _copy(scenario)
    network = written.get("network")
    nx = sys.modules.get("networkx")  # slow to import, and whoever has a graph has done so
    if nx and isinstance(network, dict) and isinstance(network.get("graph"), nx.Graph):
        if others := [key for key in _DESCRIPTIONS if key in network]:
            raise InputError(f"network: graph and {others[0]} each describe the graph; keep one")
        graph = network.pop("graph")
        if network.get("directed") is True and not graph.is_directed():
            raise InputError("network.directed: this graph has no directions; pass a DiGraph")
        written["network"] = _written_out(graph) | network
    return written


def _written_out(graph: "Graph") -> dict[str, Any]:
    check_size(len(graph), graph.number_of_edges())
    places = {str(node): position_of(data) for node, data in graph.nodes(data=True)}
    if len(places) < len(graph):
        raise InputError('network.graph: two nodes have one id as text, like 1 and "1"; rename one')
    table: dict[str, Any] = {
        "nodes": list(places),
        "edges": [[str(a), str(b)] for a, b in graph.edges()],
        "directed": graph.is_directed(),
    }
    if all(places.values()):
        table["coordinates"] = _copy(places)
    return table


def _copy(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _copy(part) for key, part in value.items()}
    if isinstance(value, list | tuple | range):
        return [_copy(part) for part in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
