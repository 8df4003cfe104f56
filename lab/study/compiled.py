"""Compiling a function with numba, wherever bisectnet is installed."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import cfunc, njit

import bisectnet

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """`numba.njit`, with the machine code kept on disk if there is anywhere to keep it.

    numba tries NUMBA_CACHE_DIR, the package's folder and the user's cache folder, and refuses the
    function if it can write to none of them. Then each process compiles for itself.
    """
    # With no ZeroDivisionError to raise, numba can drop the reference counts of rows in loops.
    options["error_model"] = "numpy"

    def decorate(function: F) -> F:
        function.__qualname__ += f"_{_edition()}"  # numba names its files by this
        try:
            compiled = njit(cache=True, **options)(function)
        except RuntimeError:
            return cast(F, njit(**options)(function))
        _remove_other_editions(compiled.stats.cache_path)
        return cast(F, compiled)

    return decorate


def callback(function: F, signature: Any, key: str) -> F:
    """A function that a kernel takes as an argument, and so needs no compiling anew for."""
    function.__qualname__ = f"{function.__name__}_{key}_{_edition()}"
    try:
        return cast(F, cfunc(signature, cache=True, error_model="numpy")(function))
    except RuntimeError:
        return cast(F, cfunc(signature, error_model="numpy")(function))


@cache
def _edition() -> str:
    """A digest of all the source that a kernel can draw on.

    Machine code holds the functions and constants that it took from other files, but numba watches
    only the kernel's own file.
    """
    digest = hashlib.sha256()
    # In a checkout, lab/ lies outside the package's own folder.
    for folder in (Path(bisectnet.__file__).parent, Path(__file__).parent):
        for path in sorted(filter(Path.is_file, folder.rglob("*.py"))):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@cache
def _remove_other_editions(folder: str) -> None:
    """Neither numba nor pip would. Only this package's kernels are kept in that folder."""
    for path in Path(folder).glob("*.nb[ic]"):
        if _edition() not in path.name:
            with suppress(OSError):
                path.unlink()
