"""The pairs of a search's settings that have no meaning together.

What does not go with real sensors is refused in readings/sensing.py.
"""

from collections.abc import Sequence

from bisectnet.errors import InputError
from bisectnet.plan.resolved import AgentPlan, Search
from bisectnet.scenario.model import Scenario

# Two settings, a reason and a remedy. In those, {one} and {other} are the settings as written.
REFUSED = (
    ("commits", "range",
     "the commits are the range", "remove {other}"),
    ("commits", "no command",
     "each commit is tested in a checkout of its own",
     'give a command as the test; for a Python function, one such as ["python", "check.py"]'),
    ("choice of commits", "no commits",
     "it is for a range of commits", "add search.git"),
    ("order", "no list",
     "it is for a list", "add search.labels, or remove it"),
    ("limit", "no measure",
     "it is a limit on a measured number", "add oracle.measure, or remove it"),
    ("about a number", "no measure",
     "it is for a measured number", "add oracle.measure, or remove it"),
    ("least change", "limit",
     "{other} alone says what is bad", "remove one of them"),
    ("measure", "no test",
     "only a command or a function gives a number", "give one as the test, or remove it"),
    ("measure", "no search",
     "a number is searched along one axis, for a change that stays where it is", "remove {other}"),
    ("measure", "no relay",
     'only rule = "relay" passes on the numbers', "set that"),
    ("unchecked", "measure",
     "a search on a number is always checked", "remove it"),
    ("gradual", "any change",
     "with no limit, only a step is sought", "remove it, or add oracle.limit"),
    ("measure", "stated error",
     "the noise of a number is learnt, so it has no error rate", "remove {other}"),
    ("measure", "pattern of failure",
     "a run that fails gives no number, whatever it prints", "remove {other}"),
    ("reverse", "any change",
     "with no limit, a change either way is found", "remove it, or add oracle.limit"),
    ("pattern of failure", "no output",
     "it is matched with what a command prints", "give a command as the test, or remove it"),
    ("ratio", "no integers",
     'it goes with space = "integer"', 'for reals, use space = "log"'),
    ("motion", "no reals",
     'a target moves only in space = "real"', "remove one of them"),
    ("open questions", "motion",
     "a target moves by the round, and with open questions a round has no fixed length",
     "remove it, or {other}"),
    ("open questions", "gossip",
     "under gossip one agent asks in each round, so none has others to wait for", "remove it"),
    ("open questions", "person",
     "a person is asked in lockstep only", "remove it"),
    ("no barrier", "open questions",
     "open questions already have a pace of their own", "remove it, or {other}"),
    ("no barrier", "person",
     "a person is asked in lockstep only", "remove it"),
    ("no barrier", "control runs",
     "a checked search of a real test has some tests run alone, which takes a barrier",
     "remove it; with timing.lockstep = false no agent waits for another's test"),
    ("clock fault", "barrier",
     "with a barrier no agent goes by its clock", "set timing.barrier = false, or remove it"),
    ("gradual", "commits",
     "one commit is sought, so the change is a step", "remove it"),
    ("unchecked", "gradual",
     'a "learnt" response is always checked', "remove it"),
    ("unchecked", "relay on commits",
     "a search of commits is always checked", "remove it"),
    ("checked", "no relay",
     'it needs rule = "relay", which keeps the answers themselves', "set that, or remove the key"),
    ("no relay", "merges",
     "it cannot follow the merges in {other}", 'set rule = "relay", or search.first_parent = true'),
    ("known with unknown rates", "no relay",
     'with an unknown error rate, only rule = "relay" can weigh them',
     "set that, or state the rates"),
    ("half zone", "step",
     "a step has no zone", 'remove it, or set search.response = "learnt"'),
    ("scene", "no simulation",
     "no agent's answers are simulated", "remove it"),
    ("reverse", "only simulation",
     "simulated answers cannot be reversed", "remove it"),
    ("start", "track",
     "oracle.track says where the target is", "keep one"),
    ("sensing range", "labels",
     "labels have no distance from a sensor", "remove it"),
)  # fmt: skip


def refuse_pairs(scenario: Scenario, search: Search, agents: Sequence[AgentPlan]) -> None:
    settings = _settings(scenario, search, agents)
    for first, second, reason, remedy in REFUSED:
        if (one := settings[first]) and (other := settings[second]):
            message = f"{{one}}: {reason}; {remedy}"
            raise InputError(message.format(one=one, other=other))


def _settings(
    scenario: Scenario, search: Search, agents: Sequence[AgentPlan]
) -> dict[str, str | bool]:
    """Whether the scenario has each: as its key, where a message names it."""
    table, relay = scenario.search, scenario.rule == "relay"
    kinds = {agent.source.kind for agent in agents}
    unknown = any(agent.error is None for agent in agents)

    def given(name: str, *keys: str) -> str:
        found = [key for key in keys if getattr(getattr(scenario, name), key) is not None]
        return f"{name}.{found[0]}" if found else ""

    def used(name: str, *keys: str) -> str:
        return given(name, *(key for key in keys if getattr(getattr(scenario, name), key)))

    gradual = "search.response" * (table.response == "learnt")
    return {
        "range": given("search", "space", "low", "high", "labels"),
        "no reals": search.space != "real",
        "no integers": search.space != "integer",
        "order": used("search", "keep_order"),
        "no list": table.labels is None,
        "measure": used("oracle", "measure"),
        "no measure": not search.measured,
        "no search": used("search", "drift") or "the further axes" * bool(search.further),
        "limit": given("oracle", "limit"),
        "about a number": given("oracle", "worse", "min_change", "warmup"),
        "least change": given("oracle", "min_change"),
        "any change": search.measured and search.limit is None,
        "stated error": "defaults.error" * any(agent.error is not None for agent in agents),
        "no test": bool(kinds - {"command", "python"}),
        "pattern of failure": given("oracle", "bad_if")
        or "bad_if" * any(agent.source.bad_if != "" for agent in agents),
        "no output": "command" not in kinds,
        "ratio": used("search", "log"),
        "labels": search.space == "list",
        "commits": given("search", "git"),
        "no commits": not search.git,
        "relay on commits": relay and bool(search.git),
        "choice of commits": used("search", "paths", "first_parent"),
        "merges": str(table.git) * bool(search.git and search.git.branches),
        "motion": used("search", "drift") or used("oracle", "true_drift", "track"),
        "gradual": gradual,
        "step": search.response == "step",
        "checked": search.checked and (gradual or "search.checked"),
        "unchecked": "search.checked" * (table.checked is False),
        "known with unknown rates": unknown and used("search", "known"),
        "gossip": scenario.rule == "gossip",
        "no relay": f'rule = "{scenario.rule}"' * (not relay),
        "open questions": "timing.lockstep = false" * (not scenario.timing.lockstep),
        "barrier": scenario.timing.barrier,
        "no barrier": "timing.barrier = false" * (not scenario.timing.barrier),
        "control runs": search.checked and search.controls and "simulated" not in kinds,
        "clock fault": next(
            (f"faults[{k}]" for k, fault in enumerate(scenario.faults) if fault.kind == "clock"), ""
        ),
        "half zone": used("stop", "half_zone"),
        "person": "prompt" in kinds,
        "no command": bool(kinds - {"command", "prompt"}),
        "no simulation": "simulated" not in kinds,
        "only simulation": kinds == {"simulated"},
        "scene": given("oracle", "target", "true_drift", "track", "sensing_range"),
        "start": given("oracle", "target", "true_drift"),
        "track": given("oracle", "track"),
        "reverse": used("oracle", "reverse"),
        "sensing range": given("oracle", "sensing_range"),
    }
