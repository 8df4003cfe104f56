"""Every place runs with every sensor, on the virtual clock, unless the table refuses the pair.

Each run asks for 99.99% confidence, so that of the 135 or so intervals one would miss for under 2%
of other seeds.
"""

import itertools
import math
import random
from statistics import fmean

import pytest
from repositories import tangled
from timed import Timed

from bisectnet import InputError
from bisectnet.lab.simulator import Simulation
from bisectnet.plan.roles import common_config
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.record.progress import along_axes
from bisectnet.scenario import load_plan
from bisectnet.scenario.pairs import REFUSED

UNKNOWN, OPEN, GIT = {"error": "unknown"}, {"lockstep": False}, {"git": "m1..main"}
CULPRIT, UNBUILDABLE, DRIFT = "b2", ("m4", "m5", "outer", "n1", "stale"), 0.1

# The keys of each; on all but commits, the target is at 70 along x and at 20 along y.
PLACES = {
    "real": {"low": 0, "high": 100},
    "log": {"space": "log", "low": 20, "high": 100},
    "integer": {"space": "integer", "low": 0, "high": 100},
    "list": {"labels": list(range(101))},
    "commits": GIT,
    "axes": {"low": [0, 0], "high": [100, 90]},
    "moving": {"low": 0, "high": 100, "drift": DRIFT},
}
SENSORS = {
    "stated": (0.1, {}),
    "checked": (0.1, {"checked": True}),
    "shared": ("unknown", {"response": "step"}),
    "per-agent": ("unknown", {"response": "step", "rates": "per-agent"}),
    "learnt": ("unknown", {"response": "learnt"}),
}
EXTRAS = ["plain", "skips", "known", "open"]


QUICK = [  # every place, sensor and extra
    ("real", "learnt", "skips"),
    ("log", "checked", "known"),
    ("integer", "per-agent", "plain"),
    ("list", "stated", "open"),
    ("commits", "shared", "skips+known+open"),
    ("axes", "stated", "skips+known+open"),
    ("moving", "shared", "skips+known"),
]
LONG = [
    pytest.param(*case, marks=pytest.mark.long)
    for case in itertools.product(PLACES, SENSORS, EXTRAS)
    if case not in QUICK and case[:2] != ("commits", "learnt") and case[::2] != ("moving", "open")
]


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    repository = tangled(tmp_path_factory.mktemp("pairs") / "clone")
    (repository.folder / "track.csv").write_text("0.5\n")
    return repository


def plan_of(place, sensor, extras, repository):
    error, keys = SENSORS[sensor]
    search = PLACES[place] | keys
    if "known" in extras:
        rows = ["30,good,x", "90,bad,x", "60,bad,y"][: 2 + (place == "axes")]
        if place == "commits":
            rows = [f"{repository.hashes['m2']},good,x", f"{repository.hashes['z1']},bad,x"]
        lines = ["value,verdict,axis,agent", *(f"{row},1" for row in rows)]
        (repository.folder / "known.csv").write_text("\n".join(lines))
        search["known"] = "known.csv"
    stop = {"moving": {"rounds": 40}, "commits": {}}.get(place, {"tolerance": 12})
    written = {
        "rule": "relay",
        "search": search,
        "network": {"topology": "complete", "size": 2},
        "defaults": {"error": error},
        "oracle": {"command": ["true"]},
        "stop": {"rounds": 150, "confidence": 0.9999} | stop,
        "timing": {"lockstep": "open" not in extras, "grace": 2, "timeout": 100},
    }
    return load_plan(written, folder=repository.folder)


@pytest.mark.parametrize(("place", "sensor", "extras"), QUICK + LONG)
def test_a_pair_that_is_not_refused_finds_its_target(place, sensor, extras, repository):
    plan, rng = plan_of(place, sensor, extras, repository), random.Random(place + sensor + extras)
    axis_asked = common_config(plan).axis_asked

    def target(round):
        return [70 + DRIFT * math.sqrt(round) * (place == "moving"), 20]

    def test(job):
        if place == "commits":
            name = repository.names[plan.search.labels[int(job.query)]]
            bad, untestable = CULPRIT in repository.ancestors(name), name in UNBUILDABLE
        else:
            bad = job.query >= target(job.round)[axis_asked(job.round, job.agent)]
            untestable = 32 < job.query < 62
        if untestable and "skips" in extras:
            return None, 0.1
        return bad != (rng.random() < 0.03), rng.uniform(0.1, 1)

    with Record.create(None, plan) as record:
        (run := Timed(record, test)).run()
        found = summarize(record)
    assert found["status"] == ("round_limit" if place == "moving" else "converged")
    if place == "commits":
        assert found["labels"]["estimate"] == repository.hashes[CULPRIT]
    else:
        sides = zip(*map(along_axes, (found["low"], found["high"])), strict=True)
        for (low, high), truth in zip(sides, target(found["rounds"]), strict=False):
            assert low <= truth <= high < low + 25
    if extras == "skips":
        assert any(test.answer is None for test in run.journal.values())
    if SENSORS[sensor][0] == "unknown":
        assert fmean(agent["findings"]["false_yes"] for agent in found["agents"].values()) < 0.3


