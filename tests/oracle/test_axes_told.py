"""With several axes, a real source is told which one a question is about."""

import pytest
from measuring import config, function

import bisectnet
from bisectnet.oracle.service import check_sources

PLANE = {"low": [0, 100], "high": [10, 200]}
COMMAND = [
    "awk",
    'BEGIN { exit ENVIRON["BISECTNET_AXIS"] != {axis} ? 200 : {x} >= ({axis} ? 170 : 3) }',
]


@pytest.mark.parametrize("oracle", [{"command": COMMAND}, {"python": "probe:test"}])
def test_a_source_locates_a_point(tmp_path, monkeypatch, oracle):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "probe.py").write_text("def test(x, axis):\n    return (3, 170)[axis] <= x")
    scenario = {
        "rule": "relay",
        "search": PLANE,
        "network": {"topology": "complete", "size": 2},
        "defaults": {"error": 0},
        "oracle": oracle,
        "stop": {"tolerance": 1},
    }
    assert bisectnet.simulate(scenario).estimate == pytest.approx([3, 170], abs=1)


def test_a_source_that_does_not_suit_the_axes_is_refused(tmp_path):
    with pytest.raises(bisectnet.InputError, match="two parameters"):
        check_sources(config(tmp_path, function(tmp_path, "pass"), search=PLANE))
    with pytest.raises(bisectnet.InputError, match="one axis"):
        check_sources(config(tmp_path, {"command": COMMAND}))
