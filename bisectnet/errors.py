"""The errors that users see. Each message says what is wrong, where, and what to do."""

from collections.abc import Iterator
from contextlib import contextmanager


class BisectnetError(Exception):
    """The work could not be finished. The commands print the message and exit 1."""

    exit_code = 1


class InputError(BisectnetError):
    """A scenario, file or argument is wrong. The commands print the message and exit 2."""

    exit_code = 2


@contextmanager
def concerning(where: str) -> Iterator[None]:
    """Begin the message of an InputError with the key or the file that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None


@contextmanager
def os_errors(kind: type[BisectnetError], problem: str, remedy: str = "") -> Iterator[None]:
    """Turn an OSError into a message, with the system's reason between problem and remedy."""
    try:
        yield
    except OSError as error:
        raise kind(f"{problem}: {error.strerror}{remedy and '; '}{remedy}") from error
