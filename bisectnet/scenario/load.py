"""Reading a scenario from a file or a dict."""

import json
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np
from pydantic import ValidationError

from bisectnet.errors import InputError
from bisectnet.plan import Plan
from bisectnet.scenario.explain import problems
from bisectnet.scenario.model import Scenario
from bisectnet.scenario.resolve import resolve
from bisectnet.textfile import read_text


def load_plan(
    source: str | os.PathLike[str] | Mapping[str, Any],
    *,
    seed: int | None = None,
    rule: str | None = None,
    folder: str | os.PathLike[str] | None = None,
) -> Plan:
    """The plan of a TOML or JSON file, or of a dict whose paths are relative to `folder`.

    `load_plan(plan.scenario, folder=plan.folder)` gives the same plan again.
    """
    if isinstance(source, Mapping):
        name, written, base = "scenario", _plain(source), Path(folder or ".")
    else:
        name, written, base = str(source), _read(Path(source)), Path(source).parent
    written |= _plain({k: v for k, v in (("seed", seed), ("rule", rule)) if v is not None})
    try:
        return resolve(Scenario.model_validate(written), written, base.resolve())
    except ValidationError as error:
        raise InputError(f"{name}: {problems(error)}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _read(path: Path) -> dict[str, Any]:
    text = read_text(path, remedy="save it as UTF-8")
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        written = json.loads(text, object_pairs_hook=_once) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        kind = "JSON" if is_json else "TOML"
        raise InputError(f"{path}: not valid {kind}: {error}; correct it there") from None
    if not isinstance(written, dict):
        raise InputError(f"{path}: a scenario is one JSON object, in {{braces}}")
    return written


def _once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f'the key "{key}" is given twice')
        table[key] = value
    return table


def _plain(value: Any) -> Any:
    """What a program passes, as the data that a file would have held."""
    if isinstance(value, Mapping):
        table = {str(key): _plain(part) for key, part in value.items()}
        if isinstance(graph := table.get("graph"), nx.Graph):
            del table["graph"]
            table["nodes"] = [str(node) for node in graph]
            table["edges"] = [[str(a), str(b)] for a, b in graph.edges()]
            table["directed"] = graph.is_directed()
        return table
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(part) for part in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
