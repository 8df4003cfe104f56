import pytest
from campaign import failure


@pytest.mark.parametrize("first", range(0, 200, 20))
def test_random_fault_schedules_are_safe_and_converge_once_healed(first):
    assert list(filter(None, map(failure, range(first, first + 20)))) == []
