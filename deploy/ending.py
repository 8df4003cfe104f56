"""How a role tells a service manager that it has ended for good, and is not to be started again."""

import logging
import signal
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from bisectnet.errors import BisectnetError, InputError
from bisectnet.record.output_folder import replacing

_logger = logging.getLogger("bisectnet")

_INTERRUPTED = 130


def run_role(
    serve: Callable[[], int], exit_code_file: Path | None, once: Path | None, repeat_seconds: float
) -> int:
    """The exit code of a role, which `serve` runs.

    Both files get the code of a role that has ended by itself, and not by a signal or a crash.
    With `exit_code_file` it then exits 0, for a manager that restarts failures. With `once` it
    idles from then on, for a manager that restarts everything. For `repeat_seconds` it first exits
    again with the same code, for the sake of whoever waits for that.
    """
    if once and (code := _read(once)) is not None:
        if not 0 <= time.time() - once.stat().st_mtime < repeat_seconds:
            _idle(once)
        return code
    try:
        code = serve()
    except BisectnetError as error:
        with suppress(BisectnetError):  # the first complaint is the clearer
            _write(once, error.exit_code)
        # After bad input the file may be another's: that of the coordinator that holds the folder.
        if not exit_code_file or isinstance(error, InputError):
            raise
        _logger.error("error: %s", error)
        code = error.exit_code
    if code == _INTERRUPTED:
        return code
    _write(once, code)
    _write(exit_code_file, code)
    return 0 if exit_code_file else code


def _idle(once: Path) -> None:
    _logger.warning(f"this role has ended, as {once} says; it idles until it is stopped")
    with suppress(KeyboardInterrupt):
        while True:
            signal.pause()


def _read(path: Path) -> int | None:
    try:
        text = path.read_text(errors="replace").strip()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"--once {path}: {error.strerror}; name a file of its own") from None
    if not (text.isascii() and text.isdigit() and len(text) <= 3):
        raise InputError(f"--once {path}: it holds no exit code; name a file of its own")
    return int(text)


def _write(path: Path | None, code: int) -> None:
    if path:
        with replacing(path, synced=True) as file:
            print(code, file=file)
