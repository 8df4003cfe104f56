"""The page: its data, style and scripts in one HTML document that loads nothing else."""

import base64
import hashlib
import html
import json
from functools import cache
from importlib.resources import files
from string import Template
from typing import Any

_SCRIPTS = (
    *("dom", "chart", "network", "belief", "timeline", "tables", "plane", "map", "track"),
    *("site", "evidence", "numbers", "tests", "search", "run", "study", "main"),
)


def encoded(data: dict[str, Any]) -> str:
    """JSON that is safe inside a script element."""
    try:
        text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    except ValueError:
        finite = json.loads(json.dumps(data), parse_constant=lambda name: None)
        text = json.dumps(finite, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def render(data: str, title: str = "live view", live: bool = False) -> str:
    """The document around `encoded` data. Its policy lets no script or style run but its own."""
    style = _asset("page.css")
    script = "\n".join(['"use strict";', *(_asset(f"{name}.js") for name in _SCRIPTS)])
    policy = f"default-src 'none'; img-src data:; style-src {_hash(style)}"
    policy += f"; script-src {_hash(script)}" + ("; connect-src 'self'" if live else "")
    title = html.escape(title.encode(errors="replace").decode())
    return Template(_asset("page.html")).substitute(
        policy=policy, title=title, style=style, data=data, script=script
    )


@cache
def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _hash(source: str) -> str:
    return f"'sha256-{base64.b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"
