"""`bisectnet break`, on rules with planted bugs."""

import tomllib
from pathlib import Path

import pytest
from support import cli, save, scenario

from bisectnet.errors import BisectnetError, InputError
from bisectnet.faults.schedules import simpler
from bisectnet.lab.breaking import Hunt
from bisectnet.scenario import load_plan
from bisectnet.scenario.faults import FAULT_TAKES


def planted(rule, **expect):
    written = scenario("complete", 3, rounds=60, rule=f"planted:{rule}", expect=expect)
    if rule == "CountsTwice":
        written["stop"] = {"rounds": 100, "tolerance": 0.01, "confidence": 0.9999}
    return written | {"folder": str(Path(__file__).parent)}


def hunt(written, kinds=(), most_agents=None):
    return Hunt(load_plan(written), kinds, most_agents, lambda line: None)


@pytest.mark.long
@pytest.mark.parametrize(
    ("rule", "twin", "expect", "kinds"),
    [
        ("CountsTwice", "Sound", {"interval_holds": True}, "freeze"),
        ("Forgets", "Remembers", {"error_below": 0.05}, ""),
    ],
)
def test_a_planted_bug_is_found_and_shrunk(tmp_path, rule, twin, expect, kinds):
    done = cli(
        "break",
        save(tmp_path, planted(rule, **expect)),
        "--kinds",
        kinds,
        "--out",
        out := tmp_path / "least.toml",
    )
    assert done.returncode == 4 and "trying schedule 1," in done.stderr
    least = tomllib.loads(out.read_text())
    assert len(least["faults"]) <= 2
    again = cli("simulate", out, "--out", tmp_path / "again")
    (failure,) = [line for line in done.stdout.splitlines() if line.startswith("NOT MET")]
    assert again.returncode == 4 and failure in again.stdout
    sound = save(tmp_path, least | {"rule": f"planted:{twin}"}, "sound.json")
    assert cli("simulate", sound, "--out", tmp_path / "sound").returncode == 0


def test_an_error_in_the_rule_shrinks_to_one_round_of_one_agent():
    search = hunt(planted("Raises", agree=True) | {"stop": {"rounds": 8}}, ["crash", "drop"])
    (fault,) = (found := search.find(100, 600)).faults
    assert "KeyError" in search.written(found)[1]
    assert (fault["kind"], len(fault["agents"]), fault["to_round"]) == (
        "crash",
        1,
        fault["from_round"],
    )


def test_limits_are_kept_and_a_vain_search_says_what_it_tried(monkeypatch):
    search = hunt(scenario(size=4, rounds=3, expect={"error_below": 2}), most_agents=2)
    schedules = []
    monkeypatch.setattr(search, "_try", lambda base, faults: schedules.append(faults) or {})
    assert search.find(100, 600) is None
    assert max(len({a for fault in faults for a in fault["agents"]}) for faults in schedules) == 2
    assert set(search.drawn) == FAULT_TAKES.keys() - {"clock"}
    assert "under 100 schedules of 1 to 12 faults, with seeds 1 to 5" in search.in_words()


def test_a_seed_that_fails_by_itself_does_not_count():
    with pytest.raises(InputError, match="all 10 seeds tried fail with no new fault"):
        hunt(scenario(size=2, rounds=2, expect={"error_below": 1e-9})).find(100, 600)
    with pytest.raises(InputError, match="expect: missing"):
        hunt(scenario())
    with pytest.raises(InputError, match='no fault is called "crush"'):
        hunt(scenario(expect={"agree": True}), ["crush"])


def test_simpler_schedules_come_to_an_end():
    faults = [{"kind": "drop", "from_round": 2, "to_round": 40, "probability": 0.3, "burst": 3}]
    while others := [other for other in simpler(faults, "abcde") if other]:
        faults = others[-1]
    assert faults == [{"kind": "drop", "from_round": 40, "to_round": 40, "agents": ["a"]}]


def test_a_search_whose_runs_all_break_off_is_no_pass(monkeypatch):
    search = hunt(scenario(size=2, rounds=3, expect={"error_below": 2}))
    for_good = [{"kind": "crash", "from_round": 1}]
    monkeypatch.setattr(search, "_draw", lambda *arguments: for_good)
    with pytest.raises(BisectnetError, match=r"no schedule could be judged.*no agent is alive"):
        search.find(2, 600)
