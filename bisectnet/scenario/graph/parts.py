"""The strongly connected parts of a graph."""

import networkx as nx

_SHOWN = 6


def parts(graph: nx.DiGraph) -> list[list[str]]:
    """Largest first, each in the graph's order."""
    order = {name: index for index, name in enumerate(graph)}
    found = [
        sorted(part, key=order.__getitem__) for part in nx.strongly_connected_components(graph)
    ]
    return sorted(found, key=lambda part: (-len(part), order[part[0]]))


def connectivity_warning(graph: nx.DiGraph) -> list[str]:
    found = parts(graph)
    if len(found) == 1:
        return []
    shown = [_some([_name(graph, n) for n in part[:_SHOWN]], len(part)) for part in found[:_SHOWN]]
    named = _some([f"{{{part}}}" for part in shown], len(found))
    return [
        "the graph is not strongly connected, so some agents never learn from some others;"
        f" its {len(found)} parts are {named}"
    ]


def _name(graph: nx.DiGraph, node: str) -> str:
    label = graph.nodes[node].get("label")
    return f"{node} ({label})" if label and label != node else node


def _some(items: list[str], total: int) -> str:
    rest = total - len(items)
    return ", ".join(items) + (f" and {rest:,} more" if rest else "")
