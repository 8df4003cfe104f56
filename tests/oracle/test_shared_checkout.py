"""Tests that check out commits themselves, with no `--git`."""

import os
import subprocess
import threading

import pytest
from repositories import git, straight

import bisectnet
from bisectnet.oracle.shared_checkout import SharedCheckout

TAGS = [f"c{k}" for k in range(1, 17)]


@pytest.fixture
def repository(tmp_path, monkeypatch):
    made = straight(tmp_path / "project")
    monkeypatch.chdir(made.folder)
    return made


def test_a_search_whose_tests_take_the_checkout_from_each_other_is_stopped(repository):
    lock, together = threading.Lock(), threading.Barrier(4)

    def test(tag):
        with lock:
            git(".", "checkout", "-q", tag)
        together.wait(30)
        return (repository.folder / "bug").exists()

    with pytest.raises(bisectnet.BisectnetError, match=r"share one git checkout.*--git GOOD..BAD"):
        bisectnet.find(test, labels=TAGS)


def test_one_test_at_a_time_may_use_the_checkout(repository):
    def test(commit):
        git(".", "checkout", "-q", commit)
        return (repository.folder / "bug").exists()

    result = bisectnet.find(test, labels=list(repository.names), parallel=1, error=0)
    assert (result.estimate, result.summary["warnings"]) == (8, [])


def test_hashes_draw_a_warning_and_the_search_goes_on(repository):
    def test(commit):
        found = subprocess.run(["git", "cat-file", "-e", f"{commit}:bug"], capture_output=True)
        return found.returncode == 0

    result = bisectnet.find(test, labels=list(repository.names), error=0)
    (warning,) = result.summary["warnings"]
    assert result.estimate == 8 and "--git GOOD..BAD" in warning


@pytest.mark.parametrize("storage", ["files", "reftable"])
def test_only_another_tests_checkout_counts(repository, storage):
    clone = ["git", "clone", "-q", f"--ref-format={storage}", ".", "../clone"]
    if subprocess.run(clone).returncode == 0:
        os.chdir("../clone")
    elif storage == "reftable":
        pytest.skip("needs git 2.45")
    checkout = SharedCheckout(os.getcwd())
    mark = checkout.begin("0", "3")
    checkout.begin("1", "1")
    for revision in ("main~1", "main~3", "main~12", "main"):
        git(".", "checkout", "-q", revision)
    checkout.check("3", mark)
    git(".", "reset", "-q", "--hard", "main~1")
    with pytest.raises(bisectnet.BisectnetError, match="another test checked out 1,"):
        checkout.check("3", mark)
