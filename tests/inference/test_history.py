"""Searches through merges, round commits that cannot be built, and for the least time."""

import random
from statistics import fmean

import numpy as np
import pytest
from repositories import Repository, busy, tangled
from virtual_commits import Search, flaky, plan_of

from bisectnet.inference.threshold.places.history import Ancestry
from bisectnet.inference.threshold.places.line import mass_at
from bisectnet.plan.roles import agent_configs
from bisectnet.plan.space import space_of
from bisectnet.rules.learner import Learner

LINE = {"m1", "m2", "m3", "m4", "m5", "outer", "n1", "n2", "stale", "octopus", "stale-again"}
LINE |= {"z1", "z2"}


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    return tangled(tmp_path_factory.mktemp("history") / "p")


@pytest.mark.parametrize("seed", range(4))
def test_a_test_reaches_exactly_the_commits_ancestors_in_any_graph(tmp_path, seed):
    repository, rng = Repository(tmp_path / "p"), random.Random(seed)
    names = [repository.commit("start")]
    for k in range(60):
        count = min(rng.choice([1, 1, 2, 3]), len(names))
        names.append(repository.commit(f"k{k}", *rng.sample(names[-8:], count)))
    search = plan_of(repository.write(), "start..main").search
    names = [repository.names[commit] for commit in search.labels]
    assert sorted(names) == sorted(repository.ancestors("k59"))
    ancestry, all_ = Ancestry(space_of(search)), np.arange(len(names), dtype=float)
    expected = [[target in repository.ancestors(name) for name in names] for target in names]
    assert ancestry.reaches(all_, all_).tolist() == expected
    assert sorted(np.concatenate(ancestry.lines)) == all_.tolist()


@pytest.mark.parametrize("error", ["unknown", 0.25, 0])
def test_a_known_result_bears_on_the_ancestors_of_its_commit_alone(history, error):
    known = [("q1", "good"), ("b2", "good"), ("p2", "bad")]
    pairs = [[history.hashes[name], verdict] for name, verdict in known]
    plan = plan_of(history, "m1..main", error=error, known=pairs * 20)
    names = [history.names[commit] for commit in plan.search.labels]
    shares = mass_at(Learner(agent_configs(plan)[0]).belief, np.arange(len(names)))
    likely = {name for name, share in zip(names, shares, strict=True) if share > 0.01}
    assert likely == history.ancestors("p2") - history.ancestors("q1") == {"n1", "p1", "p2"}


@pytest.mark.parametrize(
    "culprit",
    [
        "m2",
        "m5",
        "a1",
        "b2",
        "inner",
        "caught-up",
        "c2",
        "outer",
        "s1",
        "s4",
        "stale",
        "p3",
        "q1",
        "octopus",
        "t1",
        "z2",
    ],
)
def test_the_culprit_is_found_wherever_it_lies(history, culprit):
    search = Search(history, plan_of(history, "m1..main"), flaky(history, culprit))
    assert (search.status, search.culprit, search.named) == ("converged", culprit, {culprit})
    assert not search.summary["warnings"]
    if len(history.parents[culprit]) == 1 and culprit in LINE:
        assert set(search.tested) <= LINE


def test_first_parent_stops_at_the_merge(history):
    search = Search(history, plan_of(history, "m1..", first_parent=True), flaky(history, "b2"))
    assert search.culprit == "outer"
    assert set(search.tested) <= LINE


def test_a_large_branch_of_broken_commits_does_not_draw_the_search(tmp_path):
    repository = Repository(tmp_path / "p")
    main = repository.line("m", 4)
    repository.line("z", 2, repository.commit("merge", main, repository.line("b", 300, "m1")))
    bad = flaky(repository.write(), "z1")
    search = Search(repository, plan_of(repository, "m1.."), lambda x: x[0] == "b" or bad(x))
    assert (search.status, search.culprit) == ("converged", "z1")


@pytest.mark.parametrize("merge", ["stale", "stale-again"])
def test_a_branch_that_was_bad_before_the_range_leaves_the_merge_to_blame(history, merge):
    def chance(name):  # an old fault, which m1 mended
        return merge in history.ancestors(name) or "m1" not in history.ancestors(name)

    search = Search(history, plan_of(history, "m1..main"), chance)
    assert (search.status, search.culprit) == ("converged", merge)
    assert "the merge is named" in search.summary["warnings"][0]


