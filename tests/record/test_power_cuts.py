"""What SQLite is told to sync, since no test can cut the power."""

from contextlib import closing

from bisectnet.record import sqlite_file


def test_a_rollback_journal_on_a_shared_disk_is_synced_with_its_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(sqlite_file, "is_local", lambda folder: False)
    with closing(sqlite_file.SqliteFile(tmp_path / "run.sqlite", "go on")) as file:
        file.start_writing()
        names = "journal_mode", "synchronous"
        settings = [file.connection.execute(f"PRAGMA {name}").fetchone()[0] for name in names]
    assert settings == ["delete", 3]  # 3 is EXTRA
