"""What real repositories bring: untracked files, coarse dates, submodules and filters."""

import os
import shutil
import sys
import tempfile

import pytest
from checkouts import answers, read, source_in
from repositories import Repository, git, straight

from bisectnet.oracle.git import dates

WHOLE_SECONDS = dates._LONGEST_SECONDS


@pytest.fixture(autouse=True)
def quick(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(dates, "_LONGEST_SECONDS", 0)
    monkeypatch.setenv("GIT_ALLOW_PROTOCOL", "file")


@pytest.mark.parametrize(
    "command",
    [
        ["sh", "check", "new.txt", "data/crash.bin", "staged.txt", "../outside.txt", "cases"],
        pytest.param(
            ["sh", "check", "--from=new.txt", "--to=../outside.txt"], marks=pytest.mark.long
        ),
        pytest.param(
            ["sh", "-c", "cd data && cat <crash.bin && ! ls ../bug"], marks=pytest.mark.long
        ),
    ],
)
def test_every_untracked_file_that_an_argument_names_is_there(tmp_path, command):
    check = 'for a; do test -e "${a#*=}" || exit 125; done; test ! -e bug'
    repository = straight(tmp_path / "p", files={"c1": {"check": check, ".gitignore": "data"}})
    for name in ("new.txt", "staged.txt", "../outside.txt", "cases/a", "data/crash.bin"):
        repository.script(name, "\0")
        (repository.folder / name).chmod(0o644)
    git(repository.folder, "add", "staged.txt")
    with source_in(repository, *command, build="true") as source:
        assert answers(source, repository, "c8 c9") == [False, True]


@pytest.mark.long
def test_a_new_test_is_there_for_pytest_after_an_option_and_as_a_second_file(tmp_path):
    files = {"c1": {"pyproject.toml": "", "test_old.py": "def test(): pass"}}
    repository = straight(tmp_path / "p", files=files)
    repository.script("test_new.py", "import os\ndef test(): assert not os.path.exists('bug')")
    command = (sys.executable, "-m", "pytest", "-c", "pyproject.toml", "test_old.py", "test_new.py")
    with source_in(repository, *command) as source:
        assert answers(source, repository, "c8 c9") == [False, True]


@pytest.mark.long
def test_what_the_users_own_build_made_does_not_pass_for_the_commits(tmp_path):
    files = {"c1": {"source": "good", ".gitignore": "out"}, "c9": {"source": "bad"}}
    repository = straight(tmp_path / "p", files=files).script("made", "bad").script("out/x", "")
    build = "test ! -e out && if [ ! made -nt source ]; then cp source made; fi"
    with source_in(repository, "grep", "-q", "good", "made", build=build) as source:
        assert answers(source, repository, "c8 c9 c2") == [False, True, False]


@pytest.mark.parametrize("in_build", [True, pytest.param(False, marks=pytest.mark.long)])
def test_a_build_never_writes_to_the_users_own_files(tmp_path, in_build):
    repository = straight(tmp_path / "p").script("app", "\x7fELF\0").script("../theirs/x", "mine")
    (repository.folder / "link").symlink_to("../theirs/x")
    build = "cp test.sh app && cp name link"
    test, build = ("./app", build) if in_build else (f"{build} && ./app", "")
    repository.script(text="#!/bin/sh\ntest ! -e bug")
    with source_in(repository, "sh", "-c", test, build=build) as source:
        assert answers(source, repository, "c8 c9") == [False, True]
    assert [(repository.folder / name).read_text() for name in ("app", "link")] == [
        "\x7fELF\0",
        "mine",
    ]


@pytest.mark.long
@pytest.mark.parametrize("in_place", [False, True])
@pytest.mark.parametrize("tool", ["bmake", "python"])
def test_a_changed_file_looks_newer_to_tools_that_compare_whole_seconds(
    tmp_path, monkeypatch, tool, in_place
):
    if not shutil.which(tool):
        pytest.skip(f"needs {tool}")
    monkeypatch.setattr(dates, "_LONGEST_SECONDS", WHOLE_SECONDS)
    monkeypatch.delenv("PYTHONDONTWRITEBYTECODE", raising=False)
    monkeypatch.setenv("PYTHONPYCACHEPREFIX", str(tmp_path / "cache"))
    start = {"app.py": "exit(0)", "Makefile": "made: app.py\n\tcp app.py made\n"}
    repository = straight(tmp_path / "p", files={"c1": start, "c9": {"app.py": "exit(1)"}})
    command, build = ("grep", "-q", "0", "made"), "bmake"
    if tool == "python":
        command, build = (sys.executable, "-c", "import app"), ""
    with source_in(repository, *command, build=build, in_place=in_place) as source:
        assert answers(source, repository, "c8 c9 c8 c9 c8") == [False, True, False, True, False]
    if in_place:  # and so does the user's own, afterwards
        assert os.system(f"cd {repository.folder}; {build or ':'}; ! grep -q 0 made") == 0


@pytest.mark.parametrize(
    ("settings", "there"),
    [
        ({}, False),
        *(
            pytest.param(*case, marks=pytest.mark.long)
            for case in [
                ({"submodule.lib.url": None}, True),
                ({"submodule.lib.url": None, "submodule.lib.active": "no"}, False),
                ({"submodule.lib.url": None, "submodule.active": ":(exclude)lib"}, False),
                ({"submodule.active": "l*"}, True),
                ({"submodule.active": "other", "submodule.lib.active": "true"}, True),
            ]
        ),
    ],
)
def test_only_submodules_that_git_calls_active_are_fetched(tmp_path, settings, there):
    library = straight(tmp_path / "lib", count=1)
    address = library.folder if there and "submodule.lib.url" not in settings else "/nowhere"
    declared = f'[submodule "lib"]\npath = lib\nurl = {address}\n'
    files = {".gitmodules": declared, "lib": f"submodule at {library.hashes['c1']}"}
    repository = straight(tmp_path / "p", count=2, files={"c1": files})
    for key, value in settings.items():
        git(repository.folder, "config", key, value or library.folder)
    with source_in(repository, "test", "!", "-e", "lib/name") as source:
        assert answers(source, repository, "c1") == [there]


@pytest.mark.parametrize("in_place", [False, pytest.param(True, marks=pytest.mark.long)])
def test_a_filter_that_fails_is_named_and_its_commit_leaves_no_file_behind(tmp_path, in_place):
    files = {
        "c1": {".gitattributes": "data filter=crypt", "data": "one"},
        "c9": {"bug": "", "data": "locked"},
        "c10": {"bug": None, "data": "two"},
    }
    repository = straight(tmp_path / "p", files=files)
    for key, value in {"smudge": "grep -v locked", "clean": "tr -d '\n'", "required": 1}.items():
        git(repository.folder, "config", f"filter.crypt.{key}", value)
    with source_in(repository, "test", "!", "-e", "bug", in_place=in_place) as source:
        assert answers(source, repository, "c2") == [False]
        skip = read(source, repository, "c9")
        assert skip[:2] == (None, 'could not run, since git\'s filter "crypt" failed on data')
        assert answers(source, repository, "c3 c10") == [False, False]
    assert git(repository.folder, "status", "--porcelain") == "?? test.sh"


@pytest.mark.long
@pytest.mark.skipif(not shutil.which("git-lfs"), reason="needs git-lfs")
@pytest.mark.parametrize("in_place", [False, True])
def test_a_missing_lfs_object_skips_only_its_commit(tmp_path, in_place):
    repository = Repository(home := tmp_path / "p")
    git(tmp_path, "init", "-q", home)
    git(home, "lfs", "install", "--local")
    git(home, "lfs", "track", "big")
    for name in ("good", "lost", "bad"):
        (home / "big").write_text(name)
        git(home, "add", ".")
        git(home, "commit", "-qm", name)
        repository.hashes[name] = git(home, "rev-parse", "HEAD")
    objects = [path for path in (home / ".git/lfs/objects").rglob("*") if path.is_file()]
    next(path for path in objects if path.read_text() == "lost").unlink()
    with source_in(repository, "grep", "-q", "good", "big", in_place=in_place) as source:
        assert 'filter "lfs" failed on big' in read(source, repository, "lost").detail
        assert answers(source, repository, "good lost bad good") == [False, None, True, False]
    assert git(home, "status", "--porcelain") == "" and (home / "big").read_text() == "bad"
