"""Forms of numpy's functions that a rule needs to work across its neighbours, and numba lacks.

Importing this lets compiled code sort, average and accumulate along an axis of a matrix of floats.
"""

from typing import Any

import numpy as np
from numba import types
from numba.extending import overload


def _applies(a: Any, axis: Any) -> bool:
    is_matrix = isinstance(a, types.Array) and a.ndim == 2 and a.dtype == types.float64
    return is_matrix and isinstance(axis, types.Integer)


@overload(np.sort)
def _sort(a: Any, axis: Any) -> Any:
    def by_insertion(a: Any, axis: Any) -> Any:
        """Whole rows are exchanged at once, so the inner loop has no branch."""
        rows = a.T.copy() if axis % 2 else a.copy()
        for i in range(1, len(rows)):
            for j in range(i, 0, -1):
                lower, upper = rows[j - 1], rows[j]
                for c in range(len(lower)):
                    x, y = lower[c], upper[c]
                    lower[c], upper[c] = x if x < y else y, y if x < y else x
        return rows.T.copy() if axis % 2 else rows

    return by_insertion if _applies(a, axis) else None


@overload(np.mean)
def _mean(a: Any, axis: Any) -> Any:
    def by_loops(a: Any, axis: Any) -> Any:
        rows = a.T.copy() if axis % 2 else np.ascontiguousarray(a)
        mean, share = np.zeros(rows.shape[1]), 1 / len(rows)
        for j in range(len(rows)):
            row = rows[j]
            for c in range(len(mean)):
                mean[c] += share * row[c]
        return mean

    return by_loops if _applies(a, axis) else None


@overload(np.cumsum)
def _cumsum(a: Any, axis: Any) -> Any:
    def by_loops(a: Any, axis: Any) -> Any:
        rows = a.copy() if axis % 2 else a.T.copy()
        for j in range(len(rows)):
            total = 0.0
            for c in range(rows.shape[1]):
                rows[j, c] = total = total + rows[j, c]
        return rows if axis % 2 else rows.T.copy()

    return by_loops if _applies(a, axis) else None
