"""The errors that users see. Each message says what is wrong, where, and what to do."""


class BisectnetError(Exception):
    """The work could not be finished. The commands print the message and exit 1."""

    exit_code = 1


class InputError(BisectnetError):
    """A scenario, file or argument is wrong. The commands print the message and exit 2."""

    exit_code = 2
