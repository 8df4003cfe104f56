#!/usr/bin/env python3
"""`python deploy/launch.py [SCENARIO] [--out DIR]` is `bisectnet run`, straight from a checkout."""

import importlib.util
import os
import sys
from pathlib import Path


def main() -> None:
    checkout = Path(__file__).resolve().parent.parent
    # This folder's modules must not pass for top-level ones.
    sys.path[:] = [entry for entry in sys.path if Path(entry).resolve() != checkout / "deploy"]
    if not importlib.util.find_spec("bisectnet"):
        python = checkout / ".venv" / "bin" / "python"
        if not python.exists() or Path(sys.prefix) == checkout / ".venv":
            sys.exit(f"bisectnet is not installed: run `make install` in {checkout}")
        os.execv(python, [str(python), *sys.argv])

    from bisectnet.cli.main import main as command_line

    command_line(["run", *sys.argv[1:]])


if __name__ == "__main__":
    main()
