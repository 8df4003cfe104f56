"""Coverage and cost over many searches, by the benchmark's own trials."""

import runpy
import statistics
from pathlib import Path

import pytest

BENCHMARK = Path(__file__).parents[3] / "benchmarks" / "unknown_rates.py"


@pytest.mark.long
@pytest.mark.parametrize(
    ("title", "most_tests"),
    [
        ("logistic 10: learnt x4", 100),
        ("logistic 10, tolerance 40: learnt x1", 45),
        ("1024, never flaky: learnt x1", 17.5),
        ("128, 0.8/0.2, next to an end: step x4", 100),
        ("1024, error 0.05: stated 0.05 x1", 30),
    ],
)
def test_intervals_hold_and_no_verdict_is_false(title, most_tests):
    """At a true coverage of 95%, a row has fewer than 52 of 60 right for 0.3% of seeds."""
    outcomes = list(map(runpy.run_path(str(BENCHMARK))["rows"]()[title], range(60)))
    assert sum(outcome.right for outcome in outcomes) >= 52
    assert statistics.fmean(outcome.tests for outcome in outcomes) <= most_tests
    assert not any(outcome.verdict for outcome in outcomes)
