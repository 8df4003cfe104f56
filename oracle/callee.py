"""Calling the user's function, and the process in which an agent's calls are made."""

import os
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection

from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan import plugins

from .source import Reading

Function = Callable[..., object]


def load_function(name: str, folder: str) -> Function:
    function: Function = plugins.load(name, folder, "python")
    if not callable(function):
        raise InputError(f'python = "{name}": that is not a function; name one that takes x')
    return function


def call_text(name: str, arguments: Sequence[object]) -> str:
    return f"{name}({', '.join(map(repr, arguments))})"


def call(function: Function, name: str, arguments: Sequence[object]) -> tuple[Reading, str]:
    """How the call ended, and the traceback if it raised."""
    try:
        result = function(*arguments)
    except BaseException as error:
        return Reading(None, f"raised {plugins.describe(error)}", "crash"), traceback.format_exc()
    if getattr(result, "shape", None) == () and hasattr(result, "item"):  # numpy's scalars
        result = result.item()
    if result is None or isinstance(result, bool):
        return Reading(result, f"returned {result}"), ""
    shown = call_text(name, arguments)
    raise BisectnetError(f"{shown} returned {result!r:.60}; return True, False or None")


def main() -> None:
    """The arguments are the pipe to the oracle, the function's name and the scenario's folder.

    It sends None once the function is loaded, then a reply to each call. An error can take the
    place of either.
    """
    descriptor, name, folder = sys.argv[1:]
    oracle = Connection(int(descriptor))
    os.set_inheritable(oracle.fileno(), False)
    del sys.argv[1:]  # they are not the user's
    with suppress(EOFError):
        try:
            function = load_function(name, folder)
            oracle.send(None)
            while True:
                arguments, environment = oracle.recv()
                os.environ.update(environment)
                oracle.send(call(function, name, arguments))
        except BisectnetError as error:
            oracle.send(BisectnetError(str(error)))
            oracle.recv()  # the oracle ends this process
