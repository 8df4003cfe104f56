"""Answers from a function object that the calling program lends, run in a thread of that program.

This serves lambdas, closures and a notebook's functions, which no other process can import.
"""

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from queue import Empty, SimpleQueue
from threading import Thread

from bisectnet.errors import InputError

from .callee import Function, call, call_text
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


class InlineSource(BaseSource):
    def check(self) -> None:
        if self.settings.python not in _lent:
            raise InputError(
                "this search tested a function object, which ended with the call to find;"
                ' to be able to resume a search, name its test as "module:function"'
            )

    def name(self, question: Question) -> str:
        return call_text(self._function_name, question.arguments)

    def measure(self, question: Question) -> Reading:
        function, name = _lent[self.settings.python], self._function_name
        replies: SimpleQueue[tuple[Reading, str] | Exception] = SimpleQueue()

        def work() -> None:
            try:
                replies.put(call(function, name, question.arguments, bool(self.settings.measure)))
            except Exception as error:
                replies.put(error)

        Thread(target=work, daemon=True).start()
        for wait in question.clock.waits(self.settings.timeout):
            with suppress(Empty):
                reply = replies.get(timeout=wait)
                if isinstance(reply, Exception):
                    raise reply
                question.output.write(reply[1].encode(errors="replace"))
                return reply[0]
        return TIMED_OUT  # a thread cannot be killed, so the call is left to finish unheard

    @property
    def _function_name(self) -> str:
        return getattr(_lent.get(self.settings.python), "__name__", "test")
