"""Random faults, and simpler versions of a schedule of them. Each is a table of [[faults]]."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from random import Random
from typing import Any

from bisectnet.faults.links import LINK_FAULTS

Table = dict[str, Any]

_LINKS = ["belief", "oracle", "coordinator"]
# The values of keys that only one kind has. A kind that needs none is drawn with no line here.
_OWN_KEYS: dict[str, dict[str, list[Any]]] = {
    "delay": {"seconds": [0.001, 0.04, 0.4], "jitter": [0, 0.1, 1]},
    "clock": {"offset": [0, -3, 60], "step": [-30, -0.5, 0.5, 30], "drift": [0, -0.01, 0.01]},
}


def random_fault(
    rng: Random, kind: str, agents: Sequence[Any], most: int, last: int, starts: int
) -> Table:
    """One that begins by the round `starts`, is over by `last`, and names at most `most` agents.

    One of links that names none strikes them all, and one of a process may be the oracle's or the
    coordinator's.
    """
    first = rng.randint(1, starts)
    victims = rng.sample(agents, rng.randint(1, most))
    fault: Table = {"kind": kind, "from_round": first, "to_round": rng.randint(first, last)}
    if kind in ("crash", "freeze"):
        fault["process"] = rng.choice(["agent", "agent", "oracle", "coordinator"])
        if rng.random() < 0.4:
            fault |= {"to_round": None, "seconds": rng.choice([0.01, 0.5, 5.0])}
        return fault | ({"agents": victims} if fault["process"] == "agent" else {})
    if kind in LINK_FAULTS:
        fault["links"] = rng.sample(_LINKS, rng.randint(1, 3))
        fault["direction"] = rng.choice(["both", "in", "out"])
    if kind not in LINK_FAULTS or kind == "partition" or rng.random() < 0.5:
        fault["agents"] = victims
    if kind in LINK_FAULTS and kind != "partition":
        total = "agents" in fault or "coordinator" not in fault["links"]  # or no round could pass
        fault["probability"] = rng.choice([0.1, 0.3, 1.0 if total else 0.2])
    if kind == "drop" and fault["probability"] < 1 and rng.random() < 0.4:
        fault["burst"] = 3
    return fault | {key: rng.choice(values) for key, values in _OWN_KEYS.get(kind, {}).items()}


def fewer(faults: list[Table]) -> Iterator[list[Table]]:
    """Each fault alone, and then all but each."""
    yield from ([fault] for fault in faults if faults[1:])
    yield from (faults[:k] + faults[k + 1 :] for k in range(len(faults)))


def simpler(faults: list[Table], agents: Sequence[str]) -> Iterator[list[Table]]:
    """Schedules that are one step simpler, the largest steps first. Some may not be valid.

    Every step takes something away, so a chain of them ends.
    """
    yield from fewer(faults)
    for pair in combinations(range(len(faults)), 2):  # two lies cancel out
        yield [fault for k, fault in enumerate(faults) if k not in pair]
    rounds = [fault[key] for fault in faults for key in ("from_round", "to_round") if key in fault]
    span = {"from_round": min(rounds), "to_round": max(rounds)}
    # Where many add up, one may do if it lasts as long as them all.
    yield from ([fault | span] for fault in faults if faults[2:] and "to_round" in fault)
    for k, fault in enumerate(faults):
        for other in _simpler(fault, agents):
            yield [*faults[:k], other, *faults[k + 1 :]]


def _simpler(fault: Table, agents: Sequence[str]) -> Iterator[Table]:
    if fault.get("probability", 1) < 1:  # a sure fault can be shorter
        yield {key: value for key, value in fault.items() if key != "burst"} | {"probability": 1.0}
    for key in sorted(fault.keys() - {"kind", "name", "agents", "from_round", "to_round"}):
        if key != "seconds":
            yield {name: value for name, value in fault.items() if name != key}
    first, last = fault["from_round"], fault.get("to_round") or fault["from_round"]
    for cut in _halvings(last - first):
        yield fault | {"to_round": last - cut}
        yield fault | {"from_round": first + cut}
    for key, whole in (("agents", agents), ("links", ["belief"])):
        members = list(fault.get(key, whole))
        for cut in _halvings(len(members) - 1):
            for start in range(0, len(members), cut):
                yield fault | {key: members[:start] + members[start + cut :]}


def _halvings(count: int) -> Iterator[int]:
    while count:
        yield count
        count //= 2
