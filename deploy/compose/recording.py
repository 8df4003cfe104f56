"""A recording of readings, as a bundle carries it."""

import shutil
from dataclasses import replace
from pathlib import Path

from bisectnet.plan.resolved import Plan


def with_recording_inside(plan: Plan) -> Plan:
    """The plan as a container has it, where the file lies in the folder of the user's code."""
    if not (name := _name_inside(plan)):
        return plan
    agents = (replace(a, source=replace(a.source, readings=name)) for a in plan.agents)
    return replace(plan, agents=tuple(agents))


def copy_recording(plan: Plan, code: Path) -> None:
    if name := _name_inside(plan):
        (code / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(Path(plan.folder, plan.agents[0].source.readings), code / name)


def _name_inside(plan: Plan) -> str:
    written = plan.agents[0].source.readings
    path = Path(written)
    return path.name if path.is_absolute() or ".." in path.parts else written
