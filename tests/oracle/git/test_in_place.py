"""`--in-place` works in the user's own checkout, where nothing may ever be lost."""

import os
import signal
from contextlib import contextmanager

import pytest
from checkouts import answers, read, source_in
from repositories import TEST, git, straight
from support import cli, started, summary

import bisectnet
from bisectnet import BisectnetError, InputError
from bisectnet.oracle.git.borrowing import left_behind, still_aside
from bisectnet.oracle.git.kept import Kept

SEARCH = ("find", "--git", "c1..", "--in-place", "--error", 0)
long = pytest.mark.long


@pytest.fixture(autouse=True)
def quick(tmp_path, monkeypatch):
    monkeypatch.setattr("bisectnet.oracle.git.dates._LONGEST_SECONDS", 0)
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")


def state(folder):
    paths = (path for path in folder.rglob("*") if not {".git", "runs"} & {*path.parts})
    files = {path: path.is_file() and path.read_bytes() for path in paths}
    return files, git(folder, "status", "--porcelain=2", "--branch"), git(folder, "for-each-ref")


def in_place(repository, *command, **settings):
    return source_in(repository, *command or ["./test.sh"], in_place=True, **settings)


def kept(folder):
    paths = (folder / ".git/bisectnet/kept").rglob("*")
    return "".join(path.read_text() for path in paths if path.is_file())


@pytest.mark.parametrize("start", ["main", pytest.param("c12", marks=long)])
def test_untracked_files_that_an_old_commit_tracks_come_back(tmp_path, start):
    old = dict.fromkeys(("version.py", "notes", "was-file", "was-folder/x"), "old")
    files = {"c1": old, "c5": dict.fromkeys(old) | {".gitignore": "version.py"}}
    repository = straight(tmp_path / "p", files=files)
    git(home := repository.folder, "checkout", "-q", "c15")
    git(home, "checkout", "-q", start)
    for name in ("version.py", "notes", "was-file/mine", "was-folder"):
        repository.script(name, f"my {name}")
    before = state(home)
    with in_place(repository, "grep", "-q", "old", "version.py") as source:
        assert answers(source, repository, "c2 c8 c3") == [False, True, False]
    assert state(home) == before and not (home / ".git/bisectnet").exists()
    assert git(home, "rev-parse", "@{-1}") == repository.hashes["c15"]


@pytest.mark.parametrize(
    ("work", "words"),
    [
        ("echo x >name", "uncommitted changes to name"),
        *(
            pytest.param(*case, marks=long)
            for case in [
                ("echo x >name; git add name; printf c16 >name", "uncommitted changes to name"),
                ("touch new; git add -N new", "uncommitted changes to new"),
                ("git update-index --assume-unchanged name; echo x >name", "told to overlook"),
                ("git update-index --skip-worktree name; echo x >name", "told to overlook"),
                ("git bisect start main c1", "`git bisect` is under way"),
                ("git rebase -q --exec false c14", "a rebase is under way"),
                ("git checkout -q --orphan new", "no commit yet"),
            ]
        ),
    ],
)
def test_work_in_progress_is_refused(tmp_path, work, words):
    repository = straight(tmp_path / "p")
    os.system(
        f"cd {repository.folder}; export EMAIL=a@example.invalid; {{ {work}; }} >/dev/null 2>&1"
    )
    before = state(repository.folder)
    with pytest.raises(InputError, match=words):
        in_place(repository)
    assert state(repository.folder) == before


@long
def test_changes_made_during_the_search_are_kept_and_a_tracked_script_is_lent(tmp_path):
    repository = straight(tmp_path / "p", files={"c14": {"check.sh": TEST}})
    before = state(home := repository.folder)
    with in_place(repository, "./check.sh") as source:
        assert answers(source, repository, "c2 c2 c9") == [False, False, True]
        assert Kept(home, home / ".git/bisectnet").warnings() == []
        (home / "name").write_text("my staged thought")
        git(home, "add", "--all")  # with test.sh, which is untracked
        (home / "name").write_text("my second thought")
        assert answers(source, repository, "c3") == [False]
    assert state(home) == before
    assert "my staged thought" in kept(home) and "my second thought" in kept(home)
    assert len(still_aside(str(home))) == 2


@long
def test_a_commit_made_during_the_search_stops_it_and_stays(tmp_path):
    repository = straight(tmp_path / "p")
    with in_place(repository) as source:
        read(source, repository, "c2")
        git(home := repository.folder, "commit", "-q", "--allow-empty", "-m", "mine")
        with pytest.raises(BisectnetError, match="but it is now at"):
            read(source, repository, "c9")
    assert git(home, "log", "-1", "--format=%s") == "mine"
    assert "has not been put back" in left_behind(str(home))[0]
    git(home, "switch", "-qc", "mine")
    assert left_behind(str(home)) == [] and git(home, "branch", "--show-current") == "mine"


@long
def test_a_second_search_is_refused_and_disturbs_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir((repository := straight(tmp_path / "p")).folder)
    with in_place(repository) as first, in_place(repository) as second:
        assert answers(first, repository, "c9") == [True]
        with pytest.raises(InputError, match="another search is using this checkout"):
            read(second, repository, "c2")
        second.tidy()
        with pytest.raises(InputError, match="another search is using this checkout"):
            bisectnet.find(["./test.sh"], git="c1..main", in_place=True)
        with pytest.raises(InputError, match="has moved HEAD"):
            bisectnet.find(["./test.sh"], git="c1..")
        assert answers(first, repository, "c9") == [True]


