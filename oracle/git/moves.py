"""Moving files in a folder where an editor may save at any moment.

Looking at a file and then replacing it would lose a save made in between. So a file leaves by a
rename, which takes whatever it holds by then, and arrives by a link, which fails if the name is
taken. Either way it stays the same file to a program that has it open.
"""

import errno
import fcntl
import os
import secrets
import shutil
import signal
import sys
from contextlib import suppress
from itertools import accumulate
from pathlib import Path


def take(path: Path, place: Path) -> None:
    """Move a file of the checkout, if it is still there, to a free place that only we use."""
    place.parent.mkdir(parents=True, exist_ok=True)
    try:
        with suppress(FileNotFoundError):
            path.rename(place)
    except OSError as error:
        if error.errno != errno.EXDEV:
            raise
        with suppress(FileNotFoundError):  # to another disk, from a name that no editor knows
            path = path.rename(path.with_name(f"{path.name}.bisectnet-{secrets.token_hex(4)}"))
            in_use = is_being_written(path)
            shutil.copy2(path, place, follow_symlinks=False)
            if not in_use:
                path.unlink()


def put(path: Path, place: Path) -> bool:
    """Move a file into the checkout, unless something is in its way."""
    try:
        place.parent.mkdir(parents=True, exist_ok=True)
        _link(path, place)
    except (FileExistsError, NotADirectoryError):
        return False
    path.unlink()
    return True


def _link(path: Path, place: Path) -> None:
    try:
        os.link(path, place, follow_symlinks=False)
    except OSError:  # another disk, or one with no links. A name that is taken fails again
        if path.is_symlink():
            return place.symlink_to(os.readlink(path))
        with path.open("rb") as source, place.open("xb") as copy:
            shutil.copyfileobj(source, copy)
        shutil.copystat(path, place)


def is_being_written(path: Path) -> bool | None:
    """Whether any program has it open for writing; None where the system cannot tell."""
    if path.is_symlink() or not path.is_file():
        return False
    if sys.platform == "linux":
        with suppress(OSError), path.open("rb") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)  # or a broken lease would end us
            try:
                fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
            except BlockingIOError:
                return True
            return False
    return None


def blocker(top: Path, name: str) -> str:
    """What is in the way of a file: something of its name, or a file in place of its folder."""
    for there in accumulate(name.split("/"), os.path.join):
        if not is_folder(path := f"{top}/{there}"):
            return there if os.path.lexists(path) else ""
    return name


def is_folder(path: Path | str) -> bool:
    return os.path.isdir(path) and not os.path.islink(path)


def files(top: Path, name: str = "") -> list[str]:
    """The file of this name, or those in the folder of this name, by their paths from `top`."""
    if not is_folder(path := f"{top}/{name}"):
        return [name] if name else []
    with suppress(FileNotFoundError):
        return [
            found for part in os.listdir(path) for found in files(top, os.path.join(name, part))
        ]
    return []


def prune(folder: Path) -> None:
    """Remove the folders here that hold no file."""
    for inner, _, _ in os.walk(folder, topdown=False):
        with suppress(OSError):
            os.rmdir(inner)
