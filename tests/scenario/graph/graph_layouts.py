"""One graph, written in each layout that other tools use.

A writer takes a `Drawn` graph and returns the file's name and text.
"""

import json
import random
from dataclasses import dataclass

import networkx as nx

WORDS = [
    "roof", "hall", "shed", "gate", "lab", "dock", "yard", "pump", "mast", "well", "barn", "loft",
    "kiln", "weir",
]  # fmt: skip
LAYOUTS = {}


@dataclass
class Drawn:
    ids: list[str]
    edges: list[tuple[str, str]]  # an undirected edge comes once
    directed: bool
    weights: list[str]
    rng: random.Random

    @property
    def links(self):
        return {*self.edges, *(() if self.directed else ((b, a) for a, b in self.edges))}

    @property
    def triples(self):
        return [(a, b, weight) for (a, b), weight in zip(self.edges, self.weights, strict=True)]

    def number(self, name):
        return self.ids.index(name) + 1

    def grid(self, weighted):
        cells = {(a, b): weight if weighted else "1" for a, b, weight in self.triples}
        cells |= {} if self.directed else {(b, a): cell for (a, b), cell in cells.items()}
        return [[cells.get((a, b), "0") for b in self.ids] for a in self.ids]

    def networkx(self):
        graph = nx.DiGraph() if self.directed else nx.Graph()
        graph.add_nodes_from(self.ids)
        graph.add_edges_from(self.edges)
        return graph


def draw(rng, directed, names):
    """A graph of 3 to 13 agents, each with an edge. `names` is "words", 0 or 1, or None for any."""
    size = rng.choice([3, 3, 4, 4, 5, 6, 7, 9, 13])
    names = rng.choice(["words", "serial", 0, 1]) if names is None else names
    if names in (0, 1):
        ids = [str(k + names) for k in range(size)]
    else:
        ids = rng.sample(WORDS, size) if names == "words" else [f"n{k}" for k in range(size)]
    pairs = {(rng.randrange(k), k) for k in range(1, size)}
    pairs |= {tuple(sorted(rng.sample(range(size), 2))) for _ in range(rng.randrange(2 * size))}
    edges = [(ids[a], ids[b])[:: rng.choice([1, -1])] for a, b in sorted(pairs)]
    if directed:
        edges += [(b, a) for a, b in edges if rng.random() < 0.3]
    if rng.random() < 0.5:
        rng.shuffle(edges)
    fractions = rng.random() < 0.5
    weights = [str(rng.randint(1, 99) / 20 if fractions else rng.randint(1, 9)) for _ in edges]
    return Drawn(ids, edges, directed, weights, rng)


def layout(directed=None, names=None):
    """`directed` and `names` are what the layout can hold; None is any."""

    def register(write):
        LAYOUTS[write.__name__] = write, directed, names
        return write

    return register


def table(g, rows, separators=",;\t "):
    separator = g.rng.choice(separators)
    return "net.txt", "".join(separator.join(map(str, row)) + "\n" for row in rows)


def quoted(name):
    return name if name.isdigit() else f'"{name}"'


@layout(False)
def pairs(g):
    return table(g, g.edges)


@layout(False)
def weighted_pairs(g):
    return table(g, g.triples)


@layout(False)
def named_columns(g):
    ends = g.rng.choice(
        ["source target", "From To", "src_id dst_id", "from_site to_site", "node1 node2", "u v"]
    )
    return table(g, [("weight", *ends.split()), *((w, a, b) for a, b, w in g.triples)])


@layout(False)
def pandas_index(g):
    header = g.rng.choice([("", "source", "target"), ("", 0, 1), ("Unnamed: 0", "a", "b")])
    return table(g, [header, *((k, *edge) for k, edge in enumerate(g.edges))], ",\t")


@layout(False)
def pandas_index_and_weights(g):
    header = g.rng.choice([("", "u", "v", "km"), ("", 0, 1, 2)])
    return table(g, [header, *((k, *edge) for k, edge in enumerate(g.triples))], ",")


@layout(False, 1)
def pandas_floats(g):
    return table(g, [("source", "target"), *((a, f"{b}.0") for a, b in g.edges)])


@layout(False)
def row_numbers(g):
    return table(g, [(k, *edge) for k, edge in enumerate(g.edges, g.rng.randrange(2))])


@layout(False)
def link_ids(g):
    header = g.rng.choice([[("link_id", "a", "b")], [("id", "node_a", "node_b")], []])
    return table(g, [*header, *((f"L{k}", *edge) for k, edge in enumerate(g.edges))])


@layout(False)
def r_write_table(g):
    header = g.rng.choice([('"V1"', '"V2"'), ('"from"', '"to"')])
    rows = [(f'"{k}"', *map(quoted, edge)) for k, edge in enumerate(g.edges, 1)]
    return table(g, [header, *rows], " \t")


@layout(False)
def r_write_csv(g):
    rows = [(f'"{k}"', *map(quoted, edge)) for k, edge in enumerate(g.edges, 1)]
    return table(g, [('""', '"V1"', '"V2"'), *rows], ",;")


@layout(False, 1)
def matlab_edge_table(g):
    return table(g, [("EndNodes_1", "EndNodes_2", "Weight"), *g.triples], ",")


@layout()
def gephi(g):
    kind = "Directed" if g.directed else "Undirected"
    rows = [(a, b, kind, k, "", w) for k, (a, b, w) in enumerate(g.triples)]
    return table(g, [("Source", "Target", "Type", "Id", "Label", "Weight"), *rows], ",;")


