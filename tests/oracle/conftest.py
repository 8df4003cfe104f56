import sys

import pytest


@pytest.fixture(autouse=True)
def _forget_users_modules(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path[:])
    yield
    sys.modules.pop("probe", None)
