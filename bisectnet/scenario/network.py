"""The [network] table: which of its keys go together, and the graph that they describe."""

from pathlib import Path

from bisectnet.errors import InputError, concerning
from bisectnet.scenario.graph import files, generators, positions
from bisectnet.scenario.graph.build import Graph, canonical, from_matrix, from_pairs
from bisectnet.scenario.graph.source import InputFile
from bisectnet.scenario.graph.traces import Trace, read_trace
from bisectnet.scenario.model import NetworkTable

_ALWAYS = ("seed", "weights")
TRACE_TAKES = ("directed", "encoding", "positions")
_TAKES = {
    "file": ("directed", "format", "encoding", "header", "ends", "delivery", "min_delivery"),
    "positions": ("radius", "encoding", "header"),
    "matrix": (),
    "edges": ("nodes", "directed", "coordinates"),
}


def build_trace(table: NetworkTable, folder: Path, warnings: list[str]) -> Trace:
    takes = TRACE_TAKES
    for key in sorted(
        {key for key, value in table if value is not None} - {"trace", *_ALWAYS, *takes}
    ):
        raise InputError(f"network.{key}: `trace` takes {', '.join(takes)}; remove it")
    placed = None
    if table.positions is not None:  # for the agents alone, so the radius is to link none
        unlinked = NetworkTable(positions=table.positions, radius=1e-9, encoding=table.encoding)
        placed = build_graph(unlinked, folder, 0, warnings)
    with concerning("network.trace"):
        return read_trace(InputFile.open(folder / (table.trace or ""), warnings, table), placed)


def build_graph(table: NetworkTable, folder: Path, seed: int, warnings: list[str]) -> Graph:
    given = {key: value for key, value in table if value is not None and key not in _ALWAYS}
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
    if table.min_delivery is not None and table.delivery is None:
        raise InputError("network.min_delivery: add `delivery`, the column of each link's chance")
    with concerning(f"network.{way}"):
        if table.file is not None:
            return files.read_graph(InputFile.open(folder / table.file, warnings, table))
        if table.positions is not None:
            if table.radius is None:
                raise InputError("add `radius`, the distance within which agents hear each other")
            source = InputFile.open(folder / table.positions, warnings, table)
            return positions.read_positions(source, table.radius)
        if table.matrix is not None:
            return from_matrix(table.matrix)
        if table.edges is not None:
            return _inline(table)
        return generators.generate(topology, seed, **given)


def _inline(table: NetworkTable) -> Graph:
    pairs = ((canonical(a), canonical(b)) for a, b in table.edges or ())
    given = {canonical(name): place for name, place in (table.coordinates or {}).items()}
    places = {name: (x, y) for name, (x, y, *_) in given.items()}
    graph = from_pairs(map(canonical, table.nodes or ()), pairs, bool(table.directed), places)
    graph.heights = {name: place[2] for name, place in given.items() if place[2:]}
    if places and (odd := sorted(places.keys() ^ set(graph))):
        raise InputError(f'coordinates must list exactly the agents; add or remove "{odd[0]}"')
    return graph
