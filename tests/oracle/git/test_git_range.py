"""From a range to the commits that are searched."""

import pytest
from repositories import Repository, git, straight, tangled

from bisectnet import InputError
from bisectnet.scenario import load_plan


def plan_of(repository, written, folder=".", oracle=None, rule="relay", **search):
    scenario = {"rule": rule, "search": {"git": written} | search}
    scenario["oracle"] = {"command": ["true"]} if oracle is None else oracle
    return load_plan(scenario, folder=repository.folder / folder)


def names(repository, plan):
    return " ".join(repository.names[commit] for commit in plan.search.labels)


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    touched = {name: {f"some dir/{name}": ""} for name in ("m3", "b2", "s3", "z1")}
    return tangled(tmp_path_factory.mktemp("range") / "a project", files=touched)


def test_a_merge_follows_its_branches_and_old_forks_are_listed(history):
    assert names(history, plan_of(history, "m1..main")) == (
        "m1 m2 m3 m4 m5 a1 a2 a3 b1 b2 b3 inner caught-up c1 c2 outer n1 n2 old1 s1 s2 s3 s4 stale"
        " p1 p2 p3 q1 q2 q3 octopus s4 t1 t2 stale-again z1 z2"
    )


def test_first_parent_keeps_to_the_line(history):
    plan = plan_of(history, "m4..", first_parent=True)
    assert names(history, plan) == "m4 m5 outer n1 n2 stale octopus stale-again z1 z2"
    assert not plan.search.git.branches


@pytest.mark.parametrize(("folder", "path"), [(".", "some dir"), ("some dir", "."), (".", "s*/*")])
def test_paths_narrow_the_commits_as_git_does(history, folder, path):
    plan = plan_of(history, "m1..main", folder, paths=path)
    assert names(history, plan) == "m1 m3 b2 inner caught-up outer old1 s3 stale z1"
    theirs = git(history.folder, "rev-list", "--no-merges", "m1..main", "--", "some dir").split()
    assert set(theirs) <= set(plan.search.labels)


def test_a_start_that_is_no_ancestor_is_replaced_by_the_fork_with_a_warning(history):
    plan = plan_of(history, "a2..m5")
    assert names(history, plan) == "m2 m3 m4 m5"
    assert "not an ancestor" in plan.warnings[0]


def test_a_first_parent_line_that_misses_the_start_is_said_to(history):
    assert names(history, plan_of(history, "m4..c2")).startswith("m4 m2 a1 ")
    plan = plan_of(history, "m4..c2", first_parent=True)
    assert names(history, plan).startswith("m2 a1 ")
    assert f"starts at the older {history.hashes['m2'][:10]}" in plan.warnings[0]


def test_known_results_may_name_commits_as_git_does(history):
    m2, m3, m4, m5 = (history.hashes[f"m{k}"] for k in (2, 3, 4, 5))
    git(history.folder, "tag", "20240116", m2)
    known = [["20240116", "good"], [m3[:8].upper(), "good"], ["m5~1", "bad"], [m5[:5], "bad"]]
    plan = plan_of(history, "m1..m5", known=[*known, ["main", "bad"]])
    assert [plan.search.labels[int(row.value)] for row in plan.search.known] == [m2, m3, m4]
    assert "no commit of this search" in plan.warnings[0] and "1 more" in plan.warnings[0]


def test_merges_may_nest_deeper_than_python_recurses(tmp_path):
    repository, depth = Repository(tmp_path / "deep"), 1100
    tip = repository.commit("first", repository.commit("root"))
    for k in range(depth):
        tip = repository.commit(f"merge{k}", "root", tip)
    assert len(plan_of(repository.write(), "root..main").search.git.branches) == depth


@pytest.mark.parametrize(
    ("written", "more", "words"),
    [
        ("main", {}, "GOOD..BAD"),
        ("m1...main", {}, "two dots"),
        ("main..m1", {}, "swap its ends"),
        ("main..main", {}, "holds no commits"),
        ("v9..main", {}, 'no commit "v9"'),
        ("--all..main", {}, 'no commit "--all"'),
        ("main:name..main", {}, "no commit"),
        ("m1..main", {"paths": ["nowhere"]}, "changes nowhere"),
        ("m1..main", {"paths": ["../.."]}, "outside repository"),
        ("m1..main", {"low": 1}, "remove search.low"),
        ("m1..main", {"rule": "linear"}, "cannot follow the merges"),
        ("m1..main", {"oracle": {}}, "give a command"),
        ("m1..main", {"oracle": {"python": "a:b"}}, "give a command"),
        ("m1..main", {"oracle": {"prompt": True, "build": "make"}}, "nothing is checked out"),
        ("m1..main", {"folder": ".."}, "inside a clone"),
        (None, {"paths": ["src"]}, "add search.git"),
        (None, {"oracle": {"command": ["true"], "build": "make"}}, "add search.git"),
    ],
)
def test_a_bad_range_is_explained(history, written, more, words):
    with pytest.raises(InputError, match=words):
        plan_of(history, written, **more)


def test_a_shallow_clone_serves_only_a_range_that_it_holds_whole(history, tmp_path):
    clone = Repository(tmp_path / "clone")
    git(tmp_path, "clone", "-q", "--depth=4", history.folder.as_uri(), clone.folder)
    for written in (f"{history.hashes['m1']}..main", "main~3..main"):
        with pytest.raises(InputError, match=r"shallow.*git fetch --unshallow"):
            plan_of(clone, written)
    assert names(history, plan_of(clone, "main~2..main")) == "stale-again z1 z2"


def test_the_repository_is_the_folders_whatever_the_environment_says(
    history, tmp_path, monkeypatch
):
    other = straight(tmp_path / "other")
    monkeypatch.setenv("GIT_DIR", str(other.folder / ".git"))
    assert names(history, plan_of(history, "z1..main")) == "z1 z2"
