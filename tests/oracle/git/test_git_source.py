"""One agent's checkout, build and test, without a search around them."""

import os
import sys
import tempfile
from pathlib import Path

import pytest
from checkouts import answers, read, source_in
from repositories import Repository, git, straight
from shared_disks import held_elsewhere, mounted

from bisectnet import BisectnetError, InputError
from bisectnet.oracle.git import worktree
from bisectnet.oracle.git.scripts import scripts
from bisectnet.oracle.git.worktree import remove_leftovers


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    """Where the worktrees go. None may be left."""
    (folder := tmp_path / "temporary files").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    monkeypatch.setattr("bisectnet.oracle.git.dates._LONGEST_SECONDS", 0.02)  # no whole seconds
    yield folder
    assert not list(folder.iterdir())


def test_the_build_runs_when_the_commit_changes_and_a_failure_skips_it(tmp_path):
    repository = straight(tmp_path / "p", files={"c4": {"broken": ""}, "c6": {"broken": None}})
    build = (
        'cat name >>"$CALLS.built" && test ! -e broken && cp "$BISECTNET_FOLDER/test.sh" made.sh'
    )
    with source_in(repository, "./made.sh", build=build) as source:
        readings = [
            read(source, repository, name) for name in ["c2", "c2", "c5", "c5", "c9", "c9", "c2"]
        ]
    assert [r.answer for r in readings] == [False, False, None, None, True, True, False]
    assert (tmp_path / "calls.built").read_text() == "c2c5c9c2"
    assert "the build exited with 1" in readings[2].detail
    assert ["build_seconds" in r.notes for r in readings] == [True, False] * 3 + [True]


@pytest.mark.parametrize("change", ["echo >>name", "rm name", "touch new; git add new name"])
def test_a_rerun_finds_tracked_files_as_the_build_left_them(tmp_path, change):
    repository = straight(tmp_path / "p", files={"c1": {"made": "stale"}})
    fresh = 'test "$(cat name; echo .)" = c2. -a ! -e new -a "$(cat made)" = c2'
    build = "for x in name; do cp ${x} made; done"
    with source_in(repository, "sh", "-c", f"{fresh} && {{ {change}; }}", build=build) as source:
        assert answers(source, repository, "c2 c2 c2") == [False] * 3


@pytest.mark.parametrize("in_build", [False, True])
def test_a_stale_generated_file_that_is_put_back_does_not_pass_for_up_to_date(tmp_path, in_build):
    """From c9 on the source says "bad", and nobody has committed what is made from it."""
    files = {"c1": {"made": "good", "source": "good"}, "c9": {"source": "bad"}}
    repository = straight(tmp_path / "p", files=files)
    make, check = "if [ ! made -nt source ]; then cp source made; fi", "grep -q good made"
    build, test = (make, check) if in_build else ("", f"{make}; {check}")
    with source_in(repository, "sh", "-c", test, build=build) as source:
        assert answers(source, repository, "c2 c9 c9 c10 c10 c3") == [False, *[True] * 4, False]


@pytest.mark.parametrize(
    ("names", "verdicts", "builds"),
    [
        ("c2 c3 c9 c10 c2", [False, False, True, True, False], "c2 c3 c9 c9 c10 c2"),
        ("c4 c6 c9", [None, None, True], "c4 c6 c9 c9"),
    ],
    ids=["built", "failed builds"],
)
def test_what_was_made_from_a_patched_source_does_not_outlive_the_patch(
    tmp_path, names, verdicts, builds
):
    """The build patches the source up to c4. It fails from c4 to c6, and appends to a file."""
    files = {
        "c1": {"source": "bad", "old": "", "notes": ""},
        "c4": {"broken": ""},
        "c5": {"old": None},
        "c7": {"broken": None},
    }
    repository = straight(tmp_path / "p", files=files)
    build = """echo $(cat name) >>"$CALLS.built"; echo once >>notes
        if [ -e old ]; then echo good >source; fi
        if [ ! made -nt source ]; then cp source made; fi; test ! -e broken"""
    check = 'grep -q good made; found=$?; test "$(cat notes)" = once || exit 125; exit $found'
    with source_in(repository, "sh", "-c", check, build=build) as source:
        assert answers(source, repository, names) == verdicts
    assert (tmp_path / "calls.built").read_text().split() == builds.split()


def test_the_time_out_is_the_tests_and_not_the_builds(tmp_path):
    repository = straight(tmp_path / "p")
    with source_in(repository, "sleep", "60", build="sleep 0.2", timeout=0.05) as source:
        assert read(source, repository, "c2").trouble == "timeout"


