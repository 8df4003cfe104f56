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


def test_the_answer_that_ended_the_search_can_be_taken_back(tmp_path):
    result, asked, _ = typing(tmp_path, "n\ny\nn\n" + "n\n" * 9, *SEARCH)
    assert "Estimate  6\n" in result and "bisectnet resume out --undo" in result
    result, again, said = typing(tmp_path, "y\n" * 9, "resume", "out", "--undo")
    assert again == asked[-1:] == [5] and 'Took back "n" at 5.' in said
    assert "Estimate  5\n" in result


@pytest.mark.long
def test_the_answers_of_a_test_cannot_be_taken_back(tmp_path):
    cli("find", *SEARCH[2:], "--agents", 1, "--", "test", "{x}", "-lt", 6, cwd=tmp_path)
    before = rows(tmp_path / "out")
    done = cli("resume", "out", "--undo", cwd=tmp_path)
    assert done.returncode == 2 and "--undo: only the answers of `find --prompt`" in done.stderr
    assert rows(tmp_path / "out") == before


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
