"""Calling the user's function, and the process in which an agent's calls are made."""

import os
import sys
import traceback
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import Any

from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan import plugins

from .source import Question, Reading

Function = Callable[[Any], object]


def load_function(name: str, folder: str) -> Function:
    function: Function = plugins.load(name, folder, "python")
    if not callable(function):
        raise InputError(f'python = "{name}": that is not a function; name one that takes x')
    return function


def call(function: Function, name: str, question: Question) -> Reading:
    shown = f"{name}({question.value!r})"
    try:
        result = function(question.value)
    except (Exception, SystemExit) as error:
        with question.output.open("a", encoding="utf-8", errors="replace") as output:
            traceback.print_exc(file=output)
        raise BisectnetError(f"{shown} raised {plugins.describe(error)}") from None
    if getattr(result, "shape", None) == () and hasattr(result, "item"):  # numpy's scalars
        result = result.item()
    if result is None or isinstance(result, bool):
        return Reading(result, f"returned {result}")
    raise BisectnetError(f"{shown} returned {result!r:.60}; return True, False or None")


def main() -> None:
    """The arguments are the pipe to the oracle, the function's name and the scenario's folder."""
    descriptor, name, folder = sys.argv[1:]
    oracle = Connection(int(descriptor))
    os.set_inheritable(oracle.fileno(), False)
    del sys.argv[1:]  # they are not the user's
    while True:
        question: Question = oracle.recv()
        os.environ.update(question.environment)
        with question.output.open("ab") as output:
            os.dup2(output.fileno(), 1)
            os.dup2(output.fileno(), 2)
        try:
            oracle.send(call(load_function(name, folder), name, question))
        except BisectnetError as error:
            oracle.send(error)