def test_a_commits_own_script_comes_first_and_a_lent_one_is_taken_back(tmp_path):
    files = {"c3": {"test.sh": "#!/bin/sh\nexit 1\n"}, "c5": {"test.sh": None}}
    repository = straight(tmp_path / "p", files=files)
    with source_in(repository, "./test.sh") as source:
        assert answers(source, repository, "c2 c3 c6 c4 c9") == [False, True, False, True, True]


@pytest.mark.parametrize(
    "command",
    [
        [sys.executable, "tools/check.py"],
        ["timeout", "60", "./tools/check.sh"],
        ["sh", "-c", "true && A=1 tools/check.sh"],
        ["../outside.sh"],
        ["sh", "-c", "true; ../outside.sh"],
        ["env/bin/python", "tools/check.py"],
        ["test", "!", "-e", "bug"],
    ],
)
def test_a_lent_script_sees_the_commits_files_and_no_other_file_is_lent(tmp_path, command):
    repository = straight(tmp_path / "a project").script("../outside.sh")
    repository.script("tools/check.sh", '#!/bin/sh\ntest ! -e "$(dirname "$0")/../bug"\n')
    repository.script(
        "tools/check.py", "import os, sys; exit(os.path.exists(sys.path[0]+'/../bug'))"
    )
    (repository.folder / "env/bin").mkdir(parents=True)
    (repository.folder / "env/bin/python").symlink_to(os.path.realpath(sys.executable))
    with source_in(repository, *command) as source:
        assert answers(source, repository, "c8 c9") == [False, True]


@pytest.mark.parametrize(
    ("command", "lent"),
    [
        ("grep -q x ./test.sh", []),
        ("python3 -c code test.sh", []),
        ("sh test.sh bug", ["test.sh"]),
        ("python3 -m pytest -x test.sh::case", ["test.sh"]),
        ("pytest -c bug test.sh", ["test.sh"]),
        ("taskset -c 0 ./test.sh", ["./test.sh"]),
        ("flock ./bug ./test.sh", ["./test.sh"]),
        (". ./test.sh", ["./test.sh"]),
        ("env grep x bug", []),
        ("timeout 5 test ! -e bug", []),
    ],
)
def test_only_what_a_command_runs_is_a_script(tmp_path, command, lent):
    for name in ("test.sh", "bug"):
        (tmp_path / name).touch(0o755 if name == "test.sh" else 0o644)
    assert list(scripts(command.split(), tmp_path)) == lent


def test_the_users_own_binary_never_stands_in_for_one_that_the_build_did_not_make(tmp_path):
    repository = straight(tmp_path / "p").script("a.out", "\x7fELF\0")
    with source_in(repository, "./a.out", build="true") as source:
        assert read(source, repository, "c2")[:2] == (
            None,
            "could not run, since the commit has no executable ./a.out",
        )


def test_commands_run_in_the_counterpart_of_the_folder_where_the_search_began(tmp_path):
    repository = straight(tmp_path / "p", files={"c5": {"a b/c/file": ""}})
    look = "import os; assert os.environ['PWD'] == os.getcwd(); exit(os.path.exists('../../bug'))"
    with source_in(repository, sys.executable, "-c", look, folder="a b/c") as source:
        assert answers(source, repository, "c2 c8 c9") == [False, False, True]


def test_a_bare_or_sparse_repository_gives_whole_checkouts(tmp_path):
    repository = straight(tmp_path / "p", files={"c2": {"deep/file": ""}})
    git(tmp_path, "clone", "-q", "--bare", repository.folder, "bare.git")
    git(repository.folder, "sparse-checkout", "set", "elsewhere")
    for folder in (".", "../bare.git"):
        with source_in(repository, "test", "-e", "deep/file", folder=folder) as source:
            assert answers(source, repository, "c1 c2") == [True, False]


@pytest.mark.long
def test_submodules_follow_the_commit_with_no_network_and_no_change_of_settings(tmp_path):
    def pin(path, repository, name):
        declared = f'[submodule "{path}"]\npath = {path}\nurl = {repository.folder}\n'
        return {".gitmodules": declared, path: f"submodule at {repository.hashes[name]}"}

    inner = straight(tmp_path / "inner", culprit="c2", count=2)
    outer = Repository(tmp_path / "outer")
    outer.line("c", 2, files={name: pin("in", inner, name) for name in ("c1", "c2")})
    outer.write()
    project = Repository(tmp_path / "p")
    pins = {"c2": pin("a lib", outer, "c1"), "c3": pin("a lib", outer, "c2")}
    gone = {"c4": {"a lib": None, ".gitmodules": None}, "c5": pins["c3"]}
    lost = {"c6": {"a lib": f"submodule at {'1' * 40}"}, "c7": pins["c3"]}
    project.line("c", 7, files=pins | gone | lost)
    update = ("submodule", "update", "-q", "--init", "--recursive")
    git(project.write().folder, "-c", "protocol.file.allow=always", *update)
    for repository in (inner, outer):
        repository.folder.rename(f"{repository.folder}-offline")
    before = {path: path.read_bytes() for path in project.folder.rglob("*") if path.is_file()}
    with source_in(project, "test", "!", "-e", "a lib/in/bug") as source:
        found = answers(source, project, "c3 c2 c3 c4 c5 c1 c6 c7")
    assert found == [True, False, True, False, True, False, None, True]
    assert before == {p: p.read_bytes() for p in project.folder.rglob("*") if p.is_file()}


