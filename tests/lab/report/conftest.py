"""A browser for the tests of a module."""

import os
import shutil
import signal
import socket
import subprocess
from contextlib import suppress

import pytest
from chromium import FLAGS, Browser


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not program:
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("chromium is missing")
    profile = f"--user-data-dir={tmp_path_factory.mktemp('chromium')}"
    command = ["sh", "-c", 'exec "$@" 3<&0 4<&0 </dev/null', "sh", program, *FLAGS.split(), profile]
    ours, theirs = socket.socketpair()
    with ours, subprocess.Popen(command, stdin=theirs, start_new_session=True) as process:
        theirs.close()
        try:
            yield Browser(ours)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
