"""Calling the user's function, and the process in which an agent's calls are made."""

import math
import os
import sys
import traceback
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from multiprocessing.connection import Connection
from numbers import Real
from typing import cast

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


def call(
    function: Function, name: str, arguments: Sequence[object], measured: bool
) -> tuple[Reading, str]:
    """How the call ended, and the traceback if it raised."""
    try:
        result = function(*arguments)
    except BaseException as error:
        reading = Reading(None, f"raised {plugins.describe(error)}", None if measured else "crash")
        return reading, traceback.format_exc()
    if getattr(result, "shape", None) == () and hasattr(result, "item"):  # numpy's scalars
        result = result.item()
    if result is None or (isinstance(result, bool) and not measured):
        return Reading(result, f"returned {result}"), ""
    is_number = isinstance(result, Real | Decimal) and not isinstance(result, bool)
    if is_number and measured:
        number = float(str(result) if isinstance(result, int) else cast(float, result))
        finite = Reading(False, f"returned {number:.6g}", number=number)
        return finite if math.isfinite(number) else Reading(None, f"returned {number}"), ""
    remedy = "return a number, or None" if measured else "return True, False or None"
    remedy += ", or set measure to search on the number" * is_number
    raise BisectnetError(f"{call_text(name, arguments)} returned {result!r:.60}; {remedy}")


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
                arguments, environment, measured = oracle.recv()
                os.environ.update(environment)
                oracle.send(call(function, name, arguments, measured))
        except BisectnetError as error:
            oracle.send(BisectnetError(str(error)))
            oracle.recv()  # the oracle ends this process
