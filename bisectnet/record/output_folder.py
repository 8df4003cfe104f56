"""Output folders: choosing one, keeping a second writer out, and replacing files whole."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path
from typing import TextIO

from bisectnet.errors import BisectnetError, InputError, os_errors

from . import claims
from .sqlite_file import read_only

_RESULT_FILES = ("run.sqlite", "rounds.csv", "summary.json", "rmse.csv", "study.sqlite")


def new_folder(out: str | os.PathLike[str] | None, stem: str = "run") -> Path:
    """`out`, which must hold no earlier results; or else a fresh folder under ./runs."""
    folder = Path("runs" if out is None else out)
    with os_errors(InputError, f"cannot create {folder}", "choose another --out"):
        folder.mkdir(parents=True, exist_ok=True)
        if out is None:
            return _fresh(folder / f"{stem}-{datetime.now():%Y%m%d-%H%M%S}")
    if any((folder / name).exists() for name in _RESULT_FILES):
        raise InputError(
            f"{folder} already holds results; choose another --out,"
            f" or continue a stopped run with `bisectnet resume {folder}`"
        )
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write in {folder}; choose another --out")
    return folder


def _fresh(base: Path) -> Path:
    folder, attempt = base, 1
    while True:
        with suppress(FileExistsError):
            folder.mkdir()
            return folder
        folder = base.with_name(f"{base.name}-{(attempt := attempt + 1)}")


def hide_from_git(folder: Path) -> None:
    """Keep a folder that is all ours out of `git status`, should it lie within a checkout."""
    with suppress(OSError):
        if all(path.name == claims.FILE_NAME for path in folder.iterdir()):
            (folder / ".gitignore").write_text("*\n")


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder for one run, against those of this machine and of any other."""
    with os_errors(InputError, f"cannot open {folder}", "name a run's folder"):
        os.close(os.open(folder, os.O_RDONLY | os.O_DIRECTORY))
    lock = folder / claims.FILE_NAME
    try:
        claim = claims.Claim(folder)
    except claims.Taken as taken:
        raise InputError(_in_progress(lock, taken.holder)) from None
    except OSError as error:
        if error.errno in (errno.EACCES, errno.EROFS):
            raise BisectnetError(read_only(lock)) from error
        raise BisectnetError(
            f"cannot write {lock}: {error.strerror}; check the disk, and make room on it"
        ) from error
    try:
        yield
    finally:
        claim.release()


def _in_progress(lock: Path, holder: claims.Holder | None) -> str:
    if not holder:
        return f"a run is in progress in {lock.parent}; wait for it or stop it"
    who = f": process {holder.pid} on {holder.host} began it at {holder.since}" * bool(holder.pid)
    return (
        f"a run may be in progress in {lock.parent}{who}. Wait for it or stop it. If you are sure"
        f" that it has ended, remove {lock} and try again"
    )


@contextmanager
def replacing(path: Path, synced: bool = False) -> Iterator[TextIO]:
    """A text file that takes the place of `path` only once it is complete, and `synced`."""
    draft = path.with_name(f"{path.name}.new")
    try:
        with draft.open("w", encoding="utf-8", newline="") as file:
            yield file
            if synced:
                file.flush()
                os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise BisectnetError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()


def spreadsheet_safe(text: str) -> str:
    """The text, behind an apostrophe if a spreadsheet would take it for a formula."""
    formula = text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{text}" if formula and not re.fullmatch(r"-\d+(\.\d+)?", text) else text
