"""Readings from the model that the agents assume, as a function of the seed, agent and round."""

from statistics import NormalDist

import numpy as np

from bisectnet.inference.tracking.measurement import WILD_SPAN
from bisectnet.inference.tracking.sensors import Instrument
from bisectnet.plan.draws import derive, uniform
from bisectnet.plan.roles import OracleConfig
from bisectnet.plan.scene import Scene
from bisectnet.plan.waves import level

from .supply import Supply


class SimulatedReadings(Supply):
    def __init__(self, config: OracleConfig) -> None:
        common = config.common
        self._sensors = [Instrument(plan, common.folder) for plan in common.search.sensors]
        self._scenes = {tag: Scene.of(config, tag) for tag in common.search.tags or [""]}
        self._period = common.timing.period

    def readings(self, agent: int, round: int) -> dict[str, float]:
        return {tag: self._reading(agent, round, scene) for tag, scene in self._scenes.items()}

    def _reading(self, agent: int, round: int, scene: Scene) -> float:
        sensor, seed = self._sensors[agent], scene.seed
        plan, period = sensor.plan, self._period * scene.moves  # at rest, errors stay as they are

        def lasting(purpose: str, key: int) -> float:
            return level(round * period, plan.persistence, seed, purpose, key)

        target = scene.target_at(round)
        place = [x + plan.sway * lasting("sway", k) for k, x in enumerate(target)]
        value = sensor.expected(np.array([[*place, plan.height][:3]])).item()
        value += plan.bias * lasting("bias", agent)
        value += plan.shared_bias * lasting("shared bias", derive(0, plan.kind))
        draw = uniform(seed, "noise", agent, round) or 0.5
        wild = uniform(seed, "wild", agent, round) < plan.wild
        value += plan.noise * (WILD_SPAN * (draw - 0.5) if wild else NormalDist().inv_cdf(draw))
        return float(sensor.wrapped(value))
