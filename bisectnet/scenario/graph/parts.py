"""The strongly connected parts of a graph."""

from collections.abc import Sequence

from bisectnet.scenario.graph.build import Graph

_SHOWN = 6


def parts(hears: Sequence[Sequence[int]]) -> list[list[int]]:
    """Largest first, each ascending. This is Tarjan's algorithm, with no copy of the links."""
    done = len(hears) + 1  # above every visit's number, so that a closed part lowers nothing
    low = [0] * len(hears)  # 0 until visited; then the earliest open visit that it reaches
    waiting: list[int] = []
    found = []
    for root in (i for i in range(len(hears)) if not low[i]):
        waiting.append(root)
        low[root] = 1
        path = [(root, 1, iter(hears[root]))]
        while path:
            agent, visit, others = path[-1]
            other = next((j for j in others if not low[j]), None)
            if other is not None:
                waiting.append(other)
                low[other] = len(waiting)
                path.append((other, len(waiting), iter(hears[other])))
                continue
            path.pop()
            low[agent] = min(visit, min(map(low.__getitem__, hears[agent]), default=done))
            if low[agent] == visit:
                found.append(sorted(waiting[visit - 1 :]))
                del waiting[visit - 1 :]
                for member in found[-1]:
                    low[member] = done
    return sorted(found, key=lambda part: (-len(part), part[0]))


def connectivity_warning(graph: Graph) -> list[str]:
    found = parts(graph.hears)
    if len(found) == 1:
        return []
    shown = [_some([_name(graph, i) for i in part[:_SHOWN]], len(part)) for part in found[:_SHOWN]]
    named = _some([f"{{{part}}}" for part in shown], len(found))
    return [
        "the graph is not strongly connected, so some agents never learn from some others;"
        f" its {len(found)} parts are {named}"
    ]


def _name(graph: Graph, agent: int) -> str:
    name = graph.ids[agent]
    label = graph.labels.get(name)
    return f"{name} ({label})" if label and label != name else name


def _some(items: list[str], total: int) -> str:
    rest = total - len(items)
    return ", ".join(items) + (f" and {rest:,} more" if rest else "")
