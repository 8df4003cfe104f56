"""Numbers that stand for "no value": 0 in a table of signal strengths, or a fix at the origin."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.scenario.graph.source import InputFile, counted

_CODES = [0, 1, 99, 100, 110, 120, 127, 128, 200, 255, 999, 9999, 32767, 32768, 65535, 99999]
_AROUND = 10  # usual steps between the values that occur, within which a code stands nearly alone
_REMEDY = "; to say which numbers mean that, set oracle.missing, which may be []"


def is_code(
    source: InputFile, values: Floats, kind: str, missing: Sequence[float] | None
) -> NDArray[np.bool_]:
    """Unless `missing` says: a usual code that recurs, far from nearly all other readings."""
    if missing is not None or kind not in ("range", "signal"):
        return np.isin(values, missing or ())
    distinct, counts = np.unique(values, return_counts=True)
    usual, codes = np.isin(abs(distinct), _CODES) & (counts > 2), []
    if len(others := distinct[~usual]) < 5:
        return np.zeros(len(values), bool)
    low, high = np.quantile(values[np.isin(values, others)], [0.01, 0.99])
    if kind == "range":  # a true distance may be 1 or 100
        low, high = min(low, 1e-9), 2 * high
    for code, count in zip(distinct[usual], counts[usual].tolist(), strict=True):
        around = counts[abs(distinct - code) <= _AROUND * np.median(np.diff(others))].sum() - count
        if not low <= code <= high and count > 3 * around:
            codes.append(code)
            left_out = counted(count, "reading")
            source.warn(f'{left_out} of exactly {code:g} left out, as "no reading"{_REMEDY}')
    return np.isin(values, codes)


def lost_fixes(
    source: InputFile, places: Floats, missing: Sequence[float] | None
) -> NDArray[np.bool_]:
    """`places` is (axes, rows), in order. Unless `missing` says: the origin, if it is a leap."""
    lost = np.asarray(np.isin(places, [0] if missing is None else missing).all(axis=0))
    if missing is not None or not lost.any():
        return lost
    steps = np.linalg.norm(np.diff(places), axis=0)
    usual, leaps = steps[~lost[1:] & ~lost[:-1]], steps[lost[1:] != lost[:-1]]
    if not (len(usual) > 4 and (usual.any() or len(leaps) > 2) and leaps.min() > 2 * usual.max()):
        return np.zeros_like(lost)
    rows = counted(int(lost.sum()), "row")
    source.warn(f'{rows} at exactly 0 left out, as "no position"{_REMEDY}')
    return lost
