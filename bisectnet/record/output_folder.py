"""Output folders: choosing one, keeping a second writer out, and replacing files whole."""

import fcntl
import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import TextIO

from bisectnet.errors import BisectnetError, InputError

_RESULT_FILES = ("run.sqlite", "rounds.csv", "summary.json", "rmse.csv", "study.sqlite")


def new_folder(out: str | os.PathLike[str] | None, stem: str = "run") -> Path:
    """`out`, which must hold no earlier results; or else a fresh folder under ./runs."""
    folder = Path("runs" if out is None else out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if out is None:
            return _fresh(folder / f"{stem}-{datetime.now():%Y%m%d-%H%M%S}")
    except OSError as error:
        raise InputError(
            f"cannot create {folder}: {error.strerror}; choose another --out"
        ) from error
    if any((folder / name).exists() for name in _RESULT_FILES):
        raise InputError(
            f"{folder} already holds results; choose another --out,"
            f" or continue a stopped run with `bisectnet resume {folder}`"
        )
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in {folder}; choose another --out")
    return folder


def _fresh(base: Path) -> Path:
    for attempt in itertools.count(1):
        folder = base if attempt == 1 else base.with_name(f"{base.name}-{attempt}")
        try:
            folder.mkdir()
        except FileExistsError:
            continue
        break
    return folder


def hide_from_git(folder: Path) -> None:
    """Keep a folder that is all ours out of `git status`, should it lie within a checkout."""
    with suppress(OSError):
        if not any(folder.iterdir()):
            (folder / ".gitignore").write_text("*\n")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder for one run. The lock ends with the process, however that ends."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError as error:
        raise InputError(f"cannot open {folder}: {error.strerror}; name a run's folder") from error
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"a run is in progress in {folder}; wait for it or stop it") from None
        except OSError:
            pass  # some network file systems have no locks
        yield
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path) -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once it is complete."""
    draft = path.with_name(f"{path.name}.new")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
        draft.replace(path)
    except OSError as error:
        raise BisectnetError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()
