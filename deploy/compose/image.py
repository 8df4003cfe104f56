"""A bundle's build context: this package as a project that pip can build, and the user's code."""

import importlib
import importlib.metadata
import json
import shutil
from pathlib import Path

from bisectnet.errors import InputError
from bisectnet.plan import plugins
from bisectnet.plan.resolved import Plan

from .recording import copy_recording

CODE_FOLDER = "/code"
DEPLOY_FOLDER = Path(__file__).parent.parent
# In a checkout these are beside the package's own folder, not in it.
_TOP_LEVEL = ("agent", "api", "cli", "coordinator", "deploy", "lab", "oracle")
_PACKAGE_FILES = (".py", ".typed", ".toml", ".html", ".css", ".js", ".txt", ".sh", "Dockerfile")


def write_context(plan: Plan, context: Path) -> None:
    for name in ("bisectnet", *(f"bisectnet.{top}" for top in _TOP_LEVEL)):
        source = next(iter(importlib.import_module(name).__path__))
        _copy_package(Path(source), context.joinpath(*name.split(".")))
    (context / "pyproject.toml").write_text(_project())
    (context / "deploy").mkdir()
    for name in ("Dockerfile", "constraints.txt"):
        shutil.copy(DEPLOY_FOLDER / name, context / "deploy")
    (context / "code").mkdir()
    for path in _named_files(plan):
        copy = context / "code" / path.relative_to(plan.folder)
        copy.parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if path.is_dir() else shutil.copy)(path, copy)
    copy_recording(plan, context / "code")
    for path in context.rglob("*"):  # the image's user is not their owner
        path.chmod(0o755 if path.is_dir() or path.stat().st_mode & 0o100 else 0o644)


def _copy_package(source: Path, copy: Path) -> None:
    """Only folders of code, since a checkout may also hold results, keys and other bundles."""
    copy.mkdir(parents=True, exist_ok=True)
    for path in source.iterdir():
        if path.is_file() and path.name.endswith(_PACKAGE_FILES):
            shutil.copyfile(path, copy / path.name)
        elif (path / "__init__.py").exists() and not path.is_symlink():
            _copy_package(path, copy / path.name)


def _project() -> str:
    """An installed package has no pyproject.toml, but its metadata has what that file said."""
    try:
        installed = importlib.metadata.distribution("bisectnet")
    except importlib.metadata.PackageNotFoundError:
        raise InputError("bisectnet is not installed; install it with pip, and try again") from None
    required = [line for line in installed.requires or () if "extra ==" not in line]
    return f"""\
[build-system]
requires = ["setuptools>=68"]
build-backend = "setuptools.build_meta"

[project]
name = "bisectnet"
version = "{installed.version}"
requires-python = "{installed.metadata["Requires-Python"]}"
dependencies = {json.dumps(required)}
scripts.bisectnet = "bisectnet.cli.main:main"

[tool.setuptools]
packages.find.include = ["bisectnet*"]
package-data."*" = ["*"]
"""


def _named_files(plan: Plan) -> set[Path]:
    """The modules and scripts in the scenario's folder that it names. Nothing else is copied."""
    folder, found = Path(plan.folder), set()
    sources = {agent.source for agent in plan.agents}
    for name in plugins.names(plan):
        top = name.partition(":")[0].partition(".")[0]
        found |= {path for path in (folder / f"{top}.py", folder / top) if path.exists()}
    for word in (word for source in sources for word in source.command):
        path = folder / word
        if len(word) < 255 and ".." not in path.parts and path.is_relative_to(folder):
            found |= {path} if path.is_file() else set()
    return {path for path in found if not found.intersection(path.parents)}
