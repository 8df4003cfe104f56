"""A track file: the target's position in each round."""

from pathlib import Path

from bisectnet.errors import InputError
from bisectnet.plan.resolved import Point, Search


def read_track(path: Path, search: Search, warnings: list[str]) -> tuple[Point, ...]:
    raise InputError("track files cannot be read yet; use oracle.true_drift")
