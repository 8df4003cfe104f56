"""Follows a page of the manual as its reader would, in one shell.

- An `sh` block is run. Each command must exit with 0, or as its comment `# exits with N` says.
- A `text` block is part of what the `sh` block before it prints. Numbers and hashes may differ.
- Any other block is a file. The paragraph before it ends with "as `NAME`:" or "end of `NAME`:".
- An `sh` block that begins with `# on NAME` runs in that machine's folder.
"""

import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
_FILE = re.compile(r"(as|end\sof)\s`([\w.]+)`:\s*$")
_VARIES = re.compile(r"\b[0-9a-f]{7,40}\b|-?\d(?:[\d.,]*\d)?(?:e-?\d+)?")
# The shell's own `wait` would hide a role that failed.
_START = 'set -e\nwait() { for job in $jobs; do builtin wait "$job"; done; }\n'


def follow(page, folder, covered=(), replace=None):
    """Commands that begin as one of `covered` are left out."""
    text = page.read_text("utf-8")
    for old, new in (replace or {}).items():
        assert old in text
        text = text.replace(old, new)
    logs, samples, script = [], [], _START
    for block in _BLOCK.finditer(text):
        language, body = block.groups()
        if language == "sh":
            logs.append(folder.parent / f"block-{len(logs)}.log")
            script += f"exec >>'{logs[-1]}' 2>&1\n{_commands(body, folder, covered)}\n"
        elif language == "text":
            samples.append((logs[-1], body))
        else:
            named = _FILE.search(text[: block.start()])
            assert named, f"{page.name} does not say where to save:\n{body}"
            script += f"cat {'>' if named[1] == 'as' else '>>'}{named[2]} <<'END'\n{body}END\n"
    code = _run(script, folder)
    printed = "".join(log.read_text() for log in logs if log.exists())
    assert code == 0, printed
    for log, sample in samples:
        for line in sample.splitlines():
            assert _shape(line) in _shape(log.read_text()), f"{line}\nis not in\n{log.read_text()}"


def _commands(body, folder, covered):
    lines = []
    for line in body.replace("\\\n", "").splitlines():
        if machine := re.fullmatch(r"# on (\w+)", line):
            lines.append(f"cd '{folder / machine[1]}'")
        elif failing := re.fullmatch(r"(.*)# exits with (\d+)", line):
            lines.append(f"code=0; {failing[1]} || code=$?; [ $code = {failing[2]} ]")
        elif line.endswith("&"):
            lines.append(f'{line} jobs="$jobs $!"')
        elif not line.startswith(tuple(covered)):
            lines.append(line)
    return "\n".join(lines)


def _run(script, folder):
    path = [folder.parent / "bin", Path(sys.executable).parent, os.environ["PATH"]]
    environment = os.environ | {"PATH": os.pathsep.join(map(str, path))}
    environment |= {"GIT_CONFIG_GLOBAL": os.devnull}
    options = {"cwd": folder, "env": environment, "stdin": subprocess.DEVNULL}
    with subprocess.Popen(["bash", "-c", script], start_new_session=True, **options) as shell:
        try:
            return shell.wait()
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)


def _shape(text):
    return " ".join(_VARIES.sub("0", text).split())
