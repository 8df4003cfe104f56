"""The limit on open files, at which ZeroMQ drops connections without a word."""

import resource

from bisectnet.errors import InputError

_BASE = 128  # for the interpreter, ZeroMQ's own threads, the record and logs
_HEADROOM = 4  # for connections that are being replaced, and an oracle's running tests


def reserve(for_peers: int, who: str, other_remedy: str = "") -> None:
    """Raise this process's limit to suit its peers, or refuse if the hard limit is too low."""
    needed = _BASE + for_peers
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if hard != resource.RLIM_INFINITY and hard < needed:
        raise InputError(
            f"{who} needs {needed} open files in one process, and the limit is {hard};"
            f" raise it with `ulimit -Hn {needed}` as root{other_remedy}"
        )
    # No higher than is of use, because the user's tests inherit the limit.
    wanted = _BASE + _HEADROOM * for_peers
    wanted = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
    if soft != resource.RLIM_INFINITY and soft < wanted:
        resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
