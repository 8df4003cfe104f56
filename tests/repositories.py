"""Real git repositories for the tests, with any shape of history."""

import os
import random
import subprocess

WHO = {
    f"GIT_{role}_{field}": value
    for role in ("AUTHOR", "COMMITTER")
    for field, value in (("NAME", "test"), ("EMAIL", "test@example.invalid"))
}
# Passes unless the checkout has a file named "bug", and notes where it ran and at which commit.
TEST = '#!/bin/sh\necho "$BISECTNET_X $(git rev-parse HEAD) $PWD" >>"$CALLS"\ntest ! -e bug\n'


def git(folder, *arguments, **options):
    done = subprocess.run(
        ["git", "-C", str(folder), *map(str, arguments)],
        env=os.environ | WHO,
        capture_output=True,
        encoding="utf-8",
        **options,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


class Repository:
    """Describe the commits, then call `write`. Each commit's subject is its name by default."""

    def __init__(self, folder):
        self.folder, self.hashes, self.parents = folder, {}, {}
        self._trees, self._stream = {}, []

    def commit(self, name, *parents, files=None, subject=None):
        """It holds all its parents' files, changed by `files`; None removes one."""
        tree = {path: text for parent in parents for path, text in self._trees[parent].items()}
        tree |= {"name": name} | (files or {})
        self._trees[name] = tree = {path: text for path, text in tree.items() if text is not None}
        self.parents[name] = parents
        marks = {name: number for number, name in enumerate(self._trees, 1)}
        when = 1_700_000_000 + 60 * len(marks)
        lines = [f"reset refs/heads/main\ncommit refs/heads/main\nmark :{marks[name]}"]
        lines += [f"committer test <test@example.invalid> {when} +0100", _data(subject or name)]
        lines += [f"{'merge' if k else 'from'} :{marks[p]}" for k, p in enumerate(parents)]
        lines.append("deleteall")
        for path, text in tree.items():
            if text.startswith("submodule at "):
                lines.append(f"M 160000 {text.split()[-1]} {path}")
            else:
                mode = 755 if text.startswith("#!") else 644
                lines += [f"M 100{mode} inline {path}", _data(text)]
        self._stream += lines
        return name

    def line(self, prefix, count, parent=None, files=None):
        """Commits prefix1 to prefixN. `files` gives the changes of some, by their names."""
        for name in (f"{prefix}{k}" for k in range(1, count + 1)):
            parent = self.commit(name, *filter(None, [parent]), files=(files or {}).get(name))
        return parent

    def write(self):
        """The last commit becomes `main`, checked out. Every commit is tagged with its name."""
        self.folder.mkdir(parents=True)
        git(self.folder, "init", "-q", "-b", "main")
        tags = [f"reset refs/tags/{name}\nfrom :{k}" for k, name in enumerate(self._trees, 1)]
        git(self.folder, "fast-import", "--quiet", input="\n".join(self._stream + tags) + "\n")
        git(self.folder, "reset", "-q", "--hard")
        found = git(self.folder, "rev-parse", *(f"refs/tags/{name}" for name in self._trees))
        self.hashes = dict(zip(self._trees, found.split(), strict=True))
        self.names = {commit: name for name, commit in self.hashes.items()}
        return self

    def script(self, name="test.sh", text=TEST):
        """An executable file in the checkout that no commit has."""
        (path := self.folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        path.chmod(0o755)
        return self

    def ancestors(self, name):
        found, waiting = set(), [name]
        while waiting:
            if (name := waiting.pop()) not in found:
                found.add(name)
                waiting += self.parents[name]
        return found


def _data(text):
    return f"data {len(text.encode())}\n{text}"


def straight(folder, culprit="c9", count=16, files=None):
    repository = Repository(folder)
    repository.line("c", count, files={culprit: {"bug": ""}} | (files or {}))
    return repository.write().script()


def tangled(folder, culprit=None, files=None):
    """The range m1..main has a nested merge, a merge of three, and two branches from old1."""
    changes = {culprit: {"bug": ""}} | (files or {})
    repository = Repository(folder)

    def merge(name, *parents):
        return repository.commit(name, *parents, files=changes.get(name))

    def line(prefix, count, parent):
        return repository.line(prefix, count, parent, changes)

    line("m", 5, line("old", 2, None))
    merge("inner", line("a", 3, "m2"), line("b", 3, "a1"))
    merge("caught-up", "inner", "m4")
    merge("outer", "m5", line("c", 2, "caught-up"))
    merge("stale", line("n", 2, "outer"), line("s", 4, "old1"))
    merge("octopus", "stale", line("p", 3, "n1"), line("q", 3, "outer"))
    line("z", 2, merge("stale-again", "octopus", line("t", 2, "s4")))
    return repository.write().script()


def busy(folder, size=1000, seed=0):
    """The range start..main has `size` commits, most of them on branches that were merged."""
    repository, rng = Repository(folder), random.Random(seed)
    main = [repository.commit("start", repository.commit("root"))]
    while (left := size + 2 - len(repository.parents)) > 0:
        name, count = f"k{len(main)}", min(rng.randint(1, 15), left - 1)
        if count and rng.random() < 0.25:
            tip = repository.line(f"{name}-", count, rng.choice(main[-10:]))
            main.append(repository.commit(name, main[-1], tip))
        else:
            main.append(repository.commit(name, main[-1]))
    return repository.write()