@layout(names=0)
def snap(g):
    top = f"# {'Directed' if g.directed else 'Undirected'} graph: net.txt\n"
    top += f"# Nodes: {len(g.ids)} Edges: {len(g.edges)}\n# FromNodeId\tToNodeId\n"
    return "net.txt", top + table(g, g.edges, "\t")[1]


@layout(names=1)
def konect(g):
    top = f"% {'a' * g.directed}sym posweighted\n% {len(g.edges)} {len(g.ids)} {len(g.ids)}\n"
    return "out.net", top + table(g, g.triples, " \t")[1]


@layout()
def arrows(g):
    space, end = g.rng.choice([" ", ""]), g.rng.choice(["", ";"])
    mark = "->" if g.directed else "--"
    return "net.txt", "".join(f"{a}{space}{mark}{space}{b}{end}\n" for a, b in g.edges)


@layout(False, 1)
def count_line(g):
    return table(g, [(len(g.ids), len(g.edges)), *g.edges], " ")


@layout(False)
def zero_weights(g):
    zeros = [(a, b, 0) for a in g.ids for b in g.ids if (a, b) not in g.links]
    return table(g, [("from", "to", "weight"), *g.triples, *zeros])


@layout(names=0)
def bare_matrix(g):
    size = g.rng.choice([[], [[len(g.ids)]], [[len(g.ids)] * 2]])
    return table(g, size + g.grid(g.rng.random() < 0.5))


@layout(names=0)
def numpy_savetxt(g):
    return table(g, [[f"{float(cell):.18e}" for cell in row] for row in g.grid(True)], " ,")


@layout()
def matrix_with_names(g):
    return table(g, [g.ids, *g.grid(g.rng.random() < 0.5)])


@layout()
def matrix_with_labels(g):
    return table(g, [[a, *row] for a, row in zip(g.ids, g.grid(g.rng.random() < 0.5), strict=True)])


@layout()
def matrix_with_both(g):
    rows = [[a, *row] for a, row in zip(g.ids, g.grid(g.rng.random() < 0.5), strict=True)]
    return table(g, [[g.rng.choice(["", "id"]), *g.ids], *rows])


@layout()
def matrix_with_blanks(g):
    grid = [[cell.replace("0", "") for cell in row] for row in g.grid(False)]
    return table(g, [["", *g.ids], *([a, *r] for a, r in zip(g.ids, grid, strict=True))], ",\t")


@layout()
def r_matrix(g):
    names = [f'"X{a}"' if a.isdigit() else f'"{a}"' for a in g.ids]
    rows = [[f'"{a}"', *row] for a, row in zip(g.ids, g.grid(True), strict=True)]
    return table(g, [names, *rows], " ")


@layout(False)
def adjacency_list(g):
    return "net.adjlist", "\n".join(nx.generate_adjlist(g.networkx()))


@layout(False)
def unmarked_adjacency_list(g):
    return table(g, [(a, *g.networkx()[a]) for a in g.ids])


@layout(False)
def adjacency_list_with_colons(g):
    separator = g.rng.choice([" ", ", "])
    return "net.txt", "".join(f"{a}: {separator.join(g.networkx()[a])}\n" for a in g.ids)


@layout(names=1)
def matrix_market(g):
    top = f"%%MatrixMarket matrix coordinate real {'general' if g.directed else 'symmetric'}\n%\n"
    return "net.mtx", top + table(g, [(len(g.ids), len(g.ids), len(g.edges)), *g.triples], " ")[1]


@layout(names=1)
def dense_matrix_market(g):
    grid, size = g.grid(True), len(g.ids)
    cells = [grid[i][j] for j in range(size) for i in range(0 if g.directed else j, size)]
    top = f"%%MatrixMarket matrix array real {'general' if g.directed else 'symmetric'}"
    return "net.mtx", "\n".join([top, f"{size} {size}", *cells])


@layout()
def pajek(g):
    kind = "*Arcs" if g.directed else "*Edges"
    lists = [[g.number(a), *(g.number(b) for c, b in g.edges if c == a)] for a in g.ids]
    body = g.rng.choice(
        [
            [[kind], *((g.number(a), g.number(b), w) for a, b, w in g.triples)],
            [[f"{kind}list"], *lists],
            [["*Matrix"], *g.grid(True)],
        ]
    )
    vertices = [(g.number(a), f'"{a}"', g.rng.random(), 0.5, 0.5) for a in g.ids]
    return "net.net", table(g, [("*Vertices", len(g.ids)), *vertices, *body], " ")[1]


@layout()
def networkx_formats(g):
    generate = g.rng.choice([nx.generate_graphml, nx.generate_gexf, nx.generate_pajek])
    return "net", "\n".join(generate(g.networkx()))


@layout(names=0)
def gml(g):
    return "net", "\n".join(nx.generate_gml(g.networkx()))


@layout()
def node_link(g):
    return "net", json.dumps(nx.node_link_data(g.networkx(), edges="links"))


@layout(False, 1)
def metis(g):
    return table(g, [(len(g.ids), len(g.edges)), *(g.networkx()[a] for a in g.ids)], " ")


@layout(False, 1)
def dimacs(g):
    return table(g, [("p edge", len(g.ids), len(g.edges)), *(("e", *e) for e in g.edges)], " ")


@layout(False, 1)
def trivial_graph_format(g):
    return table(g, [*zip(g.ids, WORDS, strict=False), ["#"], *g.edges], " ")


@layout(False)
def python_tuples(g):
    return "net.txt", g.rng.choice([str(g.edges), "\n".join(map(str, g.edges))])


@layout(False)
def ucinet(g):
    return table(g, [[f"dl n={len(g.ids)}"], ["format=edgelist1"], ["data:"], *g.triples], " ")
