"""GML. Labels and edges may repeat, as they do in real files, with no multigraph flag."""

import html
import re
from typing import Any

from bisectnet.scenario.graph.build import Graph
from bisectnet.scenario.graph.document import Document
from bisectnet.scenario.graph.source import InputFile

# A key with its value or its opening bracket; a closing bracket; a comment; or anything else.
_ITEM = re.compile(r'([A-Za-z_][\w.]*+)(?:\s|#.*)*+(\[|"[^"]*"|[^\s\[\]"]+)|(\])|#.*|(\S)')
_REFERENCE = re.compile(r"&#?\w+;")
_DEEPEST = 100


def read_gml(source: InputFile) -> Graph:
    document, graphs = Document(source, "GML"), 0
    path: list[str] = []
    data: dict[str, Any] = {}  # of the open node or edge

    def invalid(problem: str) -> Exception:
        return document.invalid(problem, source.text.count("\n", 0, item.start()) + 1)

    for item in _ITEM.finditer(source.text):
        key, value, closes, stray = item.groups()
        if stray or (closes and not path) or len(path) > _DEEPEST:
            raise invalid(f"{item[0][:40]!r} is out of place")
        if value == "[":
            path.append(key)
            graphs += path == ["graph"]
            if graphs > 1:
                raise invalid("it holds more than one graph")
            if len(path) == 2:
                data = {}
            elif path[1:-1] == ["edge"]:
                document.weigh(key, value)
        elif closes:
            if path == ["graph", "node"]:
                if "id" not in data or data["id"] in document.nodes:
                    raise invalid("each node needs an id of its own")
                name = document.node(data["id"])
                document.describe(name, data)
                if data.get("isGroup") == "1":  # as yEd marks them
                    document.groups.add(name)
            elif path == ["graph", "edge"]:
                if "source" not in data or "target" not in data:
                    raise invalid("each edge needs a source and a target")
                document.edge(data["source"], data["target"])
            path.pop()
        elif key == "directed" and path == ["graph"]:
            if _text(value).lower() not in ("0", "1", "true", "false"):
                raise invalid('"directed" must be 0 or 1')
            document.directed = _text(value).lower() in ("1", "true")
        elif key == "pos" and len(path) == 2:  # networkx writes a pair as one key, twice
            data.setdefault("pos", []).append(value)
        elif key and len(path) == 2:
            data[key] = _text(value)
            if path[1] == "edge" and key not in ("source", "target"):
                document.weigh(key, value)
    if path or not graphs:
        raise document.invalid("a bracket is never closed" if path else "it holds no graph")
    return document.graph()


def _text(value: str) -> str:
    if value[0] == '"':
        return _REFERENCE.sub(lambda found: html.unescape(found[0]), value[1:-1].replace("\n", " "))
    return str(int(value)) if value[0] in "+0" and re.fullmatch(r"\+?[0-9]{1,99}", value) else value
