"""The record and a study's store beside other readers, on shared disks and in read-only folders."""

import logging
import shutil
import sqlite3
import subprocess
import sys
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

import pytest
from permissions import read_only, run_unprivileged
from support import CHECKOUT, COMMAND, rows, scenario

import bisectnet
from bisectnet.record import file_systems, sqlite_file
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

READER = """
import sqlite3, sys
connection = sqlite3.connect(sys.argv[1], isolation_level=None)
connection.execute(sys.argv[2])
print(connection.execute("SELECT count(*) FROM sqlite_master").fetchall(), flush=True)
sys.stdin.read()
connection.close()
"""


@contextmanager
def reading(path, first="BEGIN"):
    """Another program, which is in the middle of a read unless `first` is something else."""
    command = [sys.executable, "-c", READER, path, first]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as reader:
        assert reader.stdout.readline()
        yield reader


def alone(path, query):
    """The answer from a copy of this one file."""
    copy = shutil.copy(path, path.parent.parent / "copy.sqlite")
    with closing(sqlite3.connect(copy)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchone() == ("ok",)
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("delete",)
        return connection.execute(query).fetchone()[0]


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr(sqlite_file, "_BRIEF_SECONDS", 0.1)


@pytest.fixture
def stopped(tmp_path):
    return shutil.copytree(CHECKOUT / "tests/records/format-1", tmp_path / "run")


@pytest.fixture
def on_nfs(monkeypatch, tmp_path):
    monkeypatch.setattr(file_systems, "_mounts", lambda: [("/", "ext4"), (str(tmp_path), "nfs4")])


@pytest.mark.parametrize("first", ["BEGIN", "SELECT 1"])
def test_a_run_is_sealed_whole_although_a_reader_stays(tmp_path, first):
    record = tmp_path / "run/run.sqlite"
    with ExitStack() as stack:

        def attach(progress):
            if progress.round == 2:
                stack.enter_context(reading(record, first))

        bisectnet.simulate(scenario(size=2, rounds=9), record.parent, progress=attach)
        assert [path.name for path in record.parent.glob("run.sqlite*")] == ["run.sqlite"]
        assert alone(record, "SELECT count(*) FROM rounds") == 9
    assert alone(record, "SELECT count(*) FROM rounds") == 9


def test_a_run_resumes_under_a_reader_whose_leaving_harms_nothing(stopped):
    with reading(stopped / "run.sqlite") as reader:

        def leave(progress):
            if progress.round == 10:
                reader.communicate()

        assert bisectnet.resume(stopped, progress=leave).rounds == 12
    assert alone(stopped / "run.sqlite", "SELECT count(*) FROM rounds") == 12


def test_a_reader_of_the_replaced_file_does_not_remove_the_next_log(tmp_path):
    (folder := tmp_path / "run").mkdir()
    with Record.create(folder, load_plan(scenario())) as record:
        with reading(folder / "run.sqlite"):
            record.seal()
            later = Record.open(folder, write=True)
            later.set(note="kept")
        with later, Record.open(folder) as other:
            assert (folder / "run.sqlite-wal").exists() and other.get("note") == "kept"


def test_the_log_of_a_deleted_record_does_not_get_into_the_next(stopped, tmp_path):
    (folder := tmp_path / "next").mkdir()
    with Record.open(stopped, write=True) as record:
        record.set(status="converged")
        shutil.copy(stopped / "run.sqlite-wal", folder)
    with Record.create(folder, load_plan(scenario())) as record:
        assert record.get("status") is None


@pytest.mark.long
def test_a_study_goes_on_under_a_reader_and_is_continued_under_one(tmp_path):
    store = tmp_path / "study/study.sqlite"
    # A log scale is not compiled, so each trial is a batch of its own.
    arguments = (
        scenario(size=2, rounds=3, search={"space": "log", "low": 1, "high": 2}),
        store.parent,
    )
    with ExitStack() as stack:

        def attach(done, total):
            if done == 1:
                stack.enter_context(reading(store))
            elif done == 2:
                raise KeyboardInterrupt

        with pytest.raises(KeyboardInterrupt):
            bisectnet.study(*arguments, trials=4, workers=1, progress=attach)
        assert alone(store, "SELECT sum(trials) FROM batches") == 2
        with reading(store):
            bisectnet.study(*arguments, trials=4, workers=1)
    assert alone(store, "SELECT sum(trials) FROM batches") == 4


def test_on_a_network_file_system_there_is_no_log_and_the_writer_waits(tmp_path, on_nfs):
    folder, readers, said = tmp_path / "run", ExitStack(), []

    def attach(progress):
        assert not list(folder.glob("*-wal")) and not list(folder.glob("*-shm"))
        if progress.round == 2:
            readers.enter_context(reading(folder / "run.sqlite"))

    def let_go(line):
        said.append(line.getMessage())
        readers.close()

    logging.getLogger("bisectnet").addFilter(let_go)
    try:
        with readers:
            bisectnet.simulate(scenario(size=2, rounds=5), folder, progress=attach)
    finally:
        logging.getLogger("bisectnet").removeFilter(let_go)
    assert "waiting for another program" in said[0] and len(rows(folder)) == 10


def test_a_reader_that_never_lets_go_is_named_as_the_cause(stopped, on_nfs, monkeypatch):
    monkeypatch.setattr(sqlite_file, "_LONGEST_WAIT_SECONDS", 0)
    expected = pytest.raises(bisectnet.BisectnetError, match="close the program")
    with reading(stopped / "run.sqlite"), expected:
        bisectnet.resume(stopped)


def test_the_nearest_and_latest_mount_decides_whether_a_folder_is_local(monkeypatch):
    assert ("/proc", "proc") in file_systems._mounts() or sys.platform != "linux"
    mounts = [("/", "xfs"), ("/n", "ext4"), ("/n", "lustre"), ("/n/fast", "tmpfs")]
    monkeypatch.setattr(file_systems, "_mounts", lambda: mounts)
    local = [file_systems.is_local(Path(path)) for path in ("/near", "/n/a", "/n/fast/a")]
    assert local == [True, False, True]


@pytest.mark.parametrize(("name", "words"), [(".", "its folder is"), ("run.sqlite", "the file is")])
def test_what_is_read_only_is_called_so_and_not_a_full_disk(stopped, name, words):
    with read_only(stopped / name):
        done = run_unprivileged(*COMMAND, "resume", stopped)
    assert done.returncode == 1 and f"{words} read-only" in done.stderr
    assert "disk" not in done.stderr and "Traceback" not in done.stderr


def test_an_unsealed_record_can_be_read_in_a_read_only_folder(stopped):
    with Record.open(stopped, write=True):
        pass
    program = """
import pathlib
from bisectnet.record.database import Record
print(Record.open(pathlib.Path()).rounds)
"""
    with read_only(stopped, stopped / "run.sqlite"):
        done = run_unprivileged(sys.executable, "-c", program, cwd=stopped)
    assert done.stdout == "6\n", done.stderr
