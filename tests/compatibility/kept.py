"""Reading the files that the release made, and comparing today's results with them."""

import json
from pathlib import Path

import pytest

FILES = Path(__file__).with_name("files")


def load(name):
    return json.loads((FILES / name).read_text(encoding="utf-8"))


def assert_same_rows(now, then):
    """Every column that the release wrote is the same to rounding. Later columns may follow."""
    assert len(now) == len(then) > 0
    assert list(now[0])[: len(then[0])] == list(then[0])
    for new, old in zip(now, then, strict=True):
        for column, text in old.items():
            if new[column] != text:
                assert column != "agent" and "" not in (new[column], text), (column, new, old)
                close = pytest.approx(float(text), rel=1e-9, abs=1e-12)
                assert float(new[column]) == close, (column, new, old)
