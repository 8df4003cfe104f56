"""In a search in place, a save or a kill may come at any step, and every file is accounted for."""

import errno
import itertools
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from checkouts import answers, read, source_in
from repositories import Repository, git, straight
from support import cli, started, summary

from bisectnet.oracle.git import borrowing, kept, users_tree
from bisectnet.oracle.git.borrowing import Borrowed, give_back, still_aside

SEARCH = ("find", "--git", "c1..main", "--in-place", "--error", 0, "--out", "../out", "--")
TEXT = "".join(f"line {number}\n" for number in range(20))
long = pytest.mark.long
needs_leases = pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells of open files")


@pytest.fixture(autouse=True)
def quick(monkeypatch):
    monkeypatch.setattr("bisectnet.oracle.git.dates._LONGEST_SECONDS", 0)
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")


@pytest.fixture
def project(tmp_path):
    """From c1 to c3 a file changes, one goes, one comes, and a folder becomes a file."""
    old = {"doc": f"old\n{TEXT}", "same": TEXT, "notes": "old", "shape/x": "old"}
    new = {"doc": f"new\n{TEXT}", "notes": None, "shape/x": None, "shape": "new", "in/new": "new"}
    return straight(tmp_path / "p", count=3, files={"c1": old, "c3": new}).script("notes", "mine")


def in_place(repository, *command):
    return source_in(repository, *command or ["true"], in_place=True)


def contents(folder):
    paths = (path for path in folder.rglob("*") if ".git" not in path.parts)
    return {path: path.is_file() and (path.read_bytes(), path.stat().st_ino) for path in paths}


def commands(warnings):
    return re.findall(r"On your branch, `(.*)`", "\n".join(warnings))


def bring_back(home):
    for command in commands(still_aside(str(home))):
        subprocess.run(command, shell=True, check=True, cwd="/", stdin=subprocess.DEVNULL)
    assert still_aside(str(home)) == []


def at_every_step(monkeypatch, act):
    """Call `act` before and after each move of a file, and each change to the index or HEAD."""

    def around(step):
        def stepped(*arguments):
            act()
            result = step(*arguments)
            act()
            return result

        return stepped

    for owner, names in {
        users_tree: ("take", "put"),
        kept: ("take",),
        borrowing: ("_write",),
        users_tree.UsersTree: ("_set_index", "_set_head"),
    }.items():
        for name in names:
            monkeypatch.setattr(owner, name, around(getattr(owner, name)))


def refuse_to_cross_disks(monkeypatch):
    def within_one(move):
        def moved(source, place, **options):
            if (".git" in Path(source).parts) != (".git" in Path(place).parts):
                raise OSError(errno.EXDEV, "another disk")
            return move(source, place, **options)

        return moved

    for name in ("rename", "link"):
        monkeypatch.setattr(os, name, within_one(getattr(os, name)))


@long
@pytest.mark.parametrize("editor", ["appends", "renames", "on another disk"])
def test_a_save_at_any_step_stays_or_is_named(project, monkeypatch, editor):
    home, saves = project.folder, []

    def save():
        for path in (home / name for name in ("doc", "same", "notes")):
            saves.append(line := f"save {len(saves)}\n")
            if editor == "renames":
                (home / "draft").write_text((path.read_text() if path.exists() else "") + line)
                (home / "draft").replace(path)
            else:
                with path.open("a") as file:
                    file.write(line)

    def now_and_then():  # an editor that never rests would keep its name taken for ever
        if next(steps) % 7 < 3:
            save()

    steps = itertools.count()
    if editor == "on another disk":
        refuse_to_cross_disks(monkeypatch)
    with in_place(project) as source:
        at_every_step(monkeypatch, now_and_then)
        answers(source, project, "c1 c1 c3 c2")
    said = "\n".join(still_aside(str(home)))
    if listing := re.search(r"The command for each is in (.*)", said):
        assert all(name in said for name in ("doc", "same", "notes"))
        said = Path(listing[1]).read_text()
    named = [path for path in (home / ".git/bisectnet/kept").rglob("*") if f"{path} " in said]
    text = "".join(path.read_text() for path in [*named, *home.iterdir()] if path.is_file())
    assert len(saves) > 50 and [line for line in saves if line not in text] == []
    assert "mine" in text and git(home, "branch", "--show-current") == "main"


@long
@pytest.mark.parametrize("way", ["out", "back"])
def test_a_kill_at_any_step_is_undone_with_the_very_same_files(project, monkeypatch, way):
    before, home = contents(project.folder), project.folder
    for last in itertools.count():
        if not (child := os.fork()):
            try:
                borrowed, steps = Borrowed(str(home)), itertools.count()
                if way == "back":
                    borrowed.go(project.hashes["c1"])
                at_every_step(monkeypatch, lambda: next(steps) == last and os._exit(9))  # noqa: B023
                borrowed.give_back() if way == "back" else borrowed.go(project.hashes["c1"])
                os._exit(0)
            finally:
                os._exit(1)
        code = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        give_back(str(home))
        assert contents(home) == before and still_aside(str(home)) == [], last
        assert git(home, "status", "-sb").split("\n") == ["## main", "?? notes", "?? test.sh"]
        if code != 9:
            break
    assert code == 0 and last > 20


