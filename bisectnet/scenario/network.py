"""The [network] table: which of its keys go together, and the graph that they describe."""

from pathlib import Path

import networkx as nx

from bisectnet.errors import InputError
from bisectnet.graph import files, generators, tables
from bisectnet.graph.build import from_matrix, from_pairs, within_radius
from bisectnet.scenario.model import NetworkTable

_TAKES = {
    "file": ("directed", "format", "encoding", "header"),
    "positions": ("radius", "encoding", "header"),
    "matrix": (),
    "edges": ("nodes", "directed"),
}


def build_graph(table: NetworkTable, folder: Path, seed: int) -> nx.DiGraph:
    """Nodes are agent ids, in order; an edge j -> i means that i hears j."""
    given = {key: value for key, value in table if value is not None and key != "seed"}
    ways = [way for way in ("topology", *_TAKES) if way in given]
    if len(ways) > 1:
        raise InputError(f"network: give one of {' and '.join(ways)}, not all")
    way = ways[0] if ways else "topology"
    topology = table.topology or "erdos-renyi"
    takes = generators.PARAMETERS[topology] if way == "topology" else _TAKES[way]
    given.pop(way, None)
    for key in given.keys() - set(takes):
        owner = f'topology "{topology}"' if way == "topology" else f"`{way}`"
        raise InputError(f"network.{key}: {owner} takes {', '.join(takes) or 'nothing'}; remove it")
    try:
        if table.file is not None:
            return files.read_graph(folder / table.file, **given)
        if table.positions is not None:
            if table.radius is None:
                raise InputError("add `radius`, the distance within which agents hear each other")
            places = tables.read_positions(folder / table.positions, table.encoding, table.header)
            return within_radius(places, table.radius)
        if table.matrix is not None:
            return from_matrix(table.matrix)
        if table.edges is not None:
            pairs = [(a, b) for a, b in table.edges]
            return from_pairs(table.nodes or (), pairs, bool(table.directed))
        return generators.generate(topology, seed, **given)
    except InputError as error:
        raise InputError(f"network.{way}: {error}") from None
