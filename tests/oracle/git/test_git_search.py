"""`find --git` as a user runs it."""

import json
import os
import signal
import tomllib
from contextlib import ExitStack
from pathlib import Path

import pytest
from repositories import TEST, Repository, git, straight, tangled
from support import cli, save, started, summary

import bisectnet


@pytest.fixture(autouse=True)
def temporary(tmp_path, monkeypatch):
    (folder := tmp_path / "temporary files").mkdir()
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setenv("CALLS", str(tmp_path / "calls"))
    return folder


def calls():
    """The commit that was asked for, the one checked out, and the folder, for each test."""
    return [line.split(" ", 2) for line in Path(os.environ["CALLS"]).read_text().splitlines()]


def files(folder):
    paths = (path for path in folder.rglob("*") if "runs" not in path.parts)
    return {path: path.is_file() and path.read_bytes() for path in paths}


@pytest.mark.long
def test_the_search_goes_into_merges_and_leaves_the_users_repository_as_it_was(tmp_path, temporary):
    repository = tangled(tmp_path / "a project", "b2")
    home = repository.folder
    for hook in ("post-checkout", "reference-transaction", "post-index-change"):
        repository.script(f".git/hooks/{hook}", f'#!/bin/sh\ntouch "{home}/{hook}-ran"\n')
    (home / "name").write_text("staged")
    git(home, "add", "name")
    (home / "name").write_text("unsaved")
    status, before = git(home, "status", "--porcelain"), files(home)
    inside_a_hook = {"GIT_DIR": f"{home}/.git", "GIT_INDEX_FILE": f"{home}/.git/index"}
    done = cli(
        *("find", "--git", "m1..main", "--build", "true", "--", "./test.sh"),
        cwd=home,
        env=os.environ | inside_a_hook | {"GIT_WORK_TREE": str(home)},
    )
    assert done.returncode == 0, done.stderr
    assert f"Commit    {repository.hashes['b2']}" in done.stdout
    assert "Subject   b2\nDate      2023-11-14 " in done.stdout
    assert all(asked == checked_out for asked, checked_out, _ in calls())
    assert len({folder for _, _, folder in calls()}) == 4
    assert files(home) == before
    assert git(home, "status", "--porcelain") == status
    assert not list(temporary.glob("bisectnet-worktree-*"))
    found = summary(next((home / "runs").iterdir()))
    assert found["labels"]["estimate"] == repository.hashes["b2"]
    merges = [repository.names[merge] for merge in found["commits"][0]["merged_by"]]
    assert merges == ["inner", "outer"]


@pytest.mark.long
def test_a_search_killed_within_a_branch_resumes_and_removes_its_worktrees(tmp_path, temporary):
    repository, out = tangled(tmp_path / "p", "b2"), tmp_path / "out"
    pause = 'case $(cat name) in b*) [ -p "$CALLS.in" ] && echo >"$CALLS.in" && sleep 60; esac\n'
    os.mkfifo(reached := tmp_path / "calls.in")
    repository.script(text=TEST.replace("echo", f"{pause}echo"))
    arguments = ("--git", "m1..main", "--agents", 1, "--out", out, "--", "./test.sh")
    with started("find", *arguments, cwd=repository.folder) as process:
        reached.read_text()
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()  # every role holds its pipes until it has ended
    assert len(git(repository.folder, "worktree", "list").splitlines()) == 2
    assert (out / "bisectnet.lock").exists() and (out / ".gitignore").exists()
    reached.unlink()
    git(repository.folder, "branch", "-m", "renamed")
    done = cli("resume", out)
    assert f"Commit    {repository.hashes['b2']}" in done.stdout, done.stderr
    assert len(calls()) <= summary(out)["queries"] + 1  # one may have ended unrecorded
    assert len(git(repository.folder, "worktree", "list").splitlines()) == 1
    assert not list(temporary.glob("bisectnet-worktree-*"))


@pytest.mark.long
def test_a_script_that_is_not_the_one_that_the_user_sees_is_warned_of(tmp_path, monkeypatch):
    files = {"c1": {"check.sh": "#!/bin/sh\n"}, "c12": {"check.sh": TEST}}
    repository = straight(tmp_path / "p", files=files).script("check.sh", f"{TEST}# edited")
    monkeypatch.chdir(repository.folder)
    result = bisectnet.find(["./check.sh"], git="c1..main", agents=1)
    edited, stricter = result.summary["warnings"]
    assert "your uncommitted changes to ./check.sh are not used" in edited
    assert f"{repository.hashes['c12'][:10]} changes ./check.sh, which is the test" in stricter
    result = bisectnet.find([repository.folder / "check.sh"], git="c1..main", agents=1)
    assert (result.summary["commits"][0]["subject"], result.summary["warnings"]) == ("c9", [])


@pytest.mark.long
def test_a_failure_names_the_commit_and_the_build_that_it_comes_from(tmp_path, monkeypatch):
    repository = straight(tmp_path / "p", files={"c12": {"builds": ""}})
    monkeypatch.chdir(repository.folder)
    with pytest.raises(bisectnet.BisectnetError, match="since the build exited with 1"):
        bisectnet.find(["./test.sh"], git="c1..main", build="test -e builds", agents=1)
    with pytest.raises(bisectnet.BisectnetError, match=r"at [0-9a-f]{10}, `sh -c.*--known"):
        bisectnet.find(["sh", "-c", "kill -SEGV $$"], git="c1..main", agents=1)


