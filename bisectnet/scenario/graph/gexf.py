"""GEXF, Gephi's format, in any version."""

from bisectnet.scenario.graph.build import Graph, canonical
from bisectnet.scenario.graph.direction import KINDS
from bisectnet.scenario.graph.document import Document
from bisectnet.scenario.graph.source import InputFile
from bisectnet.scenario.graph.xmlwalk import choice, required, walk

_TIMED = ("node", "edge", "spell", "slice", "attvalue")
_TIMES = ("start", "end", "timestamp", "interval")


def read_gexf(source: InputFile) -> Graph:
    document = Document(source, "GEXF")
    titles: dict[str, str] = {}  # of the nodes' attributes, by id
    nodes: list[tuple[str, dict[str, str]]] = []  # the open ones, with their data
    for opens, element in walk(document, "gexf"):
        tag, attributes = element.tag, element.attributes
        if (
            opens
            and tag in _TIMED
            and (keys := [key for key in attributes if key.startswith(_TIMES)])
        ):
            source.warn_of_times(f'"{keys[0]}" of <{tag}>')
        if not opens:
            if tag == "node":
                document.describe(*nodes.pop())
        elif tag == "graph":
            kinds = KINDS | {"mixed": False}
            document.directed = bool(choice(document, element, "defaultedgetype", kinds))
        elif tag == "attribute":
            if element.parent and element.parent.attributes.get("class") == "node":
                titles[attributes.get("id", "")] = attributes.get("title", "")
        elif tag == "node":
            document.groups.update(name for name, _ in nodes[-1:])
            if "pid" in attributes:
                document.groups.add(canonical(attributes["pid"]))
            nodes.append((document.node(required(document, element, "id")), dict(attributes)))
        elif tag == "edge":
            a, b = required(document, element, "source"), required(document, element, "target")
            document.edge(a, b, choice(document, element, "type", KINDS))
            if attributes.get("type", "").lower() == "mutual":
                document.edge(b, a, False)
            document.weigh("weight", attributes.get("weight"))
        elif tag == "parent":
            document.groups.add(canonical(attributes.get("for", "")))
        elif tag == "position" and nodes:
            nodes[-1][1].update({axis: attributes.get(axis, "") for axis in "xy"})
        elif tag == "attvalue" and nodes:
            key = attributes.get("for", attributes.get("id", ""))
            nodes[-1][1][titles.get(key, key)] = attributes.get("value", "")
    return document.graph()
