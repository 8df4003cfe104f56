"""What the agents have learnt of their sensors and of the target's speed."""

from collections import defaultdict
from statistics import median_low
from typing import Any

from bisectnet.record.database import Record


def learnt(record: Record) -> dict[str, Any]:
    """By kind and by sensor, and the speed. Each is the median over the agents and their tags."""
    plan, values = record.plan, defaultdict(list)
    for i, report in record.reports(record.rounds).items():
        kind, name = plan.search.sensors[i].kind, plan.agents[i].id
        for found in (report.findings, *report.findings.get("tags", {}).values()):
            for key, value in own.items() if isinstance(own := found.get("learnt"), dict) else ():
                place = {"speed": (), "offset": ("sensors", name)}.get(key, ("kinds", kind))
                values[*place, key].append(value)
    result: dict[str, Any] = {"kinds": {}, "sensors": {}}
    for (*path, key), each in values.items():
        table = result[path[0]].setdefault(path[1], {}) if path else result
        table[key] = median_low(each)
    return result
