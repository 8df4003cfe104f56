"""Keeping Ctrl-C from ending a run before the user's checkout has been put back."""

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from types import FrameType

from bisectnet.plan.resolved import Plan

_NOTE = b"\nnote: your checkout is being put back; please wait\n"


@contextmanager
def patiently(plan: Plan, heeded: int = 0) -> Iterator[None]:
    """In a search in place, signals to stop only get a note, after the first `heeded` of them."""
    handlers: dict[int, Callable[[int, FrameType | None], object]] = {}
    signals = count()

    def note(number: int, frame: FrameType | None) -> None:
        if next(signals) < heeded:
            handlers[number](number, frame)
            return
        with suppress(OSError):  # the terminal has gone
            os.write(2, _NOTE)

    with ExitStack() as stack:
        in_place = any(agent.source.in_place for agent in plan.agents)
        if in_place and threading.current_thread() is threading.main_thread():
            for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
                if callable(handler := signal.getsignal(number)):
                    handlers[number] = handler
                    stack.callback(signal.signal, number, signal.signal(number, note))
        yield
