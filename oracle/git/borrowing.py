"""Borrowing the user's checkout for a search in place, and giving it back, also after a kill.

A folder in `.git` holds a claim, and `home.json`: where the checkout and each of its submodules
were, and where the search may have left them. That is written before each move. A watcher marks the
moment of a kill, which tells what the build or the test changed from what the user changed later.
Whatever the user has done since is never undone: the search says what it found, and leaves it.
"""

import json
import os
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan.repository import HOME_FILE, git, in_place_folder, top_folder
from bisectnet.record import claims
from bisectnet.record.output_folder import replacing
from bisectnet.scenario.git_range import commit_named

from .dates import DiskClock
from .kept import Kept
from .moves import files
from .submodules import is_active, listed
from .users_tree import Head, UsersTree
from .worktree import remove_folder

FORMAT = 1
NOT_BACK = "your checkout has not been put back"
STOPPED = (
    f"{NOT_BACK} since a search in place was stopped; `bisectnet resume` with that search's folder"
    " returns it to your branch, with your files"
)
_KILLED = "killed"  # a file, dated at that moment
_WATCHER = "trap '' HUP INT TERM; read _; : >\"$0\""


class Borrowed:
    """The checkout, until `give_back`. Its first tree is the top one; a parent precedes its own."""

    def __init__(self, folder: str) -> None:
        self._folder, self._store = Path(folder).resolve(), in_place_folder(folder)
        with ExitStack() as stack:
            stack.enter_context(_claimed(self._store))
            _go_home(self._folder, self._store)
            self.trees = _clean_trees(self._folder, self._store)
            for tree in self.trees:  # in case the note of an earlier search has been removed
                tree.bring_back(tree.at.commit, for_good=True)
            watcher = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHER, self._store / _KILLED],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
            stack.callback(watcher.communicate)
            stack.callback(self._end_watch, watcher)
            self._held = stack.pop_all()

    def go(self, commit: str) -> str | None:
        """To a commit, with the submodules that it has. Returns why it cannot be tested, if so."""
        (announce := partial(_write, self._store, [(tree, True) for tree in self.trees]))()
        for tree in self.trees:
            tree.require_unmoved()
            tree.put_back(tree.at.commit, tree.changed(tree.at.commit))
        for k, tree in enumerate(self.trees):
            goal = _pinned(tree, self.trees[:k]) if k else commit
            if k and not commit_named(tree.path, goal):
                return f"could not run, since your submodule {tree.name} lacks the commit {goal}"
            if obstacle := tree.switch(Head(goal), announce):
                return obstacle
        return None

    def give_back(self) -> None:
        """What stands in the way stays as it is, and `left_behind` tells of it."""
        with self._held, suppress(BisectnetError, OSError):
            _go_home(self._folder, self._store, in_progress=True)

    def _end_watch(self, watcher: subprocess.Popen[bytes]) -> None:
        if not (self._store / HOME_FILE).exists():
            watcher.kill()


def check_borrowable(folder: str) -> None:
    """Raise InputError unless a search in place can begin. Nothing is changed."""
    if git(folder, "rev-parse", "--is-inside-work-tree") != "true":
        raise InputError(
            f"in place: {folder} has no checkout; start in one, or leave --in-place out"
        )
    home, store = Path(folder).resolve(), in_place_folder(folder)
    try:
        with _claimed(store):
            if not any(ours for _, ours in _left(home, store)):
                _clean_trees(home, store)
    except BisectnetError as error:
        raise InputError(f"cannot search in place: {error}") from None


def give_back(folder: str) -> None:
    """Put back a checkout that a search has left, unless one is running there."""
    if ((store := in_place_folder(folder)) / HOME_FILE).exists():
        with _claimed(store):
            _go_home(Path(folder).resolve(), store)


def left_behind(folder: str) -> list[str]:
    """After a search has ended: a warning, if the checkout cannot be put back."""
    with suppress(BisectnetError, OSError), _claimed(store := in_place_folder(folder)):
        try:
            _go_home(Path(folder).resolve(), store)
        except (BisectnetError, OSError) as error:
            return [f"{NOT_BACK}: {error}"]
    return []


