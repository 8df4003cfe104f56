"""A wrong scenario is refused with its file, its key and a remedy."""

import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bisectnet.errors import InputError
from bisectnet.scenario import load_plan, model

CASES = [
    ("sead = 1", 'sead: no such key; did you mean "seed"?'),
    ("defaults.self-reliance = 1", 'did you mean "self_reliance"?'),
    ("search.tolerance = 1", "it belongs under [stop]"),
    ("search.tolerence = 1", 'did you mean "tolerance", under [stop]?'),
    ("stop.rule = 'relay'", "it belongs at the top"),
    ("error = 0.1", "under [defaults] or under [agents.ID]"),
    ("agents.3.command = ['a']", "under [agents.3.oracle]"),
    ("agents.oracle.eror = 0.1", 'did you mean "error"?'),
    ("network.agents = 5", 'did you mean "size"?'),
    ("agents = 5", "network.size"),
    ("agents.error = 0.1", "under [defaults]"),
    ("network.topology = 'rign'", 'did you mean "ring"?'),
    ("rule = 'liner'", 'did you mean "linear"?'),
    ("rule = 'centralized'", "only in studies"),
    ("defaults.error = 0.5", "defaults.error = 0.5: give a rate"),
    ("defaults.error = nan", "defaults.error = nan"),
    ("defaults.error = 'unknown'", 'rule = "relay"'),
    ("rule = 'relay'\nagents.2.error = 'unknown'", "add true_error"),
    ("defaults.true_error = 2", "defaults.true_error = 2: give a rate"),
    ("defaults.self_reliance = 0", "greater than 0"),
    ("defaults.self_reliance = 1\nnetwork.matrix = [[1]]", "diagonal"),
    ("defaults.service = 'lab-'", "hyphens"),
    ("agents.10.error = 0.1", 'no agent "10"'),
    ("defaults.prior = 'uniform'", 'give "flat"'),
    ("defaults.prior = {edges = [0, 1], mass = [0]}", "prior.mass[0] = 0"),
    ("defaults.prior = {edges = [0, 1], mass = [1, 1]}", "one number fewer"),
    ("defaults.prior = {edges = [0, 2], mass = [1]}", "end with 1.0"),
    ("defaults.prior = {edges = [0, 1, 1], mass = [1, 1]}", "rise strictly"),
    ("defaults.prior = {edges = [0, 0.5, 1], mass = [1e-300, 1e300]}", "raise it"),
    ("search.low = 1", "below search.high"),
    ("search.high = inf", "finite"),
    ("search.space = 'log'", "above 0"),
    ("search = {space = 'integer', high = 1e16}", "2^52"),
    ("search.max_cells = 1000000", "100000"),
    ("search.space = 'list'", "search.labels: missing"),
    ("search.labels = ['a', 'b', 'a']", '"a" appears 2 times'),
    ("search.labels = 'absent.txt'", "search.labels: cannot read"),
    ("search.labels = [1, 2, 4]\noracle.target = 2", "both a label and a position"),
    ("search.labels = ['v1.0', 'v2']\noracle.target = 'v1.1'", 'did you mean "v1.0"?'),
    ("oracle.target = 2", "in the search range"),
    ("oracle.target = nan", "in the search range"),
    ("oracle = {target = 0.5, prompt = true}", "no agent's answers are simulated"),
    ("oracle = {command = ['a'], prompt = true}", "not command and prompt"),
    ("oracle.command = './probe {x}'", "list of words"),
    ("oracle.python = 'probe.py'", "module:function"),
    ("oracle.reverse = true", "cannot be reversed"),
    ("stop.tolerance = 0", "above 0"),
    ("stop.rounds = '5'", "without quotes"),
    ("timing = {grace = 1, timeout = 2}", "4 times"),
    ("[faults]\nkind = 'lie'", "double brackets"),
    ("faults = [{kind = 'drop'}]", "faults[0].probability: missing"),
    ("faults = [{kind = 'partition'}]", "faults[0].agents: missing"),
    ("faults = [{kind = 'lie', jitter = 1}]", "faults[0].jitter: a lie fault takes only"),
    ("faults = [{kind = 'lie', agents = [12]}]", 'no agent "12"'),
    ("faults = [{kind = 'lie', from_round = 3, to_round = 2}]", "before from_round"),
    ("faults = [{kind = 'drop', probability = 0.9, burst = 2}]", "at least 9"),
    ("faults = [{kind = 'drop', probability = 1, burst = 2}]", "never ends"),
    ("faults = [{kind = 'drop', probability = 0.1, loss_bad = 1}]", "burst: missing"),
    ("faults = [{kind = 'crash', seconds = 1, to_round = 2}]", "not both"),
    ("faults = [{kind = 'crash', process = 'coordinator', agents = [1]}]", "names no agents"),
    ("[defaults]\nerror = 0,3", "use a decimal point: error = 0,3"),
    ("rule = linear", "put text in quotes"),
    ('network.file = "C:\\data\\net.gml"', "write paths with /"),
    ('{"seed": 1, "seed": 2}', "given twice"),
]


@pytest.mark.parametrize(("text", "message"), CASES)
def test_refusals(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=rf"s\.toml: .*{re.escape(message)}"):
        load_plan(tmp_path / "s.toml")


def test_a_missing_scenario(tmp_path):
    with pytest.raises(InputError, match=r"cannot read .*absent\.toml"):
        load_plan(tmp_path / "absent.toml")


ODD = st.sampled_from(
    [None, True, 0, -1, 1, 3, 0.3, 5e-324, 1e308, 10**400, math.nan, "", "flat", "log", "drop", {}]
)
VALUES = ODD | st.lists(ODD | st.lists(ODD, max_size=2), max_size=2)


def tables(table):
    return st.dictionaries(st.sampled_from(list(table.model_fields)), VALUES, max_size=2)


@settings(derandomize=True, max_examples=300, deadline=None, database=None)
@given(
    st.one_of(
        tables(model.Scenario),
        tables(model.SearchTable).map(lambda table: {"search": table}),
        tables(model.NetworkTable).map(lambda table: {"network": table}),
        tables(model.AgentTable).map(lambda table: {"agents": {"0": table}}),
        tables(model.OracleTable).map(lambda table: {"oracle": table}),
        tables(model.FaultTable).map(lambda table: {"faults": [{"kind": "crash"} | table]}),
    )
)
def test_any_values_give_a_plan_or_a_refusal(scenario):
    try:
        plan = load_plan(scenario)
    except InputError as error:
        assert str(error).startswith("scenario: ")
    else:
        assert load_plan(plan.scenario) == plan
