"""A newer field costs nothing until it is used, and is then never lost on an older release."""

import json
from dataclasses import dataclass, replace

from support import scenario

from bisectnet.plan import as_json
from bisectnet.plan.additions import added, format_of
from bisectnet.plan.fingerprint import fingerprint
from bisectnet.plan.resolved import Search
from bisectnet.scenario import load_plan


@dataclass(frozen=True)
class Later(Search):
    knob: int = added(0)
    path: str = added("", shared=False)


def test_an_unused_addition_changes_neither_the_json_nor_the_fingerprint():
    plan = load_plan(scenario())
    later = replace(plan, search=Later())
    assert as_json.dumps(later) == as_json.dumps(plan)
    assert fingerprint(later, 1) == fingerprint(plan, 1)
    assert format_of(later) == 1


def test_a_used_addition_is_stored_in_the_newest_format_and_tells_roles_apart():
    plan = load_plan(scenario())
    one, two, local = (
        replace(plan, search=search) for search in (Later(knob=1), Later(knob=2), Later(path="x"))
    )
    assert json.loads(as_json.dumps(one))["search"]["knob"] == 1
    assert as_json.loads(Later, as_json.dumps(one.search)) == one.search
    assert format_of(one) == format_of(local) == 4
    assert len({fingerprint(p, 1) for p in (plan, one, two)}) == 3
    assert fingerprint(local, 1) == fingerprint(plan, 1)