def still_aside(folder: str) -> list[str]:
    """Warnings of what searches in place have left in this folder's checkout. Nothing is moved."""
    with suppress(BisectnetError, OSError):
        if not (store := in_place_folder(folder)).exists():
            return []
        kept = Kept(top_folder(folder), store)
        if not (store / HOME_FILE).exists():
            return kept.warnings()
        with _claimed(store):
            trees = [tree for tree, _ in _read(Path(folder).resolve(), store)]
            aside = [(t.aside / n, str(Path(t.name, n))) for t in trees for n in files(t.aside)]
            away = trees[0].at != trees[0].home and not trees[0].at.branch
            return [STOPPED] * away + kept.warnings(aside, away)
    return []


def _write(store: Path, trees: list[tuple[UsersTree, bool]]) -> None:
    rows = {
        tree.name: {
            **tree.home._asdict(),
            "left_at": [tree.at.commit, tree.bound_for or tree.at.commit] if ours else ["", ""],
            "theirs": tree.theirs,
        }
        for tree, ours in trees
    }
    with replacing(store / HOME_FILE, synced=True) as file:
        json.dump({"format": FORMAT, "trees": rows}, file)
    for folder in (store, store.parent):  # or a power cut could lose the file's name
        descriptor = os.open(folder, os.O_RDONLY)
        with suppress(OSError):  # not every disk can
            os.fsync(descriptor)
        os.close(descriptor)


@contextmanager
def _claimed(store: Path) -> Iterator[None]:
    try:
        store.mkdir(exist_ok=True)
        claim = claims.Claim(store)
    except claims.Taken as taken:
        remedy = f"; if it has ended, remove {store / claims.FILE_NAME}" * bool(taken.holder)
        raise InputError(
            f"another search is using this checkout; wait for it or stop it{remedy}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot write in {store}: {error.strerror}") from None
    try:
        yield
    finally:
        claim.release()
        for empty in (store / "aside", store):
            with suppress(OSError):
                empty.rmdir()


def _clean_trees(folder: Path, store: Path) -> list[UsersTree]:
    """The checkout and its active submodules. InputError if the user has work in progress."""
    top = top_folder(folder)
    if not commit_named(top, "HEAD"):
        raise InputError("the present branch has no commit yet; switch to one that has")
    trees = [UsersTree(top, ".", folder, store, None)]
    for tree in trees:
        _require_idle(tree)
        if changed := tree.changed(tree.home.commit):
            raise InputError(
                f"you have uncommitted changes to {_some(tree, changed)}; commit or stash them"
            )
        if changed := tree.hidden_edits():
            raise InputError(
                f"you have changes to {_some(tree, changed)}, which git was told to overlook with"
                " `git update-index`; undo that, and commit or stash them first"
            )
        staged = ("--cached", "--name-only", "--ignore-submodules=none", "HEAD", "--")
        moved = tree.names("diff", *staged)
        for path, name in listed(tree.path, "HEAD").items():
            if (tree.path / path / ".git").exists() and is_active(name, path, tree.path, tree.path):
                inner = UsersTree(top, str(Path(tree.name, path)), folder, store, None)
                trees.append(inner)
                moved |= {path} if inner.home.commit != _pinned(inner, [tree]) else set()
        if moved:
            raise InputError(
                f"the submodule {_some(tree, moved)} is not at its committed version; commit that,"
                " or run `git submodule update`"
            )
    return trees


def _require_idle(tree: UsersTree) -> None:
    if operation := tree.under_way():
        raise InputError(f"{operation} is under way in {tree.path}; finish it or abort it first")


