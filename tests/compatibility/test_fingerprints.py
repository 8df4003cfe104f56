"""Roles refuse each other if their fingerprints differ, so an upgrade must not change one."""

import pytest

from .internals import common_config, load_plan
from .kept import load

CASES = load("fingerprints.json") | {
    f"{name}, {kept}": case
    for kept in ("format-2", "73475a9")
    for name, case in load(f"{kept}/fingerprints.json").items()
}


@pytest.mark.parametrize("case", CASES)
def test_a_scenario_keeps_its_fingerprint_and_the_seed_that_its_roles_share(case):
    then = CASES[case]
    common = common_config(load_plan(then["scenario"]))
    assert (common.fingerprint, common.seed) == (then["fingerprint"], then["seed"])