RELAY, COMMAND = {"rule": "relay"}, {"oracle": {"command": ["true"]}}
REFUSALS = {
    ("commits", "range"): (
        {"search": GIT | {"low": 1}} | RELAY | COMMAND,
        "search.git: the commits are the range; remove search.low",
    ),
    ("commits", "no command"): (
        {"search": GIT, "oracle": {"python": "a:b"}} | RELAY,
        "search.git: each commit is tested in a checkout of its own; give a command as the test;",
    ),
    ("choice of commits", "no commits"): (
        {"search": {"first_parent": True}},
        "search.first_parent: it is for a range of commits; add search.git",
    ),
    ("order", "no list"): ({"search": {"keep_order": True}}, "search.keep_order: it is for a list"),
    ("limit", "no measure"): (
        {"oracle": {"limit": 0}},
        "oracle.limit: it is a limit on a measured",
    ),
    ("about a number", "no measure"): (
        {"oracle": {"warmup": 1}},
        "oracle.warmup: it is for a measured number",
    ),
    ("least change", "limit"): (
        {"oracle": {"command": ["true"], "measure": "time", "limit": 1, "min_change": "5%"}}
        | RELAY,
        "oracle.min_change: oracle.limit alone says what is bad",
    ),
    ("measure", "no test"): (
        {"oracle": {"prompt": True, "measure": "time"}} | RELAY,
        "oracle.measure: only a command or a function gives a number",
    ),
    ("measure", "no search"): (
        {"oracle": {"command": ["true"], "measure": "time"}, "search": {"drift": 0.1}} | RELAY,
        "oracle.measure: a number is searched along one axis",
    ),
    ("measure", "no relay"): (
        {"oracle": {"command": ["true"], "measure": "time"}},
        'oracle.measure: only rule = "relay" passes on the numbers',
    ),
    ("unchecked", "measure"): (
        {"oracle": {"command": ["true"], "measure": "time"}, "search": {"checked": False}} | RELAY,
        "search.checked: a search on a number is always checked",
    ),
    ("gradual", "any change"): (
        {"oracle": {"command": ["true"], "measure": "cpu"}, "search": {"response": "learnt"}}
        | RELAY,
        "search.response: with no limit, only a step is sought",
    ),
    ("measure", "stated error"): (
        {"oracle": {"command": ["true"], "measure": "time"}, "defaults": {"error": 0}} | RELAY,
        "oracle.measure: the noise of a number is learnt, so it has no error rate",
    ),
    ("measure", "pattern of failure"): (
        {"oracle": {"command": ["true"], "measure": "time", "bad_if": "x"}} | RELAY,
        "oracle.measure: a run that fails gives no number, whatever it prints",
    ),
    ("reverse", "any change"): (
        {"oracle": {"command": ["true"], "measure": "time", "reverse": True}} | RELAY,
        "oracle.reverse: with no limit, a change either way is found",
    ),
    ("pattern of failure", "no output"): (
        {"oracle": {"python": "a:b", "bad_if": "x"}},
        "oracle.bad_if: it is matched with what a command prints",
    ),
    ("ratio", "no integers"): (
        {"search": {"log": True}},
        'search.log: it goes with space = "integer"; for reals, use space = "log"',
    ),
    ("motion", "no reals"): (
        {"search": {"labels": ["a", "b"], "drift": 5}},
        'search.drift: a target moves only in space = "real"; remove one of them',
    ),
    ("open questions", "motion"): (
        {"oracle": {"track": "track.csv"}, "timing": OPEN},
        "timing.lockstep = false: a target moves by the round, and with open questions a round has"
        " no fixed length; remove it, or oracle.track",
    ),
    ("open questions", "person"): (
        {"oracle": {"prompt": True}, "timing": OPEN},
        "timing.lockstep = false: a person is asked in lockstep only; remove it",
    ),
    ("no barrier", "open questions"): (
        {"timing": OPEN | {"barrier": False}} | COMMAND,
        "timing.barrier = false: open questions already have a pace of their own; remove it, or",
    ),
    ("no barrier", "person"): (
        {"oracle": {"prompt": True}, "timing": {"barrier": False}},
        "timing.barrier = false: a person is asked in lockstep only; remove it",
    ),
    ("no barrier", "control runs"): (
        {"search": {"checked": True}, "timing": {"barrier": False}} | RELAY | COMMAND,
        "timing.barrier = false: a checked search of a real test has some tests run alone",
    ),
    ("clock fault", "barrier"): (
        {"faults": [{"kind": "clock", "step": 1}]},
        "faults[0]: with a barrier no agent goes by its clock; set timing.barrier = false",
    ),
    ("gradual", "commits"): (
        {"search": GIT | {"response": "learnt"}} | RELAY | COMMAND,
        "search.response: one commit is sought, so the change is a step; remove it",
    ),
    ("unchecked", "gradual"): (
        {"search": {"response": "learnt", "checked": False}} | RELAY,
        'search.checked: a "learnt" response is always checked; remove it',
    ),
    ("unchecked", "relay on commits"): (
        {"search": GIT | {"checked": False}} | RELAY | COMMAND,
        "search.checked: a search of commits is always checked; remove it",
    ),
    ("checked", "no relay"): (
        {"search": {"response": "learnt"}},
        'search.response: it needs rule = "relay", which keeps the answers themselves; set that,',
    ),
    ("no relay", "merges"): (
        {"search": GIT} | COMMAND,
        'rule = "linear": it cannot follow the merges in m1..main; set rule = "relay", or',
    ),
    ("known with unknown rates", "no relay"): (
        {"rule": "own:Rule", "search": {"known": [[0.5, "bad"]]}, "defaults": UNKNOWN} | COMMAND,
        'search.known: with an unknown error rate, only rule = "relay" can weigh them; set that,',
    ),
    ("open questions", "gossip"): (
        {"rule": "gossip", "timing": {"lockstep": False}},
        "timing.lockstep = false: under gossip one agent asks in each round",
    ),
    ("half zone", "step"): (
        {"stop": {"half_zone": True}},
        'stop.half_zone: a step has no zone; remove it, or set search.response = "learnt"',
    ),
    ("scene", "no simulation"): (
        {"oracle": {"command": ["true"], "target": 0}},
        "oracle.target: no agent's answers are simulated; remove it",
    ),
    ("reverse", "only simulation"): (
        {"oracle": {"reverse": True}},
        "oracle.reverse: simulated answers cannot be reversed; remove it",
    ),
    ("start", "track"): (
        {"oracle": {"track": "track.csv", "true_drift": 0}},
        "oracle.true_drift: oracle.track says where the target is; keep one",
    ),
    ("sensing range", "labels"): (
        {"search": {"labels": ["a", "b"]}, "oracle": {"sensing_range": 1}},
        "oracle.sensing_range: labels have no distance from a sensor; remove it",
    ),
}


@pytest.mark.parametrize("pair", [row[:2] for row in REFUSED], ids=" with ".join)
def test_a_refusal_names_its_key_reason_and_remedy(pair, repository):
    written, message = REFUSALS[pair]
    with pytest.raises(InputError) as refusal:
        load_plan(written, folder=repository.folder)
    assert str(refusal.value).startswith(f"scenario: {message}")


@pytest.mark.long
@pytest.mark.parametrize("keys", [{"checked": True}, {"response": "learnt"}])
def test_simulated_sensors_that_see_only_nearby_can_be_checked(keys):
    written = {
        "rule": "relay",
        "search": {"low": [0, 0], "high": [1, 1], "rates": "per-agent"} | keys,
        "network": {"topology": "grid", "size": 6},
        "defaults": {"error": "unknown", "true_error": 0.02},
        "oracle": {"sensing_range": 5, "target": [0.7, 0.2]},
        "stop": {"tolerance": 0.2, "confidence": 0.9999, "half_zone": False},
    }
    with Record.create(None, load_plan(written)) as record:
        Simulation(record).run()
        found = summarize(record)
    assert found["status"] == "converged"
    assert all(a <= x <= b for a, x, b in zip(found["low"], (0.7, 0.2), found["high"], strict=True))
