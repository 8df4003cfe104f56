"""Answers from a function object that the calling program lends, run in a thread of that program.

This serves lambdas, closures and a notebook's functions, which no other process can import.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from threading import Thread

from bisectnet.errors import InputError

from .callee import Function, call
from .source import LENT, TIMED_OUT, BaseSource, Question, Reading

_lent: dict[str, Function] = {}


@contextmanager
def lend(function: Function) -> Iterator[str]:
    """A name for a scenario's `python` key, which stands for the function meanwhile."""
    _lent[name := LENT + uuid.uuid4().hex] = function
    try:
        yield name
    finally:
        del _lent[name]


class Source(BaseSource):
    def check(self) -> None:
        if self.settings.python not in _lent:
            raise InputError(
                "this search tested a function object, which ended with the call to find;"
                ' to be able to resume a search, name its test as "module:function"'
            )

    def measure(self, question: Question) -> Reading:
        function = _lent[self.settings.python]
        replies: SimpleQueue[Reading | Exception] = SimpleQueue()

        def work() -> None:
            try:
                replies.put(call(function, getattr(function, "__name__", "test"), question))
            except Exception as error:
                replies.put(error)

        Thread(target=work, daemon=True).start()
        try:
            reply = replies.get(timeout=self.settings.timeout)
        except Empty:
            return TIMED_OUT  # a thread cannot be killed, so the call is left to finish unheard
        if isinstance(reply, Exception):
            raise reply
        return reply
