"""A plug-in that is edited between a run and its resume, or between two parts of a study."""

import sqlite3
import sys
from contextlib import closing

import pytest
from support import scenario

import bisectnet
from bisectnet import BisectnetError, InputError

RULE = """
from bisectnet import Rule
from edited_helper import LEARNS

class Own(Rule):
    def update(self, own, heard):
        return self.bayes(own) if LEARNS else self.belief
"""
SENSOR = """
import bisectnet

class Own(bisectnet.Sensor):
    def expected(self, places):
        return self.distance(places)
"""
PLUGINS = {
    "rule": (RULE, {"rule": "edited:Own"}),
    "source": ("def Own(x):\n    return x > 0.3\n", {"oracle": {"python": "edited:Own"}}),
    "sensor": (
        SENSOR,
        {
            "sensor": {"kind": "edited:Own"},
            "search": {"low": [0, 0], "high": [2, 2]},
            "network": {"topology": "grid", "size": 4},
            "defaults": {},
        },
    ),
}


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", [*sys.path])

    def project(kind="rule"):
        code, keys = PLUGINS[kind]
        (tmp_path / "edited.py").write_text(code)
        (tmp_path / "edited_helper.py").write_text("LEARNS = 1\n")
        return scenario(size=2, rounds=4, folder=str(tmp_path)) | keys

    yield project
    for name in ("edited", "edited_helper"):
        sys.modules.pop(name, None)


def edits(result):
    return [text for text in result.summary["warnings"] if "edited" in text]


def forget_digests(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute(statement)


@pytest.mark.parametrize("kind", PLUGINS)
def test_resume_warns_and_the_summary_keeps_the_warning(project, tmp_path, kind):
    bisectnet.simulate(project(kind), out := tmp_path / "out")
    assert edits(bisectnet.resume(out, rounds=5)) == []
    (tmp_path / "edited.py").write_text(PLUGINS[kind][0] + "CHANGED = True\n")
    for rounds in (None, 6, 7):  # the first has nothing left to do
        (warning,) = edits(bisectnet.resume(out, rounds=rounds))
        assert warning.startswith('"edited:Own" has been edited, and the rounds up to 5 come')


def test_a_record_with_no_digest_resumes(project, tmp_path):
    bisectnet.simulate(project(), out := tmp_path / "out")
    forget_digests(out / "run.sqlite", "DELETE FROM meta WHERE key = 'plugins'")
    result = bisectnet.resume(out, rounds=6)
    assert result.summary["rounds"] == 6 and edits(result) == []


def study(written, out):
    bisectnet.study(written, out=out, trials=2, rules=["edited:Own"], workers=1)
    return [path.read_text() for path in sorted(out.glob("*.csv"))]


@pytest.mark.long
def test_a_study_does_not_mix_two_versions_and_a_new_one_runs_the_new_code(project, tmp_path):
    before = study(written := project(), out := tmp_path / "out")
    forget_digests(out / "study.sqlite", "DROP TABLE meta")
    assert study(written, out) == before
    (tmp_path / "edited_helper.py").write_text("LEARNS = 0\n")
    with pytest.raises(InputError, match=r'"edited:Own" has been edited .* another --out'):
        study(written, out)
    assert study(written, tmp_path / "new") != before
    (tmp_path / "edited_helper.py").write_text("LEARNS = 1\n")
    assert study(written, out) == before


@pytest.mark.long
def test_a_rule_that_failed_before_any_trial_can_be_mended(project, tmp_path):
    written, out = project(), tmp_path / "out"
    (tmp_path / "edited.py").write_text(RULE.replace("self.bayes", "self.beyes"))
    with pytest.raises(BisectnetError, match="beyes"):
        study(written, out)
    (tmp_path / "edited.py").write_text(RULE)
    assert study(written, out) == study(written, tmp_path / "new")
