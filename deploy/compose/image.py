"""A bundle's build context: this package's source, as in a checkout, and the user's code."""

import importlib
import shutil
from pathlib import Path

from bisectnet.plan.resolved import Plan

CODE_FOLDER = "/code"
_SUBPACKAGES = ("agent", "coordinator", "oracle", "lab", "deploy", "api", "cli")


def write_context(plan: Plan, context: Path) -> None:
    for name in ("bisectnet", *(f"bisectnet.{sub}" for sub in _SUBPACKAGES)):
        source = next(iter(importlib.import_module(name).__path__))
        nested = _SUBPACKAGES if name == "bisectnet" else ()
        ignore = shutil.ignore_patterns("__pycache__", "results", "runs", "keys", "*.key", *nested)
        shutil.copytree(source, context / name.rpartition(".")[2], ignore=ignore)
    (context / "code").mkdir()
    for path in _named_files(plan):
        copy = context / "code" / path.relative_to(plan.folder)
        copy.parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if path.is_dir() else shutil.copy)(path, copy)
    for path in context.rglob("*"):  # the image's user is not their owner
        path.chmod(0o755 if path.is_dir() or path.stat().st_mode & 0o100 else 0o644)


def _named_files(plan: Plan) -> set[Path]:
    """The modules and scripts in the scenario's folder that it names. Nothing else is copied."""
    folder, found = Path(plan.folder), set()
    sources = {agent.source for agent in plan.agents}
    for name in (plan.rule, *(source.python for source in sources)):
        top = name.partition(":")[0].partition(".")[0]
        if ":" in name:
            found |= {path for path in (folder / f"{top}.py", folder / top) if path.exists()}
    for word in (word for source in sources for word in source.command):
        path = folder / word
        if len(word) < 255 and ".." not in path.parts and path.is_relative_to(folder):
            found |= {path} if path.is_file() else set()
    return {path for path in found if not found.intersection(path.parents)}
