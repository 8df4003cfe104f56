"""One agent's source of answers in a real repository, without a search around it."""

from contextlib import closing

from bisectnet.oracle.source import Question, open_source
from bisectnet.plan.resolved import Source


def source_in(repository, *command, folder=".", **settings):
    source = open_source(
        Source("git", command=command, **settings), str(repository.folder / folder)
    )
    source.check()
    return closing(source)


def read(source, repository, name):
    commit = repository.hashes[name]
    return source.measure(Question("0", 1, commit, commit))


def answers(source, repository, names):
    return [read(source, repository, name).answer for name in names.split()]
