"""What a user is told when the range shows no change."""

import pytest
from repositories import straight
from support import cli

import bisectnet

NUMBERS = {"low": 1, "high": 100, "integer": True}


@pytest.mark.parametrize(
    ("test", "options", "words"),
    [
        (lambda x: True, NUMBERS | {"reverse": True}, "always bad, even at the highest value"),
        (lambda x: x > 40, NUMBERS | {"reverse": True}, "good below .* leave out --reverse"),
        (lambda x: False, {"labels": list("abcdef")}, "always good, even at the last label"),
    ],
)
def test_the_advice_is_in_the_terms_of_the_search(tmp_path, test, options, words):
    with pytest.raises(bisectnet.BisectnetError, match=words):
        bisectnet.find(test, error=0, out=tmp_path, **options)


@pytest.mark.parametrize("error", [0, 0.1])
def test_the_commit_that_was_given_as_good_is_never_the_culprit(tmp_path, error):
    home = straight(tmp_path / "project").folder
    done = cli("find", "--git", "c1..main", "--error", error, "--", "false", cwd=home)
    assert done.returncode == 1 and "always bad, even where the range starts" in done.stderr


@pytest.mark.long
@pytest.mark.parametrize(("first_bad", "notes"), [(101, 1), (100, 0)])
def test_a_test_that_always_passes_is_pointed_out_early(tmp_path, first_bad, notes):
    search = ("--low", 1, "--high", 100, "--integer", "--rounds", 8, "--lockstep")
    done = cli("find", *search, "--", "test", "{x}", "-lt", first_bad, cwd=tmp_path)
    assert done.stderr.count("has passed all 20 times so far") == notes
