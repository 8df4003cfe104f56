"""Roles refuse each other if their fingerprints differ, so an upgrade must not change one."""

import pytest

from .internals import common_config, load_plan
from .kept import load

CASES = load("fingerprints.json") | {
    f"{name}, format 2": case for name, case in load("format-2/fingerprints.json").items()
}


@pytest.mark.parametrize("case", CASES)
def test_a_scenario_keeps_its_fingerprint_and_the_seed_that_its_roles_share(case):
    then = CASES[case]
    common = common_config(load_plan(then["scenario"]))
    assert (common.fingerprint, common.seed) == (then["fingerprint"], then["seed"])
