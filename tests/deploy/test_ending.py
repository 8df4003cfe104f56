"""What a role leaves for a service manager, and what it does when it is started again."""

import signal

import pytest

from bisectnet import BisectnetError, InputError
from bisectnet.deploy.ending import run_role


def raising(error):
    def serve():
        raise error

    return serve


def test_a_role_that_has_ended_repeats_its_code_for_a_while_and_then_idles(tmp_path, monkeypatch):
    once, never = tmp_path / "once", raising(AssertionError("started again"))
    monkeypatch.setattr(signal, "pause", raising(RuntimeError("idle")))
    assert run_role(lambda: 3, None, once, 3600) == run_role(never, None, once, 3600) == 3
    with pytest.raises(RuntimeError, match="idle"):
        run_role(never, None, once, 0)
    monkeypatch.setattr(signal, "pause", raising(KeyboardInterrupt))
    assert run_role(never, None, once, 0) == 3


def test_an_interrupt_or_a_crash_is_no_end(tmp_path):
    files = tmp_path / "code", tmp_path / "once"
    assert run_role(lambda: 130, *files, 0) == 130
    with pytest.raises(MemoryError):
        run_role(raising(MemoryError), *files, 0)
    assert not any(tmp_path.iterdir())


def test_giving_up_is_an_end_but_bad_input_leaves_the_results_alone(tmp_path):
    code, once = tmp_path / "code", tmp_path / "once"
    with pytest.raises(InputError):
        run_role(raising(InputError("a run is in progress")), code, once, 0)
    assert once.read_text() == "2\n" and not code.exists()
    assert run_role(raising(BisectnetError("gone")), code, None, 0) == 0
    assert code.read_text() == "1\n"


@pytest.mark.parametrize("content", [b"", b"rule = 'relay'", b"\xff\xfe0\x00"])
def test_another_file_is_neither_believed_nor_replaced(tmp_path, content):
    (once := tmp_path / "once").write_bytes(content)
    with pytest.raises(InputError, match="holds no exit code"):
        run_role(lambda: 0, None, once, 0)
    assert once.read_bytes() == content
