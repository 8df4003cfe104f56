"""The JSON Schema, under a real validator, agrees with what loads."""

import json
import tomllib
from copy import deepcopy
from dataclasses import replace
from pathlib import Path

import pytest
from jsonschema import Draft7Validator
from typer.testing import CliRunner

from bisectnet.cli.main import app
from bisectnet.errors import InputError
from bisectnet.scenario import load_plan
from bisectnet.scenario.schema import scenario_schema

CHECKOUT = Path(__file__).parents[2]
SCHEMA = scenario_schema()
VALIDATOR = Draft7Validator(SCHEMA)
SENSORS = {"search": {"low": [0, 0], "high": [1, 1]}, "network": {"topology": "grid", "size": 4}}


def complaints(scenario):
    return [f"{error.json_path}: {error.message}" for error in VALIDATOR.iter_errors(scenario)]


def test_the_command_prints_a_valid_schema():
    printed = json.loads(CliRunner().invoke(app, ["schema"]).output)
    Draft7Validator.check_schema(printed)
    assert printed == SCHEMA


def test_every_key_has_a_description_and_a_default_that_it_accepts():
    for table in (SCHEMA, *SCHEMA["$defs"].values()):
        for key, shape in table["properties"].items():
            assert shape["description"].endswith("."), key
            if key not in table.get("required", ()):
                assert VALIDATOR.evolve(schema=shape).is_valid(shape["default"]), key


def test_every_scenario_in_the_checkout_passes():
    kept = CHECKOUT / "tests/compatibility/files"
    files = [path for top in ("examples", "deploy") for path in (CHECKOUT / top).rglob("*.toml")]
    found = {p: tomllib.loads(p.read_text("utf-8")) for p in files if p.name != "hosts.toml"}
    found |= {path: json.loads(path.read_bytes()) for path in kept.rglob("scenario.json")}
    plans = json.loads((kept / "scenarios/plans.json").read_bytes())
    found |= {name: case["scenario"] for name, case in plans.items()}
    assert len(found) > 40
    assert {name: said for name, one in found.items() if (said := complaints(one))} == {}


@pytest.mark.parametrize(
    "scenario",
    [
        {"seed": 3.0, "stop": {"rounds": 1e3}, "network": {"size": 4.0}},
        {"rule": "relay", "defaults": {"error": "unknown", "true_error": [0.1, 0]}},
        {"defaults": {"error": 0, "true_error": 1, "prior": "flat"}},
        {"search": {"labels": [1, 2, "three"]}, "oracle": {"target": "three"}},
        {"search": {"low": [0], "high": 5, "known": [[1, "good"], [4, True]]}},
        {"search": {"high": [1, 2]}, "defaults": {"prior": {"x": "flat", "y": None}}},
        {"network": {"edges": [[1, 2], [2, "c"]], "nodes": [2, 1, "c"]}},
        {"faults": [{"kind": "partition", "agents": 3, "links": "oracle"}]},
        {"faults": [{"kind": "lie", "agents": ["1", 2], "to_round": None}]},
        {"oracle": {"command": ["sleep", 1, ""], "on_crash": None}, "sensor": None},
        {"rule": "my.rules:Größe", "oracle": {"python": "probe:test"}},
        SENSORS | {"sensor": {"kind": "range"}, "agents": {"0": {"sensor": {"offset": -1}}}},
    ],
)
def test_a_looser_spelling_that_loads_passes(scenario):
    assert load_plan(scenario).agents
    assert complaints(scenario) == []


@pytest.mark.parametrize(
    "text",
    [
        "rounds = 5",
        "stop.round = 5",
        "stop.rounds = 0",
        "stop.rounds = 2.5",
        "stop.confidence = 95",
        'rule = "rellay"',
        'network.size = "10"',
        "network.size = 1_000_000",
        'network.topology = "mesh"',
        'network.edges = [["a", "b", "c"]]',
        'network.edges = [["a", ""]]',
        "network.delivery = 0",
        'search.low = "0"',
        "search.high = [1, 1, 1, 1]",
        "search.max_cells = 2",
        'search.known = [5, "bad"]',
        "defaults.error = 0.5",
        'defaults.error = "learnt"',
        "defaults.true_error = [0.1]",
        'defaults.prior = "uniform"',
        'defaults.service = "Lab 1"',
        "agents = 4",
        "agents.0.eror = 0.1",
        'agents.0.oracle.measure = "time"',
        'oracle.command = "./probe.sh {x}"',
        "oracle.command = []",
        'oracle.python = "probe.py"',
        'sensor.kind = "rssi"',
        "sensor.noise = 0",
        "sensor.path_loss = 0",
        'timing.lockstep = "false"',
        'faults.kind = "drop"',
        'faults = [{ kind = "drop" }]',
        "faults = [{ probability = 0.5 }]",
        'faults = [{ kind = "lie", agents = [] }]',
        'faults = [{ kind = "corrupt", links = "beliefs" }]',
    ],
)
def test_a_typical_mistake_fails(text):
    scenario = tomllib.loads(text)
    with pytest.raises(InputError):
        load_plan(scenario)
    assert complaints(scenario)


@pytest.mark.parametrize(
    ("name", "model", "others", "scenario"),
    [
        ("search", "SearchTable", (), {}),
        ("network", "NetworkTable", ("degree", "rewire"), {}),
        ("network", "NetworkTable", ("topology",), {"network": {"topology": "small-world"}}),
        ("defaults", "AgentTable", (), {}),
        ("oracle", "OracleTable", (), {"oracle": {"command": ["true"]}}),
        ("stop", "StopTable", (), {}),
        ("timing", "TimingTable", (), {}),
        ("sensor", "SensorTable", ("scale",), SENSORS | {"sensor": {"kind": "signal"}}),
        ("sensor", "SensorTable", ("power", "path_loss"), SENSORS | {"sensor": {"kind": "range"}}),
    ],
)
def test_to_write_out_the_stated_defaults_changes_nothing(name, model, others, scenario):
    shapes = SCHEMA["$defs"][model]["properties"]
    stated = {key: shape["default"] for key, shape in shapes.items() if key not in others}
    full = deepcopy(scenario) | {name: stated | scenario.get(name, {})}
    assert replace(load_plan(full), scenario={}) == replace(load_plan(scenario), scenario={})
