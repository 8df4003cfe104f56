"""`find --prompt`: a person answers, and can take an answer back."""

import re
import subprocess

import pytest
from support import cli, rows, started

from bisectnet.oracle.journal import read_journal

SEARCH = ("find", "--prompt", "--low", 1, "--high", 8, "--integer", "--error", 0, "--out", "out")


def typing(folder, text, *arguments):
    """The closing words, the values that were asked about, and all of stderr."""
    with started(*arguments, stdin=subprocess.PIPE, cwd=folder) as process:
        result, said = process.communicate(text, timeout=120)
    return result, [int(x) for x in re.findall(r"Is (\d) bad\? ", said)], said


def test_answers_that_are_taken_back_leave_no_trace(tmp_path):
    result, asked, said = typing(tmp_path, "u\nbad\n?\nundo\nu\ngood\ny\nn\n", *SEARCH)
    assert asked[:3] == [4, 4, 2] and asked[4:] == [2, 4, 6, 5] and "Estimate  6\n" in result
    assert "no answer to take back" in said and 'Took back "bad" at 4.' in said
    expected = [("4", "0"), ("6", "1"), ("5", "0")]
    assert [(row["query"], row["answer"]) for row in rows(tmp_path / "out")] == expected
    assert [entry["x"] for entry in read_journal(tmp_path / "out/answers.jsonl")] == [4, 6, 5]


def test_an_answer_from_before_a_break_can_be_taken_back(tmp_path):
    assert "the input ended" in typing(tmp_path, "y\nn\n", *SEARCH, "--reverse")[2]
    result, asked, _ = typing(tmp_path, "u\ny\ny\n" + "n\n" * 9, "resume", "out")
    assert asked[:3] == [5, 6, 7] and "Estimate  8\n" in result


@pytest.mark.parametrize(
    ("more", "message"),
    [
        (("--", "true"), "either a test to run, or --prompt"),
        (("--agents", 3), "one agent"),
        (("--on-timeout", "bad"), "--on-timeout: only a person's own words"),
    ],
)
def test_options_that_make_no_sense_for_a_person_are_refused(tmp_path, more, message):
    done = cli(*SEARCH, *more, cwd=tmp_path)
    assert done.returncode == 2 and message in done.stderr