@pytest.mark.long
def test_commit_text_stays_text(tmp_path):
    repository, subject = Repository(tmp_path / "p"), "\x1b]0;title\x07 [bold]</script> é\u202e"
    repository.commit("bad", repository.line("c", 2), files={"bug": ""}, subject=subject)
    arguments = ("--git", "c1..", "--agents", 1, "--out", tmp_path / "out", "--", "./test.sh")
    done = cli("find", *arguments, cwd=repository.write().script().folder)
    assert "Subject   \\x1b]0;title\\x07 [bold]</script> é\\u202e" in done.stdout
    assert "\x1b" not in done.stdout + done.stderr
    assert summary(tmp_path / "out")["commits"][0]["subject"] == subject


@pytest.mark.long
def test_the_few_commits_that_a_failing_build_hides_are_named(tmp_path, monkeypatch):
    repository = straight(tmp_path / "p", files={"c8": {"broken": ""}, "c10": {"broken": None}})
    monkeypatch.chdir(repository.folder)
    result = bisectnet.find(["./test.sh"], git="c1..main", build="test ! -e broken", agents=2)
    assert result.status == "untestable"
    assert {commit["subject"] for commit in result.summary["commits"]} == {"c8", "c9", "c10"}
    assert "is one of these, with 95% confidence" in cli("resume", result.folder).stdout


@pytest.mark.long
def test_a_saved_search_runs_in_another_clone_after_the_branch_has_moved(tmp_path):
    repository = tangled(tmp_path / "p", "b2")
    search = (
        "find",
        "--git",
        "m1..main",
        "--first-parent",
        "--agents",
        1,
        "--build",
        'echo "é\\a"',
    )
    done = cli(*search, "--save", "ci/search.toml", "--", "./test.sh", cwd=repository.folder)
    assert done.returncode == 0, done.stderr
    assert not (repository.folder / "runs").exists()
    text = (repository.folder / "ci/search.toml").read_text()
    assert tomllib.loads(text)["oracle"]["build"] == 'echo "é\\a"'
    clone = Repository(tmp_path / "clone")
    git(tmp_path, "clone", "-q", repository.folder, clone.folder)
    git(clone.folder, "reset", "-q", "--hard", "m2")
    clone.script().script("ci/search.toml", text)
    result = bisectnet.run(clone.folder / "ci/search.toml", tmp_path / "out")
    assert result.summary["labels"]["estimate"] == repository.hashes["outer"]


def test_any_search_can_be_saved_and_no_other_file_is_replaced(tmp_path):
    (tmp_path / "project").mkdir()
    search = ("find", "--low", 1, "--high", 9, "--save", "../s.json", "--", "test", "{x}", "-lt")
    assert cli(*search, 5, cwd=tmp_path / "project").returncode == 0
    saved = json.loads((tmp_path / "s.json").read_text())
    assert (saved["folder"], saved["stop"]["tolerance"]) == (str(tmp_path / "project"), 0.08)
    again = cli(*search, 6, cwd=tmp_path / "project")
    assert (again.returncode, "exists already" in again.stderr) == (2, True)
    assert json.loads((tmp_path / "s.json").read_text()) == saved


@pytest.mark.long
def test_roles_with_a_clone_each_search_together(tmp_path, temporary):
    repository = tangled(tmp_path / "p", "b2")
    written = {
        "rule": "relay",
        "search": {"git": "m1..main"},
        "network": {"topology": "complete", "size": 2},
        "defaults": {"error": "unknown"},
        "agents": {"0": {"service": "east"}, "1": {"service": "west"}},
        "oracle": {"command": ["./test.sh"], "build": "true"},
        "timing": {"lockstep": False},
    }
    address = f"ipc://{tmp_path}/c"
    roles = [(repository.folder, "coordinator", "--bind", address, "--out", tmp_path / "out")]
    for agent, service in enumerate(("east", "west")):
        git(tmp_path, "clone", "-q", repository.folder, service)
        clone = Repository(tmp_path / service).script().folder
        roles.append((clone, "agent", "--id", agent, "--coordinator", address))
        roles.append((clone, "oracle", "--service", service, "--coordinator", address))
    with ExitStack() as stack:
        scenarios = {clone: save(clone, written) for clone, *_ in roles}
        processes = [
            stack.enter_context(started(role, scenarios[clone], *more, cwd=clone))
            for clone, role, *more in roles
        ]
        errors = [process.communicate()[1] for process in processes]
    assert [process.returncode for process in processes] == [0] * 5, errors
    assert summary(tmp_path / "out")["labels"]["estimate"] == repository.hashes["b2"]
    assert not list(temporary.glob("bisectnet-worktree-*"))


@pytest.mark.long
def test_ctrl_c_during_a_build_leaves_no_worktree_and_no_verdict(tmp_path, temporary):
    repository = straight(tmp_path / "p")
    os.mkfifo(building := tmp_path / "calls.in")
    search = ("--git", "c1..main", "--build", 'echo >"$CALLS.in"; sleep 60', "--out", "../out")
    with started("find", *search, "--", "./test.sh", cwd=repository.folder) as process:
        building.read_text()
        os.killpg(process.pid, signal.SIGINT)
        assert process.wait() == 130
    assert not (tmp_path / "out/answers.jsonl").exists()
    assert not (repository.folder / ".git/worktrees").exists()
    assert not list(temporary.glob("bisectnet-worktree-*"))