def _read(folder: Path, store: Path) -> list[tuple[UsersTree, bool]]:
    """Each tree that a search has left, and whether it is still the search's to put back."""
    trees = []
    try:
        written = json.loads((store / HOME_FILE).read_bytes())
        if written["format"] != FORMAT:
            raise ValueError
        for name, row in written["trees"].items():
            home, (start, goal) = Head(row["commit"], row["branch"]), row["left_at"]
            tree = UsersTree(top_folder(folder), name, folder, store, home)
            if (tree.path / ".git").exists():
                tree.at = tree.head()
                if tree.at == Head(start) and start != goal:
                    tree.bound_for, tree.theirs = goal, dict(row.get("theirs", {}))
                trees.append((tree, tree.at in map(Head, (start, goal, home.commit))))
    except FileNotFoundError:
        return []
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{store / HOME_FILE} is damaged, or from a later version; switch to your branch and"
            f" remove that one file. The next search in place brings back what is in"
            f" {store / 'aside'}"
        ) from None
    return trees


def _left(folder: Path, store: Path, in_progress: bool = False) -> list[tuple[UsersTree, bool]]:
    """As `_read`, but InputError if putting a tree back would undo something of the user's."""
    for k, (tree, ours) in enumerate(found := _read(folder, store)):
        taken_over = tree.at.branch or (k and not found[0][1])
        back = f"`git switch {tree.home.branch or f'--detach {tree.home}'}`"
        if not ours and not taken_over:
            raise InputError(
                f"{tree.path} is at {tree.at}, where the search did not leave it. Keep any commits"
                f" of yours with `git branch NAME`, go back with {back}, and resume"
            )
        if ours:
            _require_idle(tree)
        at_rest = ours and not in_progress and not tree.bound_for
        if at_rest and (edits := _edited_since(tree, store / _KILLED)):
            raise InputError(
                f"{_some(tree, edits)} may have been changed by you since a search in place was"
                f" killed. Save that with `git stash` in {tree.path}, and resume. On your branch,"
                " `git stash pop` brings it back"
            )
    return found


def _go_home(folder: Path, store: Path, in_progress: bool = False) -> None:
    found = _left(folder, store, in_progress)
    announce = partial(_write, store, found)
    for k, (tree, ours) in enumerate(found):
        if ours:
            if not k:
                (clock := DiskClock(tree.path)).note_work()
                clock.wait()
            tree.turn_back()
            announce()
            tree.put_back(tree.at.commit, tree.changed(tree.at.commit))
            tip = tree.home.branch and commit_named(tree.path, f"refs/heads/{tree.home.branch}")
            goal = Head(tip, tree.home.branch) if tip else Head(tree.home.commit)
            if obstacle := tree.switch(goal, announce):
                raise BisectnetError(f"{goal} {obstacle}")
        tree.bring_back(tree.at.commit, for_good=True)
    for name in (HOME_FILE, _KILLED):
        (store / name).unlink(missing_ok=True)
    for scratch in store.glob("new-*"):
        remove_folder(scratch)
    Kept(top_folder(folder), store).sweep(at_end=True)


def _edited_since(tree: UsersTree, mark: Path) -> set[str]:
    """A file that has gone is dated by its folder. With no mark, any change may be the user's."""
    since = mark.stat().st_mtime_ns if mark.exists() else 0
    edited = tree.changed(tree.at.commit) - tree.lent()
    return {name for name in edited if _nearest(tree.path / name).lstat().st_ctime_ns >= since}


def _pinned(tree: UsersTree, earlier: list[UsersTree]) -> str:
    """The commit that a submodule's parent now names, or else its own at home."""
    parent = next(other for other in earlier[::-1] if tree.path.is_relative_to(other.path))
    path = str(tree.path.relative_to(parent.path))
    entry = parent.git("ls-tree", parent.at.commit, "--", path).split()
    return entry[2] if entry[:1] == ["160000"] else tree.home.commit


def _nearest(path: Path) -> Path:
    return next(there for there in (path, *path.parents) if os.path.lexists(there))


def _some(tree: UsersTree, names: Iterable[str]) -> str:
    first, *others = sorted(str(Path(tree.name, name)) for name in names)
    return first + f" and {len(others)} more" * bool(others)
