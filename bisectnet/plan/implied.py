"""What a plan has that its scenario did not ask for.

Relay searches with a real test of unknown rates as `find` does, though the scenario says nothing of
it, and agents learn what is not stated of their sensors. Releases that did not do so know the same
scenario by a plan without those settings.
"""

from dataclasses import replace

from bisectnet.plan.resolved import Plan


def as_written(plan: Plan) -> Plan:
    """The plan, less the settings that follow from what the scenario leaves unknown."""
    written, search = plan.scenario.get("search", {}), plan.search
    if search.sensors:
        sensors = tuple(replace(sensor, learnt=()) for sensor in search.sensors)
        return replace(plan, search=replace(search, sensors=sensors, reading_age=0.0))
    if written.get("response") == "learnt" or search.git:
        return plan
    return replace(
        plan,
        search=replace(search, response="step", checked=bool(written.get("checked"))),
        stop=replace(plan.stop, half_zone=False),
    )
