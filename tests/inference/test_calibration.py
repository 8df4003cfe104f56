"""Intervals hold as often as they say, over searches that are drawn at random.

No constant was tuned on these draws. `searches.search` says how a search's coverage is known.
"""

import random
from statistics import fmean

import pytest
from searches import Response, drawn_search, plan_of, search

SEARCHES, BAR = 400, 0.94


@pytest.mark.long
@pytest.mark.timeout(900)
@pytest.mark.parametrize("real", [True, False], ids=["real", "whole"])
def test_intervals_hold_on_any_curve(real):
    """As a plain count, a true 91% would pass 2% of the time, and a true 97% fail 0.06%."""
    outcomes = [drawn_search(random.Random(f"{real} {seed}"), real) for seed in range(SEARCHES)]
    assert all(outcome.status == "converged" for outcome in outcomes)
    assert fmean(outcome.coverage for outcome in outcomes) >= BAR
    assert abs(fmean(outcome.held - outcome.coverage for outcome in outcomes)) < 0.025


@pytest.mark.long
@pytest.mark.parametrize(
    ("response", "options", "most_tests"),
    [
        (Response(44), {"space": "real", "agents": 4}, 85),
        (Response(), {"space": "real", "agents": 4}, 27 + 8),
        (Response(44), {"agents": 4}, 72),
        (Response(44), {"tolerance": 40}, 39),
        (Response(), {}, 18 + 8),
        (Response(0, 0.95, 0.05), {"error": 0.05}, 30 + 8),
    ],
)
def test_a_search_takes_no_more_tests_than_it_should(response, options, most_tests):
    """Each bound lies at least three standard errors above the mean of many searches.

    Control runs may add 8 tests where the test seldom or never errs.
    """
    plan = plan_of(1024, **options)
    outcomes = [search(plan, response, random.Random(seed)) for seed in range(30)]
    assert all(outcome.status == "converged" for outcome in outcomes)
    assert fmean(outcome.tests for outcome in outcomes) <= most_tests
