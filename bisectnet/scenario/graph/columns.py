"""What the names in an edge list's header say of its columns. Only whole words count."""

import itertools
import re
from functools import lru_cache

from bisectnet.scenario.graph.rows import words

# Pairs of words for an edge's two ends, the surest first. A table with both "source" and "start"
# keeps times in the second.
_SURE = (
    ("source", "target"), ("from", "to"), ("src", "dst"), ("sender", "receiver"),
    ("speaker", "listener"), ("origin", "destination"), ("tx", "rx"), ("fbus", "tbus"),
)  # fmt: skip
_FROM = {"source", "src", "from", "sender", "speaker", "origin", "orig", "transmitter"}
_TO = {"target", "tgt", "trg", "dst", "dest", "destination", "to", "receiver", "recipient"}
_TO |= {"listener", "sink"}
_LOOSE = (
    ("tail", "head"),
    ("start", "end"),
    ("parent", "child"),
    ("ego", "alter"),
    ("row", "col"),
    ("row", "column"),
)
_NUMBERED = (("1", "2"), ("0", "1"), ("a", "b"), ("u", "v"), ("i", "j"))
_NODE = {"node", "nodes", "agent", "vertex", "id", "name", "sensor", "site", "host", "mote"}
_NOT_NODE = {
    "time", "date", "timestamp", "year", "day", "at", "port", "type", "kind", "x", "y", "z", "lat",
    "lon", "lng", "latitude", "longitude", "weight", "cost", "power", "bytes", "packets", "rate",
    "count", "degree", "gain", "rssi", "value", "interface",
}  # fmt: skip
_LINK = {"link", "edge", "arc", "row", "line", "branch", "connection", "record"}
_COUNT = {"id", "index", "idx", "no", "nr", "num", "number", "key", "rowid", "eid", "fid"}
_STRENGTH = {"weight", "weights", "probability", "prob", "delivery", "prr", "pdr"}
_TIME = {
    "time", "times", "t", "ts", "timestamp", "timestamps", "timeset", "timestep", "datetime",
    "date", "day", "hour", "week", "month", "year", "epoch", "round", "step", "slot", "snapshot",
    "start", "end", "starttime", "endtime", "begin", "stop", "onset", "terminus", "since", "until",
    "spell", "spells", "interval", "intervals", "valid", "seen", "created", "when", "frame",
}  # fmt: skip
_AROUND_TIME = {"first", "last", "from", "to", "at", "unix", "utc", "stamp", "s", "contact", "id"}
_NEUTRAL = {"link", "edge", "of", "ratio", "rate", "success", "reception", "packet", "connection"}


def named_ends(names: list[str], sure: bool) -> tuple[int, int] | None:
    """The columns of the source and the target.

    Unless the row is `sure` to be a header, names such as "u" and "node1" may well be agents.
    """
    parts = [_words(name) for name in names[:100]]
    ranked = [
        (rank, a, b)
        for a, b in itertools.permutations(range(len(parts)), 2)
        if (rank := _rank(parts[a], parts[b], sure)) is not None
    ]
    return min(ranked)[1:] if ranked else None


def is_row_number(name: str) -> bool:
    parts = set(words(name))
    if not parts or "unnamed" in parts or name == "...1":  # as pandas and readr fill in a blank
        return True
    return parts <= _LINK | _COUNT or (bool(parts & _LINK) and parts <= _LINK | {"name", "label"})


def is_strength(name: str) -> bool:
    """Whether a 0 in this column means that there is no link. A chance of loss is not one."""
    parts = set(words(re.split(r"[(\[]", name)[0]))
    return parts in ({"p"}, {"w"}) or (bool(parts & _STRENGTH) and parts <= _STRENGTH | _NEUTRAL)


@lru_cache(maxsize=256)  # it is asked of every edge's attributes
def is_time(name: str) -> bool:
    """Whether it says when a link is there. "travel_time" and "time_ms" may be its length."""
    parts = set(words(name))
    return bool(parts & _TIME) and parts <= _TIME | _AROUND_TIME


def may_be_strength(name: str) -> bool:
    parts = set(words(name))
    hints = {"value", "strength", "connected", "linked", "adjacent", "quality", "freq", "count"}
    return bool(parts & (_STRENGTH | hints)) and not parts & {"loss", "drop", "error", "failure"}


def is_neighbour(name: str) -> bool:
    return any(word.startswith(("neighbo", "nbr", "adjacent", "targets")) for word in words(name))


def is_agent(name: str) -> bool:
    return bool(set(words(name)) & (_NODE - {"id", "name"}))


def _words(name: str) -> list[str]:
    """Also parts the likes of "fromnodeid" and "nodea"."""
    parted = []
    for word in words(name):
        for noun in ("id", "name", "node", "agent"):
            if word != noun and (word.endswith(noun) or word.startswith(noun)):
                rest = word.replace(noun, " ").replace("node", " ").split()
                if rest and rest[0] in {*_FROM, *_TO, "start", "end", "tail", "head", "a", "b"}:
                    parted += [rest[0], noun]
                    break
        else:
            parted.append(word)
    return parted


def _rank(first: list[str], second: list[str], sure: bool) -> int | None:
    """How surely two names are those of a source and its target; 0 is the surest."""
    if _NOT_NODE & {*first, *second} or is_neighbour(" ".join(first)):
        return None
    a, b = ([word for word in name if word not in _NODE] for name in (first, second))
    shared = set(a) & set(b)  # as "station" in from_station and to_station
    if any(word.isdigit() for word in shared) and not sure:
        return None  # "tx1" and "rx1" are agents
    pair = tuple(" ".join(word for word in name if word not in shared) for name in (a, b))
    if pair in _SURE or (pair[0] in _FROM and pair[1] in _TO):
        return 0 if not shared and pair in _SURE else 2 if shared else 1
    if pair in _NUMBERED and sure:
        return 3 if shared <= {"end", "v"} else 6
    if pair in _LOOSE or (pair[0] in {*_FROM, "start", "tail"} and pair[1] in {*_TO, "end"}):
        return 5 if shared else 4
    return None
