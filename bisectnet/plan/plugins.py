"""Loading the user's code. Only local configuration names it; no message ever does."""

import ast
import hashlib
import importlib
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import suppress
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError
from bisectnet.plan.resolved import Plan

_imported: dict[tuple[str, str], dict[str, bytes]] = {}  # by module and folder: its `_sources` then


def load(name: str, folder: str, key: str) -> Any:
    """The object called "module:name", looked for in `folder` first. `key` is for messages."""
    module_name, _, attribute = name.partition(":")
    if folder not in sys.path:
        sys.path.insert(0, folder)
        importlib.invalidate_caches()
    if module_name not in sys.modules:
        _imported[module_name, folder] = _sources(module_name, folder)
    try:
        module = importlib.import_module(module_name)
    except (Exception, SystemExit) as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if missing and f"{module_name}.".startswith(f"{missing}."):
            problem = f"no module {module_name!r}; put its file in {folder}, or install it"
        else:
            problem = f"importing {module_name!r} failed with {describe(error)}"
        raise InputError(f'{key} = "{name}": {problem}') from error
    if not hasattr(module, attribute):
        raise InputError(
            f'{key} = "{name}": {module_name} defines no {attribute!r}; check the name'
        )
    return getattr(module, attribute)


def forget_edited() -> None:
    """Have `load` import anew what has been edited, as a notebook would go on with the old code."""
    for key, sources in list(_imported.items()):
        if _sources(*key) != sources:
            del _imported[key]
            for module in sources:
                if cached := getattr(sys.modules.pop(module, None), "__cached__", None):
                    with suppress(OSError):  # it would miss an edit within the same second
                        Path(cached).unlink()


def names(plan: Plan) -> set[str]:
    """Each rule, kind of sensor and source of answers that is the user's own, as "module:name"."""
    named = {plan.rule, *(sensor.kind for sensor in plan.search.sensors)}
    named |= {agent.source.python for agent in plan.agents}
    return {name for name in named if ":" in name}


def digests(plan: Plan) -> dict[str, str]:
    """Of the code of each of the plan's `names`."""
    found = {name: _sources(name.partition(":")[0], plan.folder) for name in names(plan)}
    return {
        name: hashlib.sha256(b"\0".join(sources[key] for key in sorted(sources))).hexdigest()
        for name, sources in sorted(found.items())
        if sources
    }


def edited(earlier: Mapping[str, str], now: Mapping[str, str]) -> list[str]:
    return [name for name, digest in now.items() if earlier.get(name, digest) != digest]


def _sources(module: str, folder: str) -> dict[str, bytes]:
    """The text of a module, and of all that it imports from `folder` or from its own package."""
    sources: dict[str, bytes] = {}
    waiting, package = [module], module.partition(".")[0]
    for name in waiting:
        roots = [folder, *sys.path] if name.partition(".")[0] == package else [folder]
        stem = name.replace(".", "/")
        paths = (Path(root, stem + end) for root in roots for end in ("/__init__.py", ".py"))
        with suppress(OSError, SyntaxError, ValueError, ImportError):  # `load` explains these
            if name not in sources and (path := next(filter(Path.is_file, paths), None)):
                sources[name] = path.read_bytes().replace(b"\r\n", b"\n")
                parent = name if path.stem == "__init__" else name.rpartition(".")[0]
                waiting += _imports(sources[name], parent)
    return sources


def _imports(source: bytes, package: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (base, *(f"{base}.{alias.name}" for alias in node.names))


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's code that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[1])
    theirs = [
        f for f in frames if not f.filename.startswith((ours, "<", sys.prefix, sys.base_prefix))
    ]
    place = f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"
