"""Loading the user's code. Only local configuration names it; no message ever does."""

import importlib
import sys
import traceback
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError


def load(name: str, folder: str, key: str) -> Any:
    """The object called "module:name", looked for in `folder` first. `key` is for messages."""
    module_name, _, attribute = name.partition(":")
    if folder not in sys.path:
        sys.path.insert(0, folder)
        importlib.invalidate_caches()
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


def describe(error: BaseException) -> str:
    """An exception in one line, with the last place in the user's code that it passed."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = str(Path(__file__).parents[1])
    theirs = [
        f for f in frames if not f.filename.startswith((ours, "<", sys.prefix, sys.base_prefix))
    ]
    place = f" ({theirs[-1].filename}, line {theirs[-1].lineno})" if theirs else ""
    return f"{type(error).__name__}: {error}{place}"
