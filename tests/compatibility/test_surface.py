"""Every public name, parameter, command, flag and scenario key. Additions pass."""

import dataclasses
from operator import attrgetter

import pytest

import bisectnet

from . import surface
from .internals import load_plan
from .kept import FILES, assert_holds, load

API, COMMANDS = load("surface/api.json"), load("surface/commands.json")
PLANS = load("scenarios/plans.json")


def assert_accepts_the_same(now, then, may_choose):
    """What was required may become optional. With `may_choose`, a default may become None."""
    for name, old in then.items():
        assert name in now, f"{name} is gone"
        free = old["default"] == surface.REQUIRED or (may_choose and now[name]["default"] is None)
        assert_holds(now[name], {k: v for k, v in old.items() if k != "default" or not free}, name)
    required = [name for name, new in now.items() if new["default"] == surface.REQUIRED]
    assert set(required) <= set(then), "an addition needs a default"


def test_every_public_name_is_exported():
    assert set(API["names"]) <= set(bisectnet.__all__)
    assert all(hasattr(bisectnet, name) for name in API["names"])
    assert issubclass(bisectnet.InputError, bisectnet.BisectnetError)
    assert issubclass(bisectnet.BisectnetError, Exception)
    assert bisectnet.Rule.__abstractmethods__ <= {"update"} and bisectnet.Rule.shares is True


@pytest.mark.parametrize("name", API["signatures"])
def test_a_call_that_worked_still_does(name):
    now = surface.parameters(attrgetter(name)(bisectnet))
    assert_accepts_the_same(now, API["signatures"][name], may_choose=name == "find")


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_line_that_worked_still_does(name):
    now = surface.commands()[name]
    assert_accepts_the_same(now, COMMANDS[name], may_choose=name == "bisectnet find")


def test_every_scenario_key_remains():
    assert not set(load("surface/scenario-keys.json")) - set(surface.scenario_keys())


@pytest.mark.parametrize("case", PLANS)
def test_a_scenario_resolves_to_the_same_plan(case):
    """Between them the cases use every key and every choice, and leave each default to apply."""
    plan = load_plan(PLANS[case]["scenario"], folder=FILES / "scenarios")
    assert_holds(dataclasses.asdict(plan), PLANS[case]["plan"])