@pytest.mark.parametrize("culprit", ["n2", "pulled", "b2", "merge", "z1"])
@pytest.mark.parametrize("pushed", [False, True])
def test_an_old_branch_is_searched_from_where_it_merged_the_start(tmp_path, culprit, pushed):
    """It lacks the feature until then. If `pushed`, it has become the first-parent line."""
    repository = Repository(tmp_path / "p")
    main = repository.line("n", 3, repository.commit("feature", repository.line("m", 2)))
    branch = repository.line(
        "b", 3, repository.commit("pulled", repository.line("a", 3, "m1"), main)
    )
    ends = [repository.line("p", 2, main), branch]
    repository.line("z", 2, repository.commit("merge", *(ends[::-1] if pushed else ends)))
    bad = flaky(repository.write(), culprit)

    def chance(name):
        return bad(name) or "feature" not in repository.ancestors(name)

    search = Search(repository, plan_of(repository, "feature.."), chance)
    assert (search.status, search.culprit) == ("converged", culprit)


def test_a_fork_that_cannot_be_built_is_never_named_nor_called_bad(history):
    bad = flaky(history, "s1")
    search = Search(
        history, plan_of(history, "m1..main"), lambda x: None if x == "old1" else bad(x)
    )
    assert (search.status, search.named) == ("untestable", {"s1", "stale"})
    assert history.hashes["old1"][:10] not in str(search.summary["reason"])
    assert not search.summary["warnings"]


def test_the_root_of_an_unrelated_history_is_not_blamed(tmp_path):
    repository = Repository(tmp_path / "p")
    repository.commit("merge", repository.line("m", 4), repository.line("other", 4))
    search = Search(repository.write(), plan_of(repository, "m1.."), lambda x: x[1:] > "4")
    assert (search.status, search.culprit) == ("converged", "merge")


@pytest.mark.parametrize("agents", [1, 3])
@pytest.mark.parametrize(
    ("culprit", "broken", "named"),
    [
        ("b2", "m5 outer n1", "b2"),
        ("b2", "m1 m2 a3 c1", "b2"),
        ("m5", "m5", "m5 outer"),
        ("n1", "n1 n2", "n1 n2 stale"),
        ("q2", "q1 q2 q3", "q1 q2 q3 octopus"),
        ("b2", "b2", "b2 b3"),
    ],
)
def test_commits_that_cannot_be_built_hide_only_what_they_must(
    history, agents, culprit, broken, named
):
    bad, plan = flaky(history, culprit), plan_of(history, "m1..main", agents)
    search = Search(history, plan, lambda x: None if x in broken.split() else bad(x), build=5)
    assert search.named == set(named.split())
    assert search.status == ("converged" if named == culprit else "untestable")
    assert len(search.tested) < 80 * agents


@pytest.mark.parametrize(
    ("chance", "words"),
    [
        pytest.param(lambda name: 1, "even where the range starts", marks=pytest.mark.long),
        pytest.param(lambda name: 0, "even at the newest commit", marks=pytest.mark.long),
        (lambda name: name[0] == "m", "--reverse"),
        (lambda name: None, "cannot tell at any"),
        (lambda name: 0 if name[0] == "m" else None, "its answers show no change"),
    ],
)
def test_a_range_with_no_culprit_gets_none(history, chance, words):
    search = Search(history, plan_of(history, "m1..main"), chance)
    assert search.status == "failed"
    assert words in search.summary["reason"]


def test_a_dear_build_is_kept_for_reruns(history):
    plan, test = plan_of(history, "m1..main"), flaky(history, "b2", 0.4)
    weighed, blind = (Search(history, plan, test, 20, costs=costs) for costs in (True, False))
    assert weighed.culprit == blind.culprit == "b2"
    assert weighed.builds < blind.builds


@pytest.mark.long
def test_weighing_costs_halves_the_time_and_keeps_the_confidence(tmp_path):
    """At a true 95%, more than 4 of 16 searches are wrong less than once in 1,000 seeds."""
    repository, rng = busy(tmp_path / "p"), random.Random(1)
    plan = plan_of(repository, "start..main")
    culprits = rng.sample(list(repository.parents)[2:], 16)
    weighed, blind = (
        [
            Search(repository, plan, flaky(repository, culprit, 0.3), 20, seed, costs)
            for seed, culprit in enumerate(culprits)
        ]
        for costs in (True, False)
    )
    assert sum(s.culprit != culprit for s, culprit in zip(weighed, culprits, strict=True)) <= 4
    assert fmean(s.now for s in weighed) < fmean(s.now for s in blind) / 2
