import pytest
from campaign import failure

LONG = [pytest.param(first, marks=pytest.mark.long) for first in range(40, 200, 20)]


@pytest.mark.parametrize("first", [0, 20, *LONG])
def test_random_fault_schedules_are_safe_and_converge_once_healed(first):
    assert list(filter(None, map(failure, range(first, first + 20)))) == []


def test_a_restarted_agent_whose_first_hello_is_lost_is_not_silenced_by_its_forerunners_probes():
    assert list(filter(None, map(failure, (380, 440)))) == []
