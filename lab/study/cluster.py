"""Batches on a Dask cluster.

Dask's scheduler unpickles every task, and so must be able to import whatever a task names. Here
tasks and their outcomes are opaque bytes, so that only the workers need bisectnet.
"""

import logging
import pickle
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from importlib.metadata import version
from typing import Any, TypeVar

from bisectnet.errors import BisectnetError, InputError

A = TypeVar("A")
R = TypeVar("R")

_CONNECT_SECONDS = 15  # to find the scheduler, and to find it again
_KEPT = "The finished trials are kept, so run the same command again"


def on_dask(work: Callable[[A], R], items: Sequence[A], address: str) -> Generator[R, None, None]:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'bisectnet[dask]'") from None
    where = f"--scheduler {address}"
    with _without_dasks_tracebacks():
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise BisectnetError(f"{where}: {error}; check that it runs") from None
        with client:
            try:
                if items and not client.nthreads():
                    logging.getLogger("bisectnet").warning(
                        f"waiting for a worker to join {address}"
                    )
                futures = client.map(_task(work), list(map(pickle.dumps, items)), pure=False)
                for future in distributed.as_completed(futures, loop=client.loop):
                    yield _result(where, *future.result())
            except distributed.KilledWorker:
                raise BisectnetError(
                    f"{where}: the workers that took one batch all died, perhaps out of memory."
                    f" {_KEPT} with more memory for each"
                ) from None
            except BisectnetError:
                raise
            except Exception as error:  # Dask has many ways to say that it is cut off
                if client.status == "running" and not isinstance(error, CancelledError | OSError):
                    raise BisectnetError(
                        f"{where}: Dask failed with {type(error).__name__}: {error}. Check that the"
                        f" cluster has this machine's versions of Python and Dask. {_KEPT}"
                    ) from error
                raise BisectnetError(f"{where}: the scheduler was lost. {_KEPT}") from None


def _task(work: Callable[[A], R]) -> Callable[[bytes], tuple[str, str, bytes | str]]:
    """A function that Dask sends as code, since it is nested, and that names none of ours."""
    pickled, ours = pickle.dumps(work), version("bisectnet")

    def batch(item: bytes) -> tuple[str, str, bytes | str]:
        from distributed import get_worker

        worker = get_worker().address
        try:
            function = pickle.loads(pickled)
            if (theirs := version("bisectnet")) != ours:
                raise ImportError(f"it has bisectnet {theirs}")
        except (ImportError, AttributeError) as error:
            return worker, "unfit", str(error)
        try:
            return worker, "done", pickle.dumps(function(pickle.loads(item)))
        except ImportError as error:
            return worker, "unfit", str(error)
        except Exception as error:
            return worker, "failed", f"{type(error).__name__}: {error}"

    return batch


def _result(where: str, worker: str, outcome: str, content: Any) -> Any:
    if outcome == "unfit":
        raise BisectnetError(
            f"{where}: the worker at {worker} cannot run the study ({content}). Install"
            f" bisectnet[dask], version {version('bisectnet')}, on every worker. {_KEPT}"
        )
    if outcome == "failed":
        raise BisectnetError(
            f"{where}: a batch failed on the worker at {worker} with {content}. Each worker needs"
            f" the scenario's files at the same paths as here. {_KEPT}"
        )
    return pickle.loads(content)


@contextmanager
def _without_dasks_tracebacks() -> Iterator[None]:
    """Its client logs one for each attempt to reach a lost scheduler."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(logging.CRITICAL + 1)
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)
