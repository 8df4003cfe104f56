"""Numbers that stand for "no value": 0 in a table of signal strengths, or a fix at the origin."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from bisectnet.belief import Floats
from bisectnet.scenario.graph.source import InputFile, counted

_CODES = {0, 1, 99, 100, 110, 120, 127, 128, 200, 255, 999, 9999, 32767, 32768, 65535, 99999}
_APART = 10  # times the usual step between the values that occur
_REMEDY = "; to say which numbers mean that, set oracle.missing, which may be []"


def is_code(
    source: InputFile, values: Floats, kind: str, missing: Sequence[float] | None
) -> NDArray[np.bool_]:
    """Unless `missing` says: a usual code that recurs, far beyond all the other readings."""
    if missing is not None or kind not in ("range", "signal"):
        return np.isin(values, missing or ())
    distinct, counts = np.unique(values, return_counts=True)
    steps, codes = np.diff(distinct), []
    for end in (0, -1) if len(steps) > 4 else ():
        code, apart = distinct[end], steps[end] > _APART * np.median(steps)
        near = kind == "range" and code > 0 and steps[end] < distinct[-2]  # a true 1 m, or 100
        if abs(code) in _CODES and counts[end] > 2 and apart and not near:
            codes.append(code)
            left_out = counted(int(counts[end]), "reading")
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
