"""The few values that hold the most of a belief over integers or labels."""

import math

from bisectnet.belief import Belief

_LEAST_CHANCE = 0.02


def likeliest(belief: Belief, count: int = 3) -> list[tuple[int, float]]:
    """Each value with its probability, the highest first. None is listed while all are unlikely."""
    densest = belief.density.argsort()[-count:].tolist()
    tops = [math.ceil(belief.edges.item(cell + 1)) for cell in densest]
    values = {top - k for top in tops for k in range(count)}
    chances = [(value, round(belief.cdf(value) - belief.cdf(value - 1), 3)) for value in values]
    chances.sort(key=lambda pair: (-pair[1], pair[0]))
    return [pair for pair in chances[:count] if pair[1] >= _LEAST_CHANCE]
