"""The simulated target and sensors of a scenario: where it starts, how it moves, who can see it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from bisectnet.errors import InputError, concerning
from bisectnet.plan.draws import derive
from bisectnet.plan.resolved import AgentPlan, Motion, Point, Search
from bisectnet.plan.scene import draw_target
from bisectnet.scenario.model import OracleTable, Scenario
from bisectnet.scenario.search import check_drift, resolve_target
from bisectnet.scenario.track import read_track


def resolve_scene(
    scenario: Scenario,
    search: Search,
    agents: Sequence[AgentPlan],
    folder: Path,
    warnings: list[str],
) -> tuple[float | Point | None, Motion]:
    """The target's start, or None if no answer is simulated, and its motion."""
    table = scenario.oracle
    simulated = [agent for agent in agents if agent.source.kind == "simulated"]
    check_drift(search.drift, search, "search.drift")
    if not simulated:
        return None, Motion()
    if table.sensing_range is not None:
        _check_sensors(simulated, search, warnings)
    if search.has_tags:
        return None, _of_tags(table, search, scenario.seed)
    motion = _motion(table, search, folder, warnings)
    if motion.moves and not (search.drift or search.speed):
        warnings.append(
            "the target moves, but the agents expect it at rest, so their intervals will miss it;"
            f" set search.{'speed' if search.sensors else 'drift'}"
        )
    if motion.track:
        if len(motion.track) < scenario.stop.rounds:
            warnings.append(
                f"oracle.track ends in round {len(motion.track)}, and the target then stays there"
            )
        return motion.track[0] if search.further else motion.track[0][0], motion
    if table.target is None:
        return draw_target(search, scenario.seed), motion
    return resolve_target(table.target, search), motion


def _of_tags(table: OracleTable, search: Search, seed: int) -> Motion:
    starts = table.target or {}
    if not search.tags:
        raise InputError('search.tags = "all": simulated sensors need a list of the tags; give one')
    if table.track or type(starts) is not dict or starts.keys() - {*search.tags}:
        raise InputError(
            f"oracle.{'track' if table.track else 'target'}: simulated tags wander, each from its"
            f' own start; give any start by name, as in target = {{ "{search.tags[0]}" = [1, 2] }}'
        )
    tags: list[Any] = []
    for tag in search.tags:
        drawn = draw_target(search, derive(seed, f"tag {tag}"))
        start = resolve_target(starts[tag], search) if tag in starts else drawn
        tags.append((start, Motion(speed=search.speed, tag=tag)))
    return Motion(tags=tuple(tags))


def _motion(table: OracleTable, search: Search, folder: Path, warnings: list[str]) -> Motion:
    if table.track is None:
        if table.true_drift is None:
            return Motion(search.drift, speed=search.speed)
        check_drift(table.true_drift, search, "oracle.true_drift")
        return Motion(table.true_drift)
    with concerning("oracle.track"):
        return Motion(track=read_track(folder / table.track, search, warnings))


def _check_sensors(simulated: Sequence[AgentPlan], search: Search, warnings: list[str]) -> None:
    if nowhere := next((agent for agent in simulated if agent.position is None), None):
        raise InputError(
            f"oracle.sensing_range: agent {nowhere.id} has no position; give network.positions or"
            ' network.coordinates, or the topology "grid" or "geometric"'
        )
    if any(agent.error is not None for agent in simulated):
        warnings.append(
            "oracle.sensing_range makes distant sensors err more than their stated error, so the"
            ' intervals may be too narrow; set rule = "relay", error = "unknown" and'
            ' search.rates = "per-agent" to learn whom to trust'
        )
    elif search.rates == "shared" and len(simulated) > 1:
        warnings.append(
            "oracle.sensing_range gives each sensor its own error, which one shared rate misjudges;"
            ' set search.rates = "per-agent" to learn whom to trust'
        )
