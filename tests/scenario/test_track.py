"""Track files as people write them."""

import pytest

from bisectnet import InputError
from bisectnet.scenario import load_plan

WALK = ((1.5, 2.0), (2.5, 2.25), (3.5, 2.5))


def load(folder, text, axes=2, encoding="utf-8", rounds=3, **oracle):
    (folder / "walk.txt").write_bytes(text.encode(encoding))
    written = {
        "search": {"high": [10] * axes, "drift": 0.1},
        "oracle": {"track": "walk.txt"} | oracle,
        "stop": {"rounds": rounds},
    }
    return load_plan(written, folder=folder)


@pytest.mark.parametrize(
    "text",
    [
        "1.5 2\n2.5 2.25\n3.5 2.5\n",
        "x,y\r\n1.5,2\r\n2.5,2.25\r\n\r\n3.5,2.5",
        "Y (m);X (m)\n2;1,5\n2,25;2,5\n2,5;3,5\n",
        "Walk of 2024\n# by hand\nround x y\n1 1.5 2\n2 2.5 2.25\n3 3.5 2.5\n",
        "round,x,y\n1,1.5,2\n3,3.5,2.5\n",
        "round\tx\ty\n0\t1.5\t2\n2\t3.5\t2.5\n",
        "lat,lon\n2,1.5\n2.25,2.5\n2.5,3.5\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_each_layout_gives_the_same_walk(tmp_path, text, encoding):
    plan = load(tmp_path, text, encoding=encoding)
    assert (plan.motion.track, plan.target, plan.warnings) == (WALK, WALK[0], ())


@pytest.mark.parametrize(
    "text", ["1.5\n2.5\n3.5\n", "x\n1,5\n2,5\n3,5\n", "position\n1.5\n2.5\n3.5"]
)
def test_one_axis_takes_one_column(tmp_path, text):
    plan = load(tmp_path, text, axes=1)
    assert (plan.motion.track, plan.target) == (((1.5,), (2.5,), (3.5,)), 1.5)


@pytest.mark.parametrize(
    ("text", "rounds", "warning"),
    [
        ("0 1.5 2\n1 2.5 2.25\n2 3.5 2.5\n", 3, "read as the rows' numbers"),
        ("time,x,y\n0,1.5,2\n7,2.5,2.25\n9,3.5,2.5\n", 3, "each row is one round: time"),
        ("across,up\n1.5,2\n2.5,2.25\n3.5,2.5\n", 3, "were read as `x y`"),
        ("x,y\nm,m\n1.5,2\n2.5,2.25\n3.5,2.5\n", 3, "the columns' units"),
        ("1.5 2\n2.5 2.25\n3.5 2.5\n", 9, "ends in round 3"),
    ],
)
def test_a_doubtful_reading_is_said(tmp_path, text, rounds, warning):
    plan = load(tmp_path, text, rounds=rounds)
    assert plan.motion.track == WALK
    assert [warning in text for text in plan.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("", "no row of numbers"),
        ("x y\n", "no row of numbers"),
        ("1 2\n3 oops\n", "line 2: '3 | oops' is not one number"),
        ("oops 2\n3 4\n", "line 1: .* is not one number"),
        ("1 2\n3\n4 5\n", "line 2"),
        ("1 2\nnan nan\n", "line 2"),
        ("x y\nnan nan\n1 2\n", "line 2"),
        ("1,2\n#DIV/0!,3\n", "line 2: #DIV/0! is a spreadsheet's error"),
        ("1 2\n3 11\n", "line 2: y = 11.0 is outside the range"),
        ("4 1 2\n7 3 4\n", "name the columns in a header"),
        ("x t\n1 2\n", "no column is named y"),
        ("round x y\n2 1 1\n2 3 3\n", "line 3: give the rounds as whole numbers that rise"),
        ("round x y\n1 1 1\n1e12 3 3\n", "may last 1,000,000 rounds"),
    ],
)
def test_a_bad_file_is_refused_with_its_line(tmp_path, text, problem):
    with pytest.raises(InputError, match=f"oracle.track: .*walk.txt.*{problem.replace('|', '.')}"):
        load(tmp_path, text)


@pytest.mark.parametrize("other", [{"target": [1, 1]}, {"true_drift": 0.1}])
def test_a_track_leaves_no_room_for_another_motion(tmp_path, other):
    with pytest.raises(InputError, match="keep one"):
        load(tmp_path, "1 2\n", **other)