@long
def test_submodules_follow_the_commit_and_return_to_their_branch(tmp_path):
    library = straight(tmp_path / "lib", culprit="c2", count=2)
    declared = f'[submodule "lib"]\npath = lib\nurl = {library.folder}\n'
    files = {
        "c1": {"lib/name": "vendored"},
        "c2": {"lib/name": None},
        "c3": {".gitmodules": declared, "lib": f"submodule at {library.hashes['c1']}"},
        "c4": {"lib": f"submodule at {'1' * 40}"},
        "c5": {"lib": f"submodule at {library.hashes['c2']}"},
    }
    repository = straight(tmp_path / "p", count=6, files=files)
    git(home := repository.folder, "submodule", "update", "-q", "--init")
    git(home / "lib", "checkout", "-q", "c1")
    with pytest.raises(InputError, match="submodule lib is not at its committed version"):
        in_place(repository)
    git(home / "lib", "checkout", "-q", "main")
    (home / "lib/name").write_text("mine")
    with pytest.raises(InputError, match="uncommitted changes to lib/name"):
        in_place(repository)
    git(home / "lib", "checkout", "-q", "name")
    before = state(home), git(home / "lib", "status", "--branch", "--porcelain")
    with in_place(repository, "test", "!", "-e", "lib/bug") as source:
        found = answers(source, repository, "c3 c1 c5 c4 c2 c1 c3")
    assert found == [False, None, True, None, True, None, False]
    assert (state(home), git(home / "lib", "status", "--branch", "--porcelain")) == before


@long
@pytest.mark.parametrize("kind", ["sparse", "linked", "reftable"])
def test_other_kinds_of_checkout(tmp_path, kind):
    repository = straight(
        tmp_path / "p", files={"c1": {"far/x": "1"}, "c9": {"far/x": "2", "bug": ""}}
    )
    home = tmp_path / "other"
    if kind == "linked":
        git(repository.folder, "worktree", "add", "-q", home)
    elif kind == "sparse":
        git(tmp_path, "clone", "-q", "--sparse", "p", home)
    elif os.system(f"git clone -q --ref-format=reftable {repository.folder} {home}"):
        pytest.skip("needs git 2.45")
    before = state(home)
    with in_place(repository, "test", "!", "-e", "bug", folder=home) as source:
        assert answers(source, repository, "c8 c9 c2") == [False, True, False]
    assert state(home) == before


@long
def test_a_project_that_runs_only_in_its_own_checkout_is_searched(tmp_path):
    repository = straight(tmp_path / "p", files={"c12": {"deep/er/file": ""}})
    home = repository.script(".git/hooks/post-checkout", "#!/bin/sh\ntouch hook-ran\n").folder
    before, test = state(home), ("--", "test", "!", "-e", home / "bug")
    done = cli(*SEARCH, "--out", tmp_path / "out", *test, cwd=home / "deep/er")
    assert f"Commit    {repository.hashes['c9']}" in done.stdout, done.stderr
    assert state(home) == before and summary(tmp_path / "out")["warnings"] == []


@contextmanager
def paused(tmp_path, number):
    """A search that got this signal in its first test, which had changed a tracked file."""
    files = {"c1": {"notes": "old"}, "c16": {"notes": None}}
    repository = straight(tmp_path / "p", files=files).script("notes", "mine")
    pause = '[ -p "$CALLS.in" -a "$(cat notes)" = old ] && echo x >name && sleep 0.1'
    repository.script(text=f'#!/bin/sh\n{pause} && echo >"$CALLS.in" && sleep 60\ntest ! -e bug')
    os.mkfifo(reached := tmp_path / "calls.in")
    before = state(repository.folder)
    with started(*SEARCH, "--out", "../out", "--", "./test.sh", cwd=repository.folder) as process:
        reached.read_text()
        os.killpg(process.pid, number)
        process.communicate()
    reached.unlink()
    yield repository
    assert state(repository.folder) == before


@long
def test_ctrl_c_puts_the_checkout_back(tmp_path):
    with paused(tmp_path, signal.SIGINT):
        assert summary(tmp_path / "out")["status"] == "interrupted"


@long
def test_resume_puts_the_checkout_back_after_a_kill(tmp_path):
    with paused(tmp_path, signal.SIGKILL) as repository:
        assert not git(repository.folder, "branch", "--show-current")
        done = cli("resume", tmp_path / "out")
        assert f"Commit    {repository.hashes['c9']}" in done.stdout, done.stderr


@long
def test_an_edit_between_a_kill_and_resume_stays_where_it_is(tmp_path):
    with paused(tmp_path, signal.SIGKILL) as repository:
        while not (repository.folder / ".git/bisectnet/killed").exists():
            os.sched_yield()
        (repository.folder / "name").write_text("my edit")
        refused = cli("resume", tmp_path / "out")
        assert refused.returncode == 2 and "name may have been changed by you" in refused.stderr
        assert (repository.folder / "name").read_text() == "my edit"
        git(repository.folder, "checkout", "-q", "--force", "main")
        assert bisectnet.resume(tmp_path / "out").estimate == 8


@pytest.mark.parametrize(
    ("arguments", "words"),
    [({"git": "c1..", "agents": 2}, "serves one agent"), ({"labels": ["a", "b"]}, "of commits")],
)
def test_it_needs_commits_and_one_agent(tmp_path, monkeypatch, arguments, words):
    monkeypatch.chdir(straight(tmp_path / "p", count=2).folder)
    with pytest.raises(InputError, match=words):
        bisectnet.find(["true"], in_place=True, **arguments)
