"""The files that had to leave the user's checkout, and the commands that bring them back.

Every one comes here, and is judged only later, when no editor can find it by its name. It is
dropped if git can make it again or it is here twice, and never while a program is writing to it.
"""

import os
import shlex
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.repository import GitError, git_bytes

from .moves import blocker, files, is_being_written, prune, take
from .tree import entry_of
from .worktree import remove_folder

KEPT = "kept from your checkout"  # begins every warning of such a file
_DELETED = "deleted"  # holds an empty file for each one that was deleted
_MOST_WARNINGS = 20


class Kept:
    """A file lies at `kept/COMMIT-NUMBER/NAME`, where NAME is its path from `top`."""

    def __init__(self, top: Path, store: Path) -> None:
        self._top, self._folder = top, store / "kept"
        self._known, self._notes = store / "known", store / "notes"

    def take(self, path: Path, name: str, commit: str) -> None:
        folders = (self._folder / f"{commit[:SHORT_HASH]}-{number}" for number in count(1))
        take(path, next(folder for folder in folders if not blocker(folder, name)) / name)

    def note_deleted(self, name: str) -> None:
        if not blocker(self._folder / _DELETED, name):
            (mark := self._folder / _DELETED / name).parent.mkdir(parents=True, exist_ok=True)
            mark.touch()

    def note_known(self, versions: Iterable[tuple[str, str]]) -> None:
        """The name and entry of files that git can make again."""
        with self._known.open("ab") as file:
            file.write(os.fsencode("".join(f"\0{entry} {name}" for name, entry in versions)))

    def sweep(self, at_end: bool = False) -> None:
        """Where open files cannot be told from closed ones, all stay until the end."""
        seen = self._known_versions()
        for path, name in self._copies():
            in_use = is_being_written(path)  # first, so that nothing is written after the reading
            version = f"{entry_of(path)} {name}"
            if version in seen and not in_use and (at_end or in_use is False):
                path.unlink()
            seen.add(version)
        for name in files(self._folder / _DELETED) if at_end else ():
            if not os.path.lexists(self._top / name):
                (self._folder / _DELETED / name).unlink()
        prune(self._folder)
        if at_end and not self._folder.exists():
            self._known.unlink(missing_ok=True)
            remove_folder(self._notes)

    def warnings(self, aside: Iterable[tuple[Path, str]] = (), away: bool = False) -> list[str]:
        """Also of these files that wait elsewhere. `away`: the checkout is at an old commit."""
        known, found = self._known_versions(), []
        for path, name in (*aside, *self._copies()):
            if f"{entry_of(path)} {name}" not in known or is_being_written(path):
                way = self._way_back(path, name, away)
                found.append((name, f"{name}. On your branch, `{way}` brings it back"))
        for name in files(marks := self._folder / _DELETED):
            if os.path.lexists(place := self._top / name):
                way = _line(
                    ("git", "-C", place.parent, "--literal-pathspecs", "rm", "--", place.name),
                    ("rm", marks / name),
                )
                found.append((name, f"the deletion of {name}. On your branch, `{way}` repeats it"))
        for patch in self._folder.glob("*.patch"):  # as earlier releases kept changes
            way = _line(("git", "-C", self._top, "apply", "--3way", patch), ("rm", patch))
            found.append((patch.name, f"a change. On your branch, `{way}` brings it back"))
        lines = [line for _, line in found]
        if len(lines) > _MOST_WARNINGS:
            self._notes.mkdir(exist_ok=True)
            (listing := self._notes / "commands.txt").write_bytes(os.fsencode("\n".join(lines)))
            names = ", ".join(sorted({name for name, _ in found}))
            lines = [f"{len(lines)} versions of {names}. The command for each is in {listing}"]
        return [f"{KEPT} by a search in place: {line}" for line in lines]

    def _way_back(self, path: Path, name: str, away: bool) -> str:
        """A line of shell that loses neither this file nor what now has its name."""
        place, in_way = self._top / name, blocker(self._top, name)
        if in_way == name and (base := self._base(path, name)):
            return _line(("git", "merge-file", place, base, path), ("rm", path))
        steps: list[tuple[str | Path, ...]] = [("mv", "-i", path, place)]
        if away or in_way != name:
            steps.insert(0, ("mkdir", "-p", place.parent))
        if in_way and not away:
            spares = (self._top / f"{in_way}.{number}" for number in count(1))
            spare = next(spare for spare in spares if not os.path.lexists(spare))
            steps.insert(0, ("mv", "-i", self._top / in_way, spare))
        return _line(*steps)

    def _base(self, path: Path, name: str) -> Path | None:
        """A copy of the text that was edited: the old commit's, or the branch's if that is closer.

        An editor may have loaded either.
        """
        place, (mode, digest) = self._top / name, entry_of(path).split()
        if not (path.is_relative_to(self._folder) and mode.startswith("100")):
            return None
        commit, saved = path.relative_to(self._folder).parts[0].partition("-")[0], path.read_bytes()
        if entry_of(place).split()[0] != mode or b"\0" in saved + place.read_bytes():
            return None
        if not (base := self._notes / f"{commit}-{digest[:SHORT_HASH]}").exists():
            texts, lines = [], {*saved.splitlines()}
            for source in (commit, "HEAD"):
                with suppress(GitError):
                    version = f"{source}:./{place.name}"
                    texts.append(git_bytes(place.parent, "cat-file", "--filters", version))
            if not texts:
                return None
            self._notes.mkdir(exist_ok=True)
            base.write_bytes(min(texts, key=lambda text: len(lines ^ {*text.splitlines()})))
        return base

    def _copies(self) -> list[tuple[Path, str]]:
        """Where each one is, and its name; the oldest first."""
        folders = (folder for folder in self._folder.glob("*") if folder.name != _DELETED)
        copies = [(folder / name, name) for folder in folders for name in files(folder)]
        return sorted(copies, key=lambda copy: copy[0].lstat().st_mtime_ns)

    def _known_versions(self) -> set[str]:
        with suppress(FileNotFoundError):
            return set(os.fsdecode(self._known.read_bytes()).split("\0"))
        return set()


def _line(*commands: tuple[str | Path, ...]) -> str:
    return " && ".join(shlex.join(map(str, command)) for command in commands)