@needs_leases
def test_an_editor_that_holds_a_file_open_may_write_at_any_time(project):
    doc = (home := project.folder) / "doc"
    with doc.open("a") as early:
        with in_place(project) as source:
            read(source, project, "c1")
            late = doc.open("a")
        early.write("through the first\n")
    with late:
        assert len(still_aside(str(home))) == 1
        late.write("through the second\n")
    assert doc.read_text() == f"new\n{TEXT}through the first\n"
    git(home, "checkout", "doc")
    bring_back(home)
    assert doc.read_text() == f"new\n{TEXT}through the second\n"


@pytest.mark.parametrize("loaded", ["old", pytest.param("new", marks=long)])
def test_each_kind_of_change_comes_back_on_the_branch_by_its_command(tmp_path, loaded):
    odd, names = "it's a -b", ("gone", "link", "image", "mode", "folder")
    old = dict.fromkeys(names, "same") | {odd: f"old\n{TEXT}", "was/here": "old"}
    files = {"c1": old, "c2": {odd: f"new\n{TEXT}", "was/here": None}}
    home = (project := straight(tmp_path / "my p", count=2, files=files)).folder
    with in_place(project) as source:
        read(source, project, "c1")
        (home / odd).write_text(f"{loaded}\n{TEXT}mine\n")
        work = "rm gone folder; ln -sf name link; chmod +x mode; mkdir folder; echo mine >folder/x"
        subprocess.run(f"{work}; echo mine >was/here", shell=True, check=True, cwd=home)
        (home / "image").write_bytes(b"\0mine")
    assert git(home, "status", "-s") == "?? test.sh"
    bring_back(home)
    assert (home / odd).read_text() == f"new\n{TEXT}mine\n" and not (home / "gone").exists()
    assert os.readlink(home / "link") == "name" and os.access(home / "mode", os.X_OK)
    assert (home / "image").read_bytes() == b"\0mine"
    assert (home / "folder/x").read_text() == (home / "was/here").read_text() == "mine\n"


@long
def test_a_save_in_a_submodule_comes_back_there(tmp_path):
    versions = {"c1": {"doc": f"old\n{TEXT}"}, "c2": {"doc": f"new\n{TEXT}"}}
    library = straight(tmp_path / "lib", count=2, files=versions)
    files = {name: {"lib": f"submodule at {commit}"} for name, commit in library.hashes.items()}
    files["c1"][".gitmodules"] = f'[submodule "lib"]\npath = lib\nurl = {library.folder}\n'
    home = (project := straight(tmp_path / "p", count=2, files=files)).folder
    git(home, "submodule", "update", "-q", "--init")
    with in_place(project, "sh", "-c", "echo mine >>lib/doc") as source:
        read(source, project, "c1")
    bring_back(home)
    assert (home / "lib/doc").read_text() == f"new\n{TEXT}mine\n"


@long
def test_every_later_command_tells_of_what_is_aside_until_it_is_back(project):
    home = project.folder
    cli(*SEARCH, "sh", "-c", "grep -q mine same || echo mine >>same; grep -q old doc", cwd=home)
    (warning,) = (w for w in summary(home / "../out")["warnings"] if "kept" in w)
    assert warning in cli("schema", cwd=home / "in").stderr
    again = cli("resume", "../out", cwd=home)
    assert (again.stdout + again.stderr).count(warning) == 1
    bring_back(home)
    assert (home / "same").read_text() == f"{TEXT}mine\n"
    assert "kept" not in cli("resume", "../out", cwd=home).stdout


@long
def test_a_file_that_a_kill_left_aside_is_named_with_its_command(project):
    home = project.folder
    if not (child := os.fork()):
        try:
            Borrowed(str(home)).go(project.hashes["c1"])
        finally:
            os._exit(0)
    os.waitpid(child, 0)
    stopped, *others = still_aside(str(home))
    git(home, "switch", "-q", "main")
    (command,) = commands(others)
    subprocess.run(command, shell=True, check=True)
    assert "bisectnet resume" in stopped and (home / "notes").read_text() == "mine"
    give_back(str(home))
    assert not (home / ".git/bisectnet").exists()