def test_a_submodules_own_submodule_is_found_by_its_relative_address(tmp_path, monkeypatch):
    def holding(name, repository):
        declared = f'[submodule "sub"]\npath = sub\nurl = ../{repository.folder.name}\n'
        files = {".gitmodules": declared, "sub": f"submodule at {repository.hashes['c2']}"}
        return straight(tmp_path / name, culprit=None, count=2, files={"c2": files})

    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")
    project = holding("p", holding("outer", straight(tmp_path / "inner", culprit="c2", count=2)))
    git(project.folder, "submodule", "update", "-q", "--init")
    git(project.folder / "sub", "config", "submodule.active", ".")
    with source_in(project, "test", "!", "-e", "sub/sub/bug") as source:
        assert answers(source, project, "c2 c1 c2") == [True, False, True]


def test_tidying_spares_a_running_search_and_the_users_own_worktrees(tmp_path, temporary):
    repository = straight(tmp_path / "p")
    left = temporary / f"bisectnet-worktree-{'0' * 16}"
    for path in (tmp_path / "bisectnet-worktree-mine", tmp_path / "unplugged", left):
        git(repository.folder, "worktree", "add", "-q", "--detach", path)
    (tmp_path / "unplugged").rename(tmp_path / "elsewhere")
    with source_in(repository, "./test.sh", build="mkdir -p ro/in; chmod a-w ro") as source:
        assert answers(source, repository, "c9") == [True]
        assert not left.exists()
        remove_leftovers(str(repository.folder))
        assert answers(source, repository, "c8") == [False]
    kept = {path.name for path in Path(repository.folder, ".git/worktrees").iterdir()}
    assert kept == {"bisectnet-worktree-mine", "unplugged"}


def test_searches_that_share_a_clone_through_two_mounts_spare_each_other(tmp_path):
    repository = straight(tmp_path / "p")
    with (
        mounted(repository.folder) as here,
        mounted(repository.folder) as there,
        source_in(repository, "./test.sh", folder=here) as first,
        source_in(repository, "./test.sh", folder=there) as second,
    ):
        assert answers(first, repository, "c9") == [True]
        assert answers(second, repository, "c2") == [False]
        assert answers(first, repository, "c2 c9") == [False, True]
    assert not [*repository.folder.glob(".git/worktrees"), *repository.folder.glob(".git/*.lock")]


def test_the_worktree_of_another_machine_stays_until_the_user_removes_it(tmp_path, monkeypatch):
    monkeypatch.setattr(worktree, "_TURN_SECONDS", 0)
    repository = straight(tmp_path / "p")
    theirs = worktree.Worktree(str(repository.folder), repository.hashes["c2"])
    (entry,) = repository.folder.glob(".git/worktrees/*")
    theirs._claim.release()
    worktree.remove_folder(theirs.path)  # it is among that machine's temporary files
    held_elsewhere(entry)
    held_elsewhere(repository.folder / ".git")  # as if killed in the middle of its turn
    remove_leftovers(str(repository.folder))
    git(repository.folder, "worktree", "prune")
    assert entry.exists()
    git(repository.folder, "worktree", "remove", "--force", "--force", theirs.path)
    assert not entry.exists()


def test_a_checkout_that_fails_is_no_answer(tmp_path):
    repository = straight(tmp_path / "p")
    repository.hashes["absent"] = "1" * 40
    with source_in(repository, "./test.sh") as source:
        with pytest.raises(BisectnetError, match="must have the commits"):
            read(source, repository, "absent")
        assert answers(source, repository, "c9") == [True]
        with pytest.raises(BisectnetError, match="cannot check out"):
            read(source, repository, "absent")


@pytest.mark.parametrize(
    ("program", "build", "words"),
    [
        ("./tset.sh", "", "no such program"),
        ("./test.sh", "mkae -j2", 'cannot run "mkae"'),
        ("./test.sh", "make 'all", "the shell cannot read it"),
    ],
)
def test_a_slip_in_a_command_is_caught_before_the_search(tmp_path, program, build, words):
    with pytest.raises(InputError, match=words):
        source_in(straight(tmp_path / "p"), program, build=build)
