"""The [network] table: which of its keys go together, and the graph that they describe."""

from pathlib import Path

import networkx as nx

from bisectnet.errors import InputError
from bisectnet.scenario.graph import files, generators, positions
from bisectnet.scenario.graph.build import canonical, from_matrix, from_pairs, within_radius
from bisectnet.scenario.model import NetworkTable

_TAKES = {
    "file": ("directed", "format", "encoding", "header"),
    "positions": ("radius", "encoding", "header"),
    "matrix": (),
    "edges": ("nodes", "directed", "coordinates"),
}


def build_graph(table: NetworkTable, folder: Path, seed: int, warnings: list[str]) -> nx.DiGraph:
    """Nodes are agent ids, in order; an edge j -> i means that i hears j."""
    given = {key: value for key, value in table if value is not None and key != "seed"}
    ways = [way for way in ("topology", *_TAKES) if way in given]
    if len(ways) > 1:
        raise InputError(f"network: {' and '.join(ways)} each describe the graph; keep one")
    way = ways[0] if ways else "topology"
    topology = table.topology or "erdos-renyi"
    takes = generators.PARAMETERS[topology] if way == "topology" else _TAKES[way]
    given.pop(way, None)
    for key in sorted(given.keys() - set(takes)):
        owner = f'topology "{topology}"' if way == "topology" else f"`{way}`"
        raise InputError(f"network.{key}: {owner} takes {', '.join(takes) or 'nothing'}; remove it")
    try:
        if table.file is not None:
            return files.read_graph(folder / table.file, warnings, **given)
        if table.positions is not None:
            if table.radius is None:
                raise InputError("add `radius`, the distance within which agents hear each other")
            places = positions.read_positions(
                folder / table.positions, table.encoding, table.header, warnings
            )
            return within_radius(places, table.radius)
        if table.matrix is not None:
            return from_matrix(table.matrix)
        if table.edges is not None:
            return _inline(table)
        return generators.generate(topology, seed, **given)
    except InputError as error:
        raise InputError(f"network.{way}: {error}") from None


def _inline(table: NetworkTable) -> nx.DiGraph:
    pairs = ((canonical(a), canonical(b)) for a, b in table.edges or ())
    places = {canonical(name): (x, y) for name, (x, y) in (table.coordinates or {}).items()}
    graph = from_pairs(map(canonical, table.nodes or ()), pairs, bool(table.directed), places)
    if places and (odd := sorted(places.keys() ^ set(graph))):
        raise InputError(f'coordinates must list exactly the agents; add or remove "{odd[0]}"')
    return graph
