"""Every public name, parameter, command, flag and scenario key. Additions pass."""

import dataclasses
from operator import attrgetter

import pytest

import bisectnet

from . import surface
from .internals import load_plan
from .kept import FILES, assert_holds, load

SURFACES = "surface", "8e38ba9/surface", "73475a9/surface"
API = {kept: load(f"{kept}/api.json") for kept in SURFACES}
COMMANDS = {kept: load(f"{kept}/commands.json") for kept in SURFACES}
PLANS = load("scenarios/plans.json")


def assert_accepts_the_same(now, then, may_choose):
    """What was required may become optional. With `may_choose`, a default may become None."""
    for name, old in then.items():
        assert name in now, f"{name} is gone"
        free = old["default"] == surface.REQUIRED or (may_choose and now[name]["default"] is None)
        assert_holds(now[name], {k: v for k, v in old.items() if k != "default" or not free}, name)
    required = [name for name, new in now.items() if new["default"] == surface.REQUIRED]
    assert set(required) <= set(then), "an addition needs a default"


@pytest.mark.parametrize("kept", SURFACES)
def test_every_public_name_is_exported(kept):
    assert set(API[kept]["names"]) <= set(bisectnet.__all__)
    assert all(hasattr(bisectnet, name) for name in API[kept]["names"])
    assert issubclass(bisectnet.InputError, bisectnet.BisectnetError)
    assert issubclass(bisectnet.BisectnetError, Exception)
    assert bisectnet.Rule.__abstractmethods__ <= {"update"} and bisectnet.Rule.shares is True


@pytest.mark.parametrize(("kept", "name"), [(k, n) for k in API for n in API[k]["signatures"]])
def test_a_call_that_worked_still_does(kept, name):
    now = surface.parameters(attrgetter(name)(bisectnet))
    assert_accepts_the_same(now, API[kept]["signatures"][name], may_choose=name == "find")


@pytest.mark.parametrize(("kept", "name"), [(k, n) for k in COMMANDS for n in COMMANDS[k]])
def test_a_command_line_that_worked_still_does(kept, name):
    now = surface.commands()[name]
    assert_accepts_the_same(now, COMMANDS[kept][name], may_choose=name == "bisectnet find")


@pytest.mark.parametrize("kept", SURFACES)
def test_every_scenario_key_remains(kept):
    assert not set(load(f"{kept}/scenario-keys.json")) - set(surface.scenario_keys())


@pytest.mark.parametrize("case", PLANS)
def test_a_scenario_resolves_to_the_same_plan(case):
    """Between them the cases use every key and every choice, and leave each default to apply."""
    plan = load_plan(PLANS[case]["scenario"], folder=FILES / "scenarios")
    assert_holds(dataclasses.asdict(plan), PLANS[case]["plan"])
