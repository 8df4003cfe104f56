import campaign
import pytest
from campaign import failure

from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.scenario import load_plan

LONG = [pytest.param(first, marks=pytest.mark.long) for first in range(40, 200, 20)]


@pytest.mark.parametrize("first", [0, 20, *LONG])
def test_random_fault_schedules_are_safe_and_converge_once_healed(first):
    assert list(filter(None, map(failure, range(first, first + 20)))) == []


def test_a_restarted_agent_whose_first_hello_is_lost_is_not_silenced_by_its_forerunners_probes():
    assert list(filter(None, map(failure, (380, 440)))) == []


def test_an_oracle_that_is_restarted_at_once_gets_no_result_of_its_forerunner():
    assert list(filter(None, map(failure, (1001569, 1006345, 1022269)))) == []


def test_an_outage_before_the_first_answer_is_not_taken_for_a_wrong_address():
    assert failure(8974) is None


@pytest.mark.parametrize("seed", [64540, 69538, 107104, 114310])
def test_an_agent_that_returns_over_a_slow_link_is_told_the_deadlines_and_loses_nothing(seed):
    with Record.create(None, load_plan(campaign.random_scenario(seed))) as record:
        campaign.Checked(record, seed).run()
        assert campaign.unforeseen(summarize(record)) == []
    assert failure(seed) is None


def test_a_run_that_ends_just_after_an_outage_does_not_call_the_oracle_unreachable():
    assert list(filter(None, map(failure, (122326, 163111, 169342)))) == []


def test_late_repeats_that_an_oracle_rightly_ignores_do_not_make_it_unreachable(monkeypatch):
    """They come just before a declared partition, which then explains the silence."""
    links = {"links": ["oracle"]}
    delay = {"kind": "delay", "seconds": 0.04, "jitter": 1, "to_round": 10, "direction": "out"}
    partition = {"kind": "partition", "agents": [1], "from_round": 5, "to_round": 7}
    written = campaign.random_scenario(142) | {"faults": [delay | links, partition | links]}
    monkeypatch.setattr(campaign, "random_scenario", lambda seed: written)
    monkeypatch.setattr(campaign, "is_apart", lambda seed: False)
    monkeypatch.setitem(written, "timing", {"patience": 600})
    assert failure(142) is None
