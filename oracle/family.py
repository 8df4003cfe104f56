"""The process groups that a test has come to have, as Linux lists them in /proc.

A script's `timeout`, for one, starts a group of its own. A daemon starts a session too, and is no
longer the test's. Where there is no /proc, nothing is found.
"""

import os
from collections.abc import Iterator, Set
from contextlib import suppress
from pathlib import Path


def family(groups: Set[int]) -> dict[int, int]:
    """Each living process of these groups, and of any that they have started: id -> its group."""
    table, groups = list(_processes()), set(groups)
    while True:
        members = {pid: group for pid, _, group in table if group in groups}
        started = {group for _, parent, group in table if parent in members}
        if not (started := started - groups - {os.getpgrp()}):
            return members
        groups |= started


def _processes() -> Iterator[tuple[int, int, int]]:
    """The id, parent and group of each in this session."""
    ours = os.getsid(0)
    for folder in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, ValueError):  # it has just ended
            fields = (folder / "stat").read_bytes().rpartition(b")")[2].split()
            state, parent, group, session = fields[:4]
            if state != b"Z" and int(session) == ours:
                yield int(folder.name), int(parent), int(group)
