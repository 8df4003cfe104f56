"""Evidence as it travels, in format 1 of the wire. docs/reference/protocol.md has the layout.

A packed answer has no time, which follows from its round, and no subject, which follows from its
place in the message. One field holds its number if it has one, and otherwise its error rate.
"""

import math
import struct
from collections.abc import Iterable

import numpy as np

from bisectnet.belief import Floats, least, most
from bisectnet.inference.evidence import EVIDENCE, NO, NUMBER, UNTESTABLE, YES, Evidence, Row
from bisectnet.rules.base import RuleContext

PACKED = np.dtype(
    [("origin", "<u4"), ("round", "<u4"), ("query", "<f8"), ("detail", "<f8"), ("outcome", "u1")]
)
_STRUCT = struct.Struct("<IIddB")
_NO_RATE = -1.0
_OUTCOMES = bytes((NO, YES, UNTESTABLE, NUMBER))
_LAST_BYTE = slice(PACKED.itemsize - 1, None, PACKED.itemsize)  # of each answer


def pack(rows: Iterable[Row]) -> bytes:
    return b"".join(
        _STRUCT.pack(row.origin, row.sequence, row.query, detail, row.outcome)
        for row in rows
        for rate in [_NO_RATE if math.isnan(row.error) else row.error]
        for detail in [row.value if row.outcome == NUMBER else rate]
    )


def unpack(data: bytes, context: RuleContext) -> Evidence:
    packed, clock = np.frombuffer(data, PACKED), context.clock
    rows, rounds, detail = np.empty(len(packed), EVIDENCE), packed["round"], packed["detail"]
    for name in ("origin", "query", "outcome"):
        rows[name] = packed[name]
    rows["sequence"], rows["subject"] = rounds, context.axis
    rows["time"] = [*map(clock.time, rounds.tolist())] if clock.lapses else rounds * clock.period
    numbered = packed["outcome"] == NUMBER
    rows["value"] = np.where(numbered, detail, math.nan)
    rows["error"] = np.where(numbered | (detail == _NO_RATE), math.nan, detail)
    return rows


def forged(data: bytes, forger: int) -> bytes:
    """With the others' answers reversed, and their numbers mirrored about their questions."""
    answers = np.frombuffer(data, PACKED).copy()
    outcomes, theirs = answers["outcome"], answers["origin"] != forger
    outcomes[theirs & (outcomes <= YES)] ^= YES
    numbered = theirs & (outcomes == NUMBER)
    answers["detail"][numbered] = (2 * answers["query"] - answers["detail"])[numbered]
    return answers.tobytes()


def are_possible(data: bytes, round: int, context: RuleContext) -> bool:
    """Each array call costs more than a hundred answers do, so this makes few of them."""
    answers, estimator = np.frombuffer(data, PACKED), context.estimator
    queries, rates = answers["query"].copy(), answers["detail"]
    if estimator.takes_values:
        rates = np.where((answers["outcome"] == NUMBER) & np.isfinite(rates), _NO_RATE, rates)
    return (
        not data[_LAST_BYTE].strip(_OUTCOMES if estimator.takes_values else _OUTCOMES[:-1])
        and estimator.queries[0] <= least(queries) <= most(queries) <= estimator.queries[1]
        and most(answers["origin"]) < context.size
        and most(answers["round"]) <= round
        and _are_rates(rates)
    )


def _are_rates(rates: Floats) -> bool:
    """Whether each is from 0 to under 1/2, or unknown. Most networks have one rate throughout."""
    packed = rates.tobytes()
    if packed[8:] == packed[:-8]:
        return bool(0 <= rates.item(0) < 0.5 or rates.item(0) == _NO_RATE)
    return most(rates) < 0.5 and (least(rates) >= 0 or {*rates[rates < 0]} == {_NO_RATE})
