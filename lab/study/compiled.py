"""Compiling a function with numba, wherever bisectnet is installed."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def kernel(**options: Any) -> Callable[[F], F]:
    """`numba.njit`, with the machine code kept on disk if there is anywhere to keep it.

    numba tries NUMBA_CACHE_DIR, the package's folder and the user's cache folder, and refuses the
    function if it can write to none of them. Then each process compiles for itself.
    """
    # With no ZeroDivisionError to raise, numba can drop the reference counts of rows in loops.
    options["error_model"] = "numpy"

    def decorate(function: F) -> F:
        try:
            return cast(F, njit(cache=True, **options)(function))
        except RuntimeError:
            return cast(F, njit(**options)(function))

    return decorate
