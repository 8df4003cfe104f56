"""Tests that mislead a search. Each function runs one search, and says how it ended."""

from typing import NamedTuple

from searches import plan_of, play

from bisectnet.inference.findings import Broken, Findings, WrongEnd

SIZE = 1024


class Ending(NamedTuple):
    right: bool
    tests: int
    status: str
    found: Findings


def _ending(plan, fails, is_right):
    """`fails(x, number)` is the chance of a failure, and `is_right(status, low, high, found)`."""
    asked = []

    def answer(x, agent, model):
        asked.append(x)
        return fails(x, len(asked)) != plan.agents[0].source.reverse

    status, low, high, model = play(plan, answer)
    found = model.findings()
    return Ending(bool(is_right(status, low, high, found)), len(asked), status, found)


def two_changes(rng, stage=0.3, apart=None, **options):
    """It never fails, then fails at the `stage`'s rate, and then always."""
    first, second = sorted(rng.sample(range(1, SIZE), 2))
    if apart:
        first = rng.randrange(1, SIZE - apart)
        second = first + apart

    def is_right(status, low, high, found):
        listed = [change.estimate.median for change in found.changes]
        return status == "converged" and low == high == first and listed == [first, second]

    def fails(x, _):
        return x >= second or (x >= first and rng.random() < stage)

    return _ending(plan_of(SIZE, **options), fails, is_right)


def reverted(rng, rate=1.0, **options):
    """It fails only over a stretch that holds the middle of the range."""
    first, last = rng.randrange(1, SIZE // 2 - 50), rng.randrange(SIZE // 2 + 50, SIZE - 1)

    def is_right(status, low, high, found):
        return status == "failed" and isinstance(found.stop, WrongEnd) and found.stop.upper

    def fails(x, _):
        return first <= x <= last and rng.random() < rate

    return _ending(plan_of(SIZE, **options), fails, is_right)


def dying(rng, after=12, error=0.0, **options):
    """Every test fails once so many have run. The tests are counted from then."""
    change = rng.randrange(1, SIZE)

    def is_right(status, low, high, found):
        in_time = status == "converged" and low == high == change
        return in_time or (status == "failed" and isinstance(found.stop, Broken))

    def fails(x, number):
        return number > after or (x >= change) != (rng.random() < error)

    ending = _ending(plan_of(SIZE, **options), fails, is_right)
    return ending._replace(tests=ending.tests - after)


def shared_device(rng, room=999, **options):
    """Each test takes x of a device's room. The tests of a round take theirs one after another."""
    plan, state = plan_of(4096, **options), {"model": None, "used": 0}
    asked = []

    def answer(x, agent, model):
        if state["model"] is not model.posterior:
            state.update(model=model.posterior, used=0)
        asked.append(x)
        fits = state["used"] + x <= room
        state["used"] += x * fits * (rng.random() < 0.9)
        return not fits

    status, low, high, model = play(plan, answer)
    right = status == "converged" and low == high == room + 1
    return Ending(right, len(asked), status, model.findings())
