"""Telling that a run's plug-ins are no longer those with which it began."""

import json
from dataclasses import replace

from bisectnet.plan import plugins
from bisectnet.plan.resolved import Plan
from bisectnet.record.database import Record

_KEY = "plugins"  # in the record's `meta`, which lacks it if an earlier release began the run


def remember_code(record: Record) -> None:
    if digests := plugins.digests(record.plan):
        record.set(**{_KEY: json.dumps(digests)})


def noting_edits(plan: Plan, record: Record) -> Plan:
    """The plan, with a warning for each plug-in that has changed since the run last went on."""
    earlier = json.loads(record.get(_KEY) or "{}")
    warnings = [
        f'"{name}" has been edited, and the rounds up to {record.rounds} come from its earlier'
        " code; start a new run for results of the new code alone"
        for name in (plugins.edited(earlier, plugins.digests(plan)) if record.rounds else ())
    ]
    return replace(plan, warnings=tuple(dict.fromkeys([*plan.warnings, *warnings])))
