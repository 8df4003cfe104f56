"""Read-only files that are read-only for root too, as whom CI runs."""

import os
import subprocess
from contextlib import contextmanager

_NO_OVERRIDE = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]


def run_unprivileged(*command, **options):
    prefix = _NO_OVERRIDE if os.geteuid() == 0 else []
    return subprocess.run([*prefix, *map(str, command)], capture_output=True, text=True, **options)


@contextmanager
def read_only(*paths):
    modes = {path: path.stat().st_mode for path in paths}
    try:
        for path, mode in modes.items():
            path.chmod(mode & ~0o222)
        yield
    finally:
        for path, mode in modes.items():
            path.chmod(mode)
