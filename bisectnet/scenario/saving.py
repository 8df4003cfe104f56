"""Writing a plan's scenario to a file that gives the same plan again, wherever the file is."""

import json
import os
import re
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError
from bisectnet.plan.resolved import Plan
from bisectnet.scenario.git_range import range_ends


def save_scenario(plan: Plan, path: Path) -> None:
    """As JSON if the name ends in .json, and otherwise as TOML. No other file is replaced."""
    scenario, home, heading = dict(plan.scenario), Path(plan.folder), ""
    place = path.parent.resolve()
    if place != home:
        near = place.is_relative_to(home)  # the two then move together
        scenario = {"folder": os.path.relpath(home, place) if near else str(home)} | scenario
    if plan.search.git:  # a name may stand for another commit tomorrow, or in another clone
        written = scenario["search"]["git"]
        scenario["search"] = scenario["search"] | {"git": "..".join(range_ends(home, written))}
        heading = f"# search.git is {_value(written)}, by the hashes of its ends.\n"
    if path.suffix.lower() == ".json":
        text = json.dumps(scenario, indent=2, ensure_ascii=False) + "\n"
    else:
        text = heading + _toml(scenario)
    write_new(path, text)


def write_new(path: Path, text: str) -> None:
    try:
        data = text.encode()
        if path.is_file() and path.read_bytes() not in (b"", data):
            raise InputError(f"{path} exists already; remove it, or save under another name")
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    except UnicodeEncodeError:
        raise InputError(f"cannot write {path}: an argument is not UTF-8 text; change it") from None
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another file") from None


def _toml(table: dict[str, Any], name: str = "") -> str:
    inner = {key: value for key, value in table.items() if isinstance(value, dict)}
    faults = [] if name else table.get("faults", [])
    table = table | {"faults": None} if faults else table
    rows = "".join(
        f"{_key(k)} = {_value(v)}\n" for k, v in table.items() if k not in inner and v is not None
    )
    heading = f"\n[{name[:-1]}]\n" if name and rows else ""
    rows += "".join(_toml(v, f"{name}{_key(k)}.") for k, v in inner.items())
    return heading + rows + "".join(f"\n[[faults]]\n{_toml(fault)}" for fault in faults)


def _key(key: str) -> str:
    return key if re.fullmatch(r"[\w-]+", key, re.ASCII) else _value(key)


def _value(value: Any) -> str:
    """TOML reads JSON's numbers and texts, but for one control character."""
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        pairs = (f"{_key(key)} = {_value(item)}" for key, item in value.items() if item is not None)
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
