"""Records that users have kept. tests/records holds one of each format, never to be regenerated."""

import shutil
import sqlite3
from contextlib import closing

import pytest
from support import CHECKOUT, rows

import bisectnet


@pytest.fixture
def kept(tmp_path):
    return shutil.copytree(CHECKOUT / "tests/records/format-1", tmp_path / "run")


def test_a_record_of_format_1_opens_whole_and_can_be_reported_and_resumed(kept):
    before = rows(kept)
    assert "relay" in bisectnet.report(kept).read_text()
    result = bisectnet.resume(kept)
    assert len(before) == 18 and rows(kept)[:18] == before
    assert result.rounds == 12 and result.low <= result.target <= result.high


def test_a_record_from_a_later_release_asks_for_an_upgrade(kept):
    with closing(sqlite3.connect(kept / "run.sqlite")) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(bisectnet.InputError, match="upgrade bisectnet"):
        bisectnet.resume(kept)


@pytest.mark.parametrize("length", [0, 50, 6000])
def test_a_truncated_record_is_explained_and_left_alone(kept, length):
    stump = (kept / "run.sqlite").read_bytes()[:length]
    (kept / "run.sqlite").write_bytes(stump)
    with pytest.raises(bisectnet.InputError, match=r"run\.sqlite"):
        bisectnet.resume(kept)
    assert (kept / "run.sqlite").read_bytes() == stump
