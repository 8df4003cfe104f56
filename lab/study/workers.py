"""Where batches run: in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

from bisectnet.errors import BisectnetError

from .cluster import on_dask

A = TypeVar("A")
R = TypeVar("R")

_LOOK_SECONDS = 1.0


def results(
    work: Callable[[A], R], items: Sequence[A], workers: int | None, scheduler: str | None
) -> Generator[R, None, None]:
    """The results in any order. Closing the generator ends the work that is under way."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    count = min(workers or cores or 1, len(items))
    if scheduler:
        yield from on_dask(work, items, scheduler)
    elif count <= 1:
        yield from map(work, items)
    else:
        yield from _on_cores(work, items, count)


def _on_cores(work: Callable[[A], R], items: Sequence[A], count: int) -> Generator[R, None, None]:
    others = set(multiprocessing.active_children())
    # Forked, so that the workers inherit the compiled code and a script needs no main guard.
    with multiprocessing.get_context("fork").Pool(count, _leave_signals_to_parent) as pool:
        workers = set(multiprocessing.active_children()) - others
        outcomes, left = pool.imap_unordered(work, items), len(items)
        while left:
            try:
                yield outcomes.next(_LOOK_SECONDS)
                left -= 1
            except multiprocessing.TimeoutError:  # a pool waits for ever for a dead worker's batch
                if not all(worker.is_alive() for worker in workers):
                    raise BisectnetError(
                        "a worker died, perhaps out of memory; the finished trials are kept,"
                        " so run the same command again, with fewer --workers"
                    ) from None


def _leave_signals_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
