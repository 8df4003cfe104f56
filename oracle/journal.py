"""Real answers on disk, each as soon as it is given, so that none is ever paid for twice.

The file is JSON lines: {"format": 1}, then one object for each test.
"""

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from bisectnet.errors import BisectnetError
from bisectnet.record.output_folder import replacing

FORMAT = 1


class Key(NamedTuple):
    run: int  # an oracle's folder may serve one run after another
    agent: str
    round: int
    query: float


def journal_path(folder: Path, service: str) -> Path:
    return folder / ("answers.jsonl" if service == "oracle" else f"answers-{service}.jsonl")


def read_journal(path: Path) -> list[dict[str, Any]]:
    """Every entry that was written whole."""
    try:
        lines = path.read_bytes().split(b"\n")[:-1]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise BisectnetError(f"cannot read {path}: {error.strerror}") from error
    entries = []
    for number, line in enumerate(lines, 1):
        try:
            entry = json.loads(line)
            if number > 1:
                hash(_key(entry))
                if not isinstance(entry["answer"], bool | None):
                    raise TypeError
                entries.append(entry)
            elif entry["format"] != FORMAT:
                raise BisectnetError(
                    f"{path} has format {entry['format']}, and this version reads {FORMAT};"
                    " use the version of bisectnet that wrote it"
                )
        except (ValueError, KeyError, TypeError):
            remedy = "delete that line" if number > 1 else "delete the file"
            raise BisectnetError(f"{path}, line {number}: damaged; {remedy}") from None
    return entries


def remove_entry(path: Path, unwanted: dict[str, Any]) -> None:
    """For a journal that no oracle has open."""
    lines = [{"format": FORMAT}, *(entry for entry in read_journal(path) if entry != unwanted)]
    with replacing(path, synced=True) as file:
        file.writelines(f"{json.dumps(line)}\n" for line in lines)


def _key(entry: dict[str, Any]) -> Key:
    return Key(*(entry[field] for field in Key._fields))


class Journal:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.earlier = {_key(entry): entry for entry in read_journal(path)}
        self._repaired = False

    def add(self, key: Key, answer: bool | None, **details: object) -> None:
        lines = [key._asdict() | {"answer": answer} | details]
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            with self._path.open("a+b") as file:
                if not self._repaired:  # a crash may have left half a line
                    file.seek(0)
                    if not file.truncate(file.read().rfind(b"\n") + 1):
                        lines.insert(0, {"format": FORMAT})
                    self._repaired = True
                file.write("".join(f"{json.dumps(line)}\n" for line in lines).encode())
                file.flush()
                os.fsync(file.fileno())
            if len(lines) > 1:
                _sync_folder(self._path.parent)
        except OSError as error:
            self._repaired = False
            raise BisectnetError(
                f"cannot write {self._path}: {error.strerror}; mend that, then resume the run"
            ) from error


def _sync_folder(folder: Path) -> None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
