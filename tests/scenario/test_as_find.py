"""A scenario with a real test of unknown rates searches as `find` does."""

import random
import re
import tomllib

import pytest
from support import CHECKOUT, scenario
from timed import Timed

from bisectnet import InputError
from bisectnet.api.roles import _record
from bisectnet.api.searches import search_plan
from bisectnet.plan.roles import common_config
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

REAL = scenario(size=3, error="unknown", rule="relay", oracle={"command": ["true"]})


def questions(plan):
    """Those about a test that turns bad by degrees, around 1500."""

    def test(job):
        draw = random.Random(f"{job.agent} {job.round}")
        return job.query > draw.gauss(1500, 40), 1.0

    with Record.create(None, plan) as record:
        (run := Timed(record, test)).run()
        assert record.get("status") == "converged"
    return run.started


def test_the_scenario_in_the_docs_asks_what_find_asks():
    page = (CHECKOUT / "docs/reference/tests.md").read_text("utf-8")
    shown = load_plan(tomllib.loads(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1]))
    oracle, search = {"command": ["true"]}, {"space": "integer", "low": 1, "high": 4096}
    found = search_plan(
        oracle, search, {"tolerance": None}, agents=3, error=None, seed=1, lockstep=True
    )
    assert questions(shown) == questions(found)


@pytest.mark.parametrize(
    ("more", "response", "checked", "half_zone"),
    [
        ({}, "learnt", True, True),
        ({"search": {"checked": True}}, "learnt", True, True),
        ({"stop": {"tolerance": 0.1}}, "learnt", True, False),
        ({"search": {"drift": 0.01}}, "learnt", True, False),
        ({"search": {"response": "step"}}, "step", True, False),
        ({"search": {"labels": ["a", "b"]}}, "step", True, False),
        ({"search": {"checked": False}}, "step", False, False),
        ({"defaults": {"error": 0.1}}, "step", False, False),
        ({"rule": "own:Rule"}, "step", False, False),
        ({"oracle": {}, "defaults": {"error": "unknown", "true_error": 0}}, "step", False, False),
    ],
)
def test_what_is_implied(more, response, checked, half_zone):
    plan = load_plan(REAL | more)
    assert (plan.search.response, plan.search.checked) == (response, checked)
    assert plan.stop.half_zone == half_zone


def test_a_coordinator_goes_on_with_a_record_from_when_nothing_was_implied(tmp_path):
    then, now = load_plan(REAL | {"search": {"checked": False}}), load_plan(REAL)
    with Record.create(tmp_path, then):
        assert common_config(then).fingerprint == common_config(now).fingerprint
    with _record(tmp_path, now) as record:
        assert record.plan == then
    with pytest.raises(InputError, match="another scenario"):
        _record(tmp_path, load_plan(REAL | {"search": {"response": "learnt"}}))


@pytest.mark.parametrize(
    ("more", "released"),
    [
        ({"search": {"checked": True}}, 5794896420129595059),
        ({"search": {"response": "step"}}, 2556349105081545276),
        ({"search": {"high": [1, 2], "rates": "per-agent"}}, 828561393346638437),
        (
            {
                "search": {"rates": "per-agent"},
                "network": {"topology": "grid", "size": 4},
                "defaults": {"error": 0.1},
                "oracle": {"sensing_range": 1},
            },
            2914326268916889744,
        ),
    ],
)
def test_a_fingerprint_is_that_of_the_release(more, released):
    assert common_config(load_plan(REAL | more)).fingerprint == released
