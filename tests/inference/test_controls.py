"""Control runs, on whole searches with no network. No constant was tuned on these seeds."""

import math
import random

import pytest
from searches import Response, plan_of, play, search
from troubles import dying, reverted, shared_device, two_changes

from bisectnet.inference.findings import Broken, Moved, WrongEnd


def endings(case, count, **options):
    return [case(random.Random(f"test {seed}"), **options) for seed in range(count)]


@pytest.mark.long
def test_two_changes_are_found():
    """At a true 94% this fails 0.5% of the time."""
    cases = endings(two_changes, 20, agents=4, response="step")
    assert sum(case.right for case in cases) >= 16


@pytest.mark.long
@pytest.mark.parametrize("agents", [1, 4])
@pytest.mark.parametrize("rate", [1, 0.5])
def test_a_fault_that_came_and_went_fails_the_search(agents, rate):
    assert all(case.right for case in endings(reverted, 3, agents=agents, rate=rate))


@pytest.mark.long
@pytest.mark.parametrize(("after", "error", "most"), [(0, 0, 20), (12, 0, 40), (30, 0.2, 40)])
@pytest.mark.parametrize("agents", [1, 4])
def test_a_test_that_breaks_stops_the_search(agents, after, error, most):
    cases = endings(dying, 4, agents=agents, after=after, error=error)
    assert all(case.right and case.tests <= most for case in cases)


@pytest.mark.long
def test_a_shared_device_is_noticed():
    cases = endings(shared_device, 4, agents=4)
    assert all(case.right and "disturbed" in case.found.cautions for case in cases)


def test_a_good_end_that_is_bad_fails_the_search():
    status, _, _, model = play(plan_of(1024, 4), lambda x, *_: not 100 <= x < 700)
    stop = model.findings().stop
    assert status == "failed" and isinstance(stop, WrongEnd) and not stop.upper
    assert stop.change.median == 700 and stop.low <= 100 <= stop.high


def test_a_threshold_that_moves_before_the_end_is_followed():
    asked = []

    def answer(x, agent, model):
        asked.append(x)
        return x >= (300 if len(asked) < 15 else 800)

    status, low, high, model = play(plan_of(1024, response="step"), answer)
    assert (status, low, high) == ("converged", 800, 800)
    assert Moved(upward=True) in model.findings().cautions


def test_failure_is_what_breaks_in_a_reversed_search():
    plan = plan_of(1024, 4, oracle={"reverse": True})
    _, _, _, model = play(plan, lambda *_: False)
    assert isinstance(stop := model.findings().stop, Broken) and stop.at == 1023


@pytest.mark.long
@pytest.mark.parametrize("size", [2, 3, 17, 100, 129, 1000])
def test_a_test_that_never_errs_takes_a_plain_bisection_and_the_ends(size):
    plan = plan_of(size, error=0)
    for change in {1, size - 1, *range(1, size, size // 12 + 1)}:
        outcome = search(plan, Response(margin=0), random.Random(0), change - 0.5)
        assert outcome.held and outcome.tests <= math.ceil(math.log2(size - 1)) + 2


@pytest.mark.long
@pytest.mark.parametrize("agents", [1, 4])
def test_controls_cost_a_test_that_never_errs_at_most_eight_more(agents):
    def tests(**options):
        plan = plan_of(1024, agents, **options)
        return sum(search(plan, Response(), random.Random(seed)).tests for seed in range(10))

    assert tests() - tests(controls=False) <= 80


def test_a_test_that_breaks_after_a_single_pass_is_stopped_within_forty_more():
    asked = []

    def answer(x, *_):
        asked.append(x)
        return len(asked) > 12 or x > 0

    status, _, _, model = play(plan_of(1024, agents=4), answer)
    assert status == "failed" and isinstance(model.findings().stop, Broken)
    assert len(asked) <= 12 + 40


def test_a_test_that_stops_failing_everywhere_is_stopped_soon():
    asked = []

    def answer(x, *_):
        asked.append(x)
        return len(asked) <= 6 and x >= 377

    status, _, _, model = play(plan_of(1000, rounds=300), answer)
    assert (status, model.findings().stop.verdict) == ("failed", "stopped_failing")
    assert len(asked) < 60
