"""Bringing a worktree's submodules to the commits that it names.

Only those that are active in the user's repository are. Each is cloned from the user's own copy
where there is one, so no network is needed. Settings are passed on the command line, since
`git submodule init` would write them to the user's repository.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path

from bisectnet.errors import BisectnetError
from bisectnet.plan.repository import GitError, git

from .tree import Tree
from .worktree import remove_folder

Run = Callable[[Path, Sequence[str]], bool]  # runs git in a folder, and says whether it succeeded


class Submodules:
    """Those of one checkout, and theirs in turn."""

    def __init__(self, tree: Path, stores: Sequence[Path], users_tree: Path) -> None:
        """`stores` are the user's `.git` folders that may hold them, under `modules`."""
        self._tree, self._stores, self._users_tree = tree, stores, users_tree
        self._settings = stores[0] if stores else tree  # where git finds the user's choices
        self._present: dict[str, tuple[str, Submodules]] = {}  # path -> its name, and its own

    def make_way(self, commit: str) -> None:
        """Before a checkout, remove those that the commit lacks. Git would leave their files."""
        if self._present:
            wanted = listed(self._tree, commit)
            for path in [p for p, (name, _) in self._present.items() if wanted.get(p) != name]:
                remove_folder(self._tree / path)
                del self._present[path]

    def update(self, run: Run) -> str | None:
        """After a checkout. Returns the path of a submodule that cannot be had, if there is one."""
        if not (self._tree / ".gitmodules").is_file():
            return None
        for path, name in listed(self._tree, "HEAD").items():
            commit = git(self._tree, "rev-parse", f"HEAD:{path}")
            store, folder = self._store(name, path), self._tree / path
            if not is_active(name, path, self._tree, self._settings):
                continue
            if not store and self._setting(f"submodule.{name}.update") == "none":
                continue
            fresh = Submodules(folder, [store] if store else [], self._users_tree / path)
            _, inner = self._present.setdefault(path, (name, fresh))
            inner.make_way(commit)
            if not self._check_out(name, path, commit, store, run):
                if (folder / ".git").exists():
                    with suppress(BisectnetError):  # it may lack the commit
                        Tree(folder).own_up_to(commit)
                return path
            if store and (folder / ".gitmodules").is_file():
                with suppress(GitError):  # its own submodules' addresses may be relative to this
                    origin = git(store, "config", "remote.origin.url")
                    git(folder, "--git-dir=.git", "config", "remote.origin.url", origin)
            if missing := inner.update(run):
                return f"{path}/{missing}"
        return None

    def _check_out(self, name: str, path: str, commit: str, store: Path | None, run: Run) -> bool:
        update = ["-c", f"submodule.{name}.active=true"]
        if store:
            update += ["-c", f"submodule.{name}.url={store}", "-c", "protocol.file.allow=always"]
        elif address := _option(self._settings, f"submodule.{name}.url"):
            update += ["-c", f"submodule.{name}.url={address}"]
        update += ["--literal-pathspecs", "submodule", "update", "--force", "--checkout"]
        update += ["--no-recommend-shallow", "--", path]
        if run(self._tree, update):
            return True
        if not store or not (self._tree / path / ".git").exists():
            return False
        with suppress(GitError):  # the user's copy may be shallow, or out of date
            origin = git(store, "config", "remote.origin.url")
            fetch = ["fetch", "--", origin, commit]
            return run(self._tree / path, fetch) and run(self._tree, update)
        return False

    def _store(self, name: str, path: str) -> Path | None:
        places = [store / "modules" / name for store in self._stores]
        places.append(self._users_tree / path / ".git")
        return next((place for place in places if (place / "objects").is_dir()), None)

    def _setting(self, key: str) -> str:
        return _option(self._settings, key) or _option(self._tree, key, "--file", ".gitmodules")


def listed(tree: Path, commit: str) -> dict[str, str]:
    """Path -> name, for each submodule that the commit both declares and holds."""
    try:
        blob = f"--blob={commit}:.gitmodules"
        found = git(tree, "config", "-z", blob, "--get-regexp", r"^submodule\..*\.path$")
    except GitError:
        return {}
    rows = (row.partition("\n") for row in found.split("\0") if row)
    names = {path: key[len("submodule.") : -len(".path")] for key, _, path in rows}
    entries = git(tree, "ls-tree", "-rdz", commit).split("\0")
    links = (entry.partition("\t")[2] for entry in entries if entry.startswith("160000"))
    return {path: names[path] for path in links if path in names}


def is_active(name: str, path: str, tree: Path, settings: Path) -> bool:
    """By the three rules of gitsubmodules(7), with the settings that git has in `settings`."""
    if own := _option(settings, f"submodule.{name}.active", "--bool"):
        return own == "true"
    with suppress(GitError):
        patterns = git(settings, "config", "-z", "--get-all", "submodule.active").split("\0")[:-1]
        return path in git(tree, "ls-files", "-z", "--", *patterns).split("\0")
    return bool(_option(settings, f"submodule.{name}.url"))


def _option(folder: Path, key: str, *options: str) -> str:
    with suppress(GitError):
        return git(folder, "config", *options, "--get", key)
    return ""
