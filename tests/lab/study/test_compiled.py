"""The machine code that numba keeps on disk follows the source."""

import os
import subprocess
import sys

import pytest
from support import scenario

from bisectnet.deploy.compose.image import write_context
from bisectnet.scenario import load_plan

KERNEL = """
from bisectnet.belief import MIN_MASS

from . import grid
from .compiled import kernel

@kernel()
def probe():
    return grid.is_crowded(20, 8), MIN_MASS
"""
PROGRAM = """
from bisectnet.lab.study.probe import probe
print(*probe(), "loaded" if probe.stats.cache_hits else "compiled")
"""


@pytest.mark.long
def test_a_kernel_is_compiled_again_when_what_it_takes_from_another_file_changes(tmp_path):
    write_context(load_plan(scenario()), installed := tmp_path / "installed")
    (grid,), (belief,) = installed.rglob("study/grid.py"), installed.rglob("bisectnet/belief.py")
    grid.with_name("probe.py").write_text(KERNEL)
    env = os.environ | {"PYTHONPATH": str(installed), "NUMBA_CACHE_DIR": str(tmp_path / "kept")}

    def probed():
        command = sys.executable, "-B", "-c", PROGRAM
        return subprocess.check_output(command, env=env, cwd=tmp_path, text=True).split()

    def upgrade(path, old, new):
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new))

    assert probed() == ["True", "1e-250", "compiled"]
    assert probed() == ["True", "1e-250", "loaded"]
    upgrade(grid, "return cells > ", "return cells < ")
    assert probed() == ["False", "1e-250", "compiled"]
    upgrade(belief, "MIN_MASS = 1e-250", "MIN_MASS = 1e-200")
    assert probed() == ["False", "1e-200", "compiled"]
    assert len(list((tmp_path / "kept").rglob("probe.*.nbi"))) == 1  # the earlier ones are gone
