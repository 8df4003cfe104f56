"""Answers that end out of order, because failures take longer than passes."""

import random

import pytest
from timed import Timed

from bisectnet.api.searches import search_plan
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize


def warnings(seed):
    draw = random.Random(seed).random

    def test(job):
        bad = job.query >= 40 and draw() < 0.4
        return bad, 0.2 if bad else 0.01

    search = {"space": "integer", "low": 1, "high": 100}
    plan = search_plan(
        {"command": ["true"]}, search, {"tolerance": None}, agents=6, error=None, seed=seed
    )
    with Record.create(None, plan) as record:
        Timed(record, test).run()
        return summarize(record)["warnings"]


@pytest.mark.long
def test_slow_failures_are_not_taken_for_drift():
    """In the order in which they end, this seed's answers do look like drift."""
    assert not warnings(seed=0)
