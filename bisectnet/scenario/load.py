"""Reading a scenario from a file or a dict."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from bisectnet.errors import InputError
from bisectnet.plan.resolved import Plan
from bisectnet.scenario.agents import DEFAULT_ERROR
from bisectnet.scenario.explain import problems
from bisectnet.scenario.model import Scenario
from bisectnet.scenario.plain import plain
from bisectnet.scenario.resolve import resolve
from bisectnet.scenario.textfile import read_text

REPLAY = "replay.toml"  # in the folder of a run, which then stands for that file
_SLIPS = (
    (r"\xa0", "replace the no-break space with a plain one"),
    (r"[\u2018\u2019\u201c\u201d]", "use straight quotes"),
    (r"\\", "write paths with / in place of a backslash"),
    (r"= *-?\d+,\d+$", "use a decimal point"),
    (r"= *(True|False)$", "write true and false in lower case"),
    (r"= *(?!true|false)[A-Za-z]", "put text in quotes"),
)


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
    warnings: list[str] = []
    if isinstance(source, Mapping):
        name, data, base = "scenario", source, Path(folder or ".")
    else:
        source = replay if os.path.isfile(replay := Path(source, REPLAY)) else source
        name, data, base = str(source), _read(Path(source), warnings), Path(source).parent
    overrides = {key: value for key, value in (("seed", seed), ("rule", rule)) if value is not None}
    try:
        written = plain({**data, **overrides})
        _check_nulls(written, warnings)
        scenario = Scenario.model_validate(written)
        if written.pop("folder", None) and not os.path.isdir(base := base / scenario.folder):
            raise InputError(f"folder: {base} is no folder; name the one in which the test runs")
        return resolve(scenario, written, base.resolve(), warnings)
    except RecursionError:
        raise InputError(f"{name}: its tables are nested too deeply; flatten them") from None
    except ValidationError as error:
        raise InputError(f"{name}: {problems(error)}") from None
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _check_nulls(written: dict[str, Any], warnings: list[str]) -> None:
    """null stands for a key's default. But JSON writers also put it for infinity and NaN."""

    def nulls(table: Any, *keys: str) -> list[str]:
        return [key for key in keys if isinstance(table, dict) and table.get(key, 0) is None]

    for key in nulls(written.get("search"), "low", "high"):
        if written["search"].get("labels") is None:
            raise InputError(f"search.{key} is null, and a range needs ends; give a finite number")
    tables = {"defaults": written.get("defaults")}
    if isinstance(agents := written.get("agents"), dict):
        tables |= {f"agents.{name}": table for name, table in agents.items()}
    for name in [name for name, table in tables.items() if nulls(table, "error")][:1]:
        remedy = 'give a rate, or "unknown"'
        warnings.append(f"{name}.error is null, and was taken as {DEFAULT_ERROR}; {remedy}")


def _read(path: Path, warnings: list[str]) -> dict[str, Any]:
    text = read_text(path, remedy="save it as UTF-8", warnings=warnings)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        written = json.loads(text, object_pairs_hook=_once) if is_json else tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        kind = "JSON" if is_json else "TOML"
        raise InputError(f"{path}: not valid {kind}: {error}; {_remedy(text, error)}") from None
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


def _remedy(text: str, error: Exception) -> str:
    """Shows the line, since the parsers' own words rarely say what is wrong with it."""
    at = re.search(r"line (\d+)", str(error))
    line = "".join(text.split("\n")[int(at[1]) - 1 :][:1]).strip() if at else ""
    hint = next((hint for pattern, hint in _SLIPS if re.search(pattern, line)), "correct it")
    return f"{hint}: {line[:80]}" if line else hint