def test_what_an_earlier_release_left_comes_back(project):
    home, (old, _, new) = project.folder, project.hashes.values()
    (aside := (store := home / ".git/bisectnet") / "aside/3a52ce7809").mkdir(parents=True)
    (home / "notes").rename(aside / "notes")
    git(home, "checkout", "-q", old)
    (home / "same").write_text(f"{TEXT}mine\n")
    (store / "kept").mkdir()
    (store / "kept/a.patch").write_text(git(home, "diff") + "\n")
    git(home, "checkout", "same")
    trees = {".": {"commit": new, "branch": "main", "left_at": [new, old]}}
    (store / "home.json").write_text(json.dumps({"format": 1, "trees": trees}))
    give_back(str(home))
    bring_back(home)
    assert git(home, "status", "-sb") == "## main\nM  same\n?? notes\n?? test.sh"


@long
def test_a_second_ctrl_c_waits_for_the_checkout(project, tmp_path):
    before, home = contents(project.folder), project.folder
    for name in ("reached", "leave"):
        os.mkfifo(tmp_path / name)
    test = "trap 'echo >../reached; cat ../leave; exit' TERM; echo >../reached; sleep 60 & wait"
    with started(*SEARCH, "sh", "-c", test, cwd=home) as process:
        for _ in range(2):
            (tmp_path / "reached").read_text()
            os.killpg(process.pid, signal.SIGINT)
        assert any("being put back" in line for line in process.stderr)
        os.close(os.open(tmp_path / "leave", os.O_RDWR))
        process.wait()
        assert git(home, "branch", "--show-current") == "main" and contents(home) == before


@pytest.mark.parametrize("start", ["main", pytest.param("c2", marks=long)])
def test_a_file_that_git_always_shows_as_modified_is_no_change(tmp_path, start):
    files = {
        "c1": {"a.txt": "a\r\n"},
        "c2": {".gitattributes": "*.txt text"},
        "c3": {"a.txt": "a\n"},
    }
    home = (project := straight(tmp_path / "p", count=3, files=files)).folder
    git(home, "checkout", "-qB", "mine", start)
    os.utime(home / "a.txt", (1, 1))
    before = contents(home)
    with in_place(project, "grep", "-q", "\r", "a.txt") as source:
        assert answers(source, project, "c2 c2 c1 c3 c2") == [False, False, False, True, False]
    assert contents(home) == before and not (home / ".git/bisectnet").exists()
    assert git(home, "branch", "--show-current") == "mine"


def test_each_commit_is_written_by_its_own_attributes(tmp_path):
    files = {
        "c1": {"a": "1\n", ".gitattributes": "a eol=crlf"},
        "c2": {"a": "2\n", ".gitattributes": None},
    }
    project = straight(tmp_path / "p", count=3, files=files | {"c3": {"a": "3\n"}})
    with in_place(project, "grep", "-q", "\r", "a") as source:
        assert answers(source, project, "c1 c2") == [False, True]


def test_a_touched_file_is_no_change(project):
    git(home := project.folder, "config", "diff.autoRefreshIndex", "false")
    os.utime(home / "same", (1, 1))
    before = contents(home)
    with in_place(project, "touch", "same") as source:
        answers(source, project, "c1 c2")
    assert contents(home) == before and not (home / ".git/bisectnet").exists()


@long
@pytest.mark.skipif(not shutil.which("git-lfs"), reason="needs git-lfs")
def test_a_pulled_lfs_file_has_its_contents_at_every_commit_and_afterwards(tmp_path):
    project = Repository(home := tmp_path / "p")
    git(tmp_path, "init", "-q", home)
    git(home, "lfs", "install", "--local", "--skip-smudge")
    git(home, "lfs", "track", "big")
    for name in ("good", "lost", "bad"):
        (home / "big").write_text(name)
        git(home, "add", ".")
        git(home, "commit", "-qm", name)
        project.hashes[name] = git(home, "rev-parse", "HEAD")
    objects = [path for path in (home / ".git/lfs/objects").rglob("*") if path.is_file()]
    next(path for path in objects if path.read_text() == "lost").unlink()
    before = contents(home)
    with in_place(project, "grep", "-q", "good", "big") as source:
        assert answers(source, project, "good lost bad good") == [False, None, True, False]
    assert contents(home) == before and not (home / ".git/bisectnet").exists()


@pytest.mark.parametrize("own", [True, False])
def test_hooks_in_the_config_do_not_run(project, tmp_path, own):
    home, ran = project.folder, tmp_path / "ran"
    git(home, "config", "hook.mine.command", f"echo >>{ran}")
    for event in ("post-checkout", "post-index-change", "reference-transaction"):
        git(home, "config", "--add", "hook.mine.event", event)
    git(home, "checkout", "-q", "main")
    if not ran.exists():
        pytest.skip("needs git 2.54")
    ran.unlink()
    with source_in(project, "sh", "-c", "echo >>same", in_place=own) as source:
        answers(source, project, "c1 c1 c2")
    assert not ran.exists()
