"""`Shift`, `Crossing` and `Following` beside their models, written out as plain sums."""

import math
from itertools import product

import numpy as np
import pytest
from searches import RISES

from bisectnet.inference.evidence import NUMBER, Row, table
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.crossing import Crossing
from bisectnet.inference.threshold.following import Following
from bisectnet.inference.threshold.joint import Joint
from bisectnet.inference.threshold.places.line import Line, below
from bisectnet.inference.threshold.places.motion import blurred
from bisectnet.inference.threshold.sensors.likelihood import Sensors
from bisectnet.inference.threshold.sensors.numbers import SIZES
from bisectnet.inference.threshold.sensors.rates import rate_prior
from bisectnet.inference.threshold.shift import Shift
from bisectnet.plan.resolved import Prior, Search
from bisectnet.plan.space import space_of


def line_and_prior(*search, **more):
    space = space_of(Search(*search, **more))
    return Line(space), space.prior(Prior())


def number_rows(origins, queries, numbers):
    rows = zip(origins, queries, numbers, strict=True)
    return table([Row(origin, 1, 1.0, x, NUMBER, y) for origin, x, y in rows])


def verdict_rows(origins, queries, answers):
    rows = zip(origins, queries, answers, strict=True)
    return table([Row(origin, 1, 1.0, x, y) for origin, x, y in rows])


def student(x, variance, freedom):
    """The density of Student's t, whose scale is the root of `variance`."""
    height = math.gamma((freedom + 1) / 2) / math.gamma(freedom / 2) / math.sqrt(freedom * math.pi)
    return height / np.sqrt(variance) * (1 + x**2 / variance / freedom) ** (-(freedom + 1) / 2)


# Shift

SCALES = np.append(0.35 / 1.7 ** np.arange(11), 1e-5)[:, None]
MACHINES = np.array([0, 0, 1, 1, 0, 1, 0, 1, 0, 1, 0, 0])
ASKED = np.array([0, 20, 0, 20, 10, 5, 15, 12, 12, 10, 11, 5.0])


def predictive(numbers, shape):
    """The density of the last number given the others. Shape (kinds of noise, scales, sizes)."""
    lags = np.arange(len(numbers) - 1, 0, -1)
    gaps, rises = numbers[-1] - numbers[:-1], shape[-1] - shape[:-1]
    fading, recent = priors.DISCOUNT**lags, 1 / (lags + priors.LAG_OFFSET)
    fading, recent = fading / fading.sum(), recent / recent.sum()
    expected = SIZES * (fading @ rises)
    variance = (1 + fading @ fading) * SCALES**2 + (0.04 * expected) ** 2
    about_mean = student(fading @ gaps - expected, variance, 7)
    kernels = total = wide = 0
    for gap, rise, weight in zip(gaps, rises, recent, strict=True):
        variance = SCALES**2 + (0.04 * SIZES * rise) ** 2
        kernels += weight / variance * student(gap - SIZES * rise, variance, 3)
        total += weight / variance
        wide += weight * student(gap, 0.25, 1)
    return np.array(
        [a * about_mean + b * kernels / total + c * wide for a, b, c in priors.MIXTURES]
    )


def likelihood_by_size(numbers, shape):
    """The forward algorithm over the states of the noise."""
    likelihood, states = 1.0, (uniform := 1 / (len(priors.MIXTURES) * len(SCALES)))
    for k, machine in enumerate(MACHINES):
        if len(own := np.flatnonzero(MACHINES[: k + 1] == machine)) > 1:
            states = states * predictive(numbers[own], shape[own])
            likelihood = likelihood * (chance := states.sum(axis=(0, 1)))
            states = (1 - priors.NOISE_SWITCH) * states / chance + priors.NOISE_SWITCH * uniform
    return likelihood


@pytest.mark.parametrize("batches", [1, 3])
@pytest.mark.parametrize(("level", "size"), [(10, 0.5), (10, -2), (-3, 0.4), (10, 0)])
def test_a_shift_is_the_sum_over_every_place_and_size(level, size, batches):
    noise = np.random.default_rng(1).normal(0, 0.15, len(ASKED))
    numbers = level + 2 * MACHINES + size * (ASKED >= 12) + noise
    shift = Shift(*line_and_prior("integer", 0, 20, measured=True), origin=0)
    rows = number_rows(MACHINES, ASKED, numbers)
    for part in np.array_split(rows, batches):
        shift = shift.after(part)

    numbers = np.log(numbers) if level > 0 else numbers
    spreads = [max(np.ptp(numbers[:n][MACHINES[:n] == m]) for m in (0, 1)) for n in (4, 8, 12)]
    unit = 0
    for spread in spreads[-batches:]:  # it is chosen anew whenever the numbers outgrow it
        unit = 1.3 * spread if spread > unit else unit
    numbers, places = numbers / unit, np.arange(21.0)
    gaps = np.concatenate([abs(np.diff(numbers[m == MACHINES])) for m in (0, 1)])
    sought = abs(SIZES) >= min(priors.FAINT * np.median(gaps), 0.2)
    likely = [likelihood_by_size(numbers, 1.0 * (m <= ASKED))[sought].mean() for m in places]
    mass = np.diff(below(shift.prior, np.arange(-1, 21))) * likely
    no_change = likelihood_by_size(numbers, 0 * ASKED)[0]

    assert shift.log_odds == pytest.approx(math.log(mass.sum() / no_change), abs=1e-3)
    assert below(shift.if_threshold, places) == pytest.approx(mass.cumsum() / mass.sum(), abs=1e-4)


# Crossing


def crossing_likelihood(crossing, queries, excess):
    """The two sides share the noise, and each has its own power and height."""
    unit = np.quantile(abs(queries - np.median(queries)), 0.8)
    excess = excess / abs(excess).max()
    least, usual = abs(excess).min(), np.median(abs(excess))
    heights = np.geomspace(min(max(least / 2, 1e-4), 0.005), 4, 20)[:, None]
    noises = np.geomspace(min(max(least / 4, usual / 100), 0.01), 1, 10)
    by_noise = 1.0
    for side, sign in ((queries < crossing, -1), (queries > crossing, 1)):
        total = 0.0
        for power, weight in priors.POWERS.items():
            likely = np.ones((20, 10))
            for x, y in zip(queries[side], excess[side], strict=True):
                mean = sign * heights * (abs(x - crossing) / unit) ** power
                likely *= student(y - mean, noises**2 + (priors.MODEL_ERROR * mean) ** 2, 4)
            total += weight * likely.mean(axis=0)
        by_noise *= total
    return by_noise.mean()


@pytest.mark.parametrize(("limit", "reverse"), [(50, False), (50, True), (-1, False)])
def test_a_crossing_is_the_sum_over_every_place_and_curve(limit, reverse):
    queries = np.array([0, 1, 0.5, 0.25, 0.75, 0.4, 0.45, 0.3, 0.35, 0.55])
    rising = 20 * (queries - 0.42) + np.random.default_rng(2).normal(0, 1, len(queries))
    numbers = limit + (-rising if reverse else rising)
    line, given = line_and_prior("real", 0, 1, measured=True, limit=limit)
    rows = number_rows([0] * len(queries), queries, numbers)
    found = Crossing(line, given, Sensors(), False, reverse).after(rows[:4]).after(rows[4:])
    excess = (np.log(numbers / limit) if limit > 0 else numbers - limit) * (-1 if reverse else 1)

    def cdf(edges):
        middles = (edges[1:] + edges[:-1]) / 2
        likely = [crossing_likelihood(middle, queries, excess) for middle in middles]
        mass = np.diff(below(found.prior, edges)) * likely
        return mass.cumsum() / mass.sum()

    own, fine = found.if_threshold.edges, np.linspace(0, 1, 201)
    assert below(found.if_threshold, own[1:]) == pytest.approx(cdf(own), abs=1e-4)
    assert below(found.if_threshold, fine[1:]) == pytest.approx(cdf(fine), abs=0.03)
    verdicts = verdict_rows([0] * len(queries), queries, rising > 0)
    assert found.log_odds == pytest.approx(
        Joint(line, given, Sensors(), False).after(verdicts).log_odds
    )


# Following


class Factored:
    """The target's belief, and for each of two sensors a table by width and pair of rates."""

    def __init__(self, belief, narrowest):
        rates = rate_prior(None, True, 8, "only step")
        self.below, self.above = (trait.ravel() for trait in rates.traits[:2])
        self.widths = [0, *(narrowest * 1.5 ** (k + 0.5) for k in range(12 if narrowest else 0))]
        odds = [priors.OCTAVE_ODDS * math.log2(1.5) if width else 1 for width in self.widths]
        prior = np.outer(odds, rates.pairs.sum(axis=0))
        self.belief, self.prior = belief, prior / prior.sum()
        self.tables, self.log_likelihood = [self.prior] * 2, 0.0

    def chances(self, targets, query, answer):
        """Shape (targets, widths, pairs of rates)."""
        yes = np.empty((len(targets), *self.prior.shape))
        for (t, target), (w, width) in product(enumerate(targets), enumerate(self.widths)):
            rise = RISES["normal"]((query - target) / width) if width else target <= query
            yes[t, w] = self.below + (self.above - self.below) * rise
        return yes if answer else 1 - yes

    def learn(self, origins, queries, answers):
        cells = self.belief.refined(np.array(queries))
        targets = (cells.edges[1:] + cells.edges[:-1]) / 2
        chances = [self.chances(targets, *each) for each in zip(queries, answers, strict=True)]
        by_target = np.array(
            [(c * self.tables[o]).sum(axis=(1, 2)) for c, o in zip(chances, origins, strict=True)]
        )
        for k, origin in enumerate(origins):
            others = cells.mass * np.delete(by_target, k, axis=0).prod(axis=0)
            table = self.tables[origin] * np.tensordot(others, chances[k], 1)
            self.tables[origin] = table / table.sum()
        mass = cells.mass * by_target.prod(axis=0)
        self.belief = type(cells)(cells.edges, mass / mass.sum())
        self.log_likelihood += math.log(mass.sum())

    def move(self, drift, rounds):
        self.belief = blurred(self.belief, drift, rounds)
        for _ in range(rounds):
            self.tables = [t + priors.RENEWAL * (self.prior - t) for t in self.tables]


@pytest.mark.parametrize(("narrowest", "within"), [(0, 1e-9), (0.05, 1e-3)])
def test_following_is_the_plain_filter_on_a_product_of_target_and_sensors(narrowest, within):
    """The product's normal distribution function is good to 0.0002, and steps do not need it."""
    line, given = line_and_prior("real", 0, 1)
    found = Following(line, given, Sensors(apart=True), narrowest)
    plain, totals = Factored(given, narrowest), np.zeros((2, 2))
    batches = [
        ([0], [0.5], [1]),
        ([0, 1], [0.25, 0.3], [0, 0]),
        ([1, 0, 1], [0.4, 0.45, 0.2], [1, 0, 1]),
        ([0, 1], [0.9, 0.1], [1, 0]),
    ]
    for rounds, batch in enumerate(batches, 1):
        found = found.moved(0.05, rounds).after(verdict_rows(*batch))
        plain.move(0.05, rounds)
        plain.learn(*batch)
        np.add.at(totals, (batch[0], batch[2]), 1)
        points, pairs = np.linspace(0, 1, 41), plain.tables[0].sum(axis=0)
        assert below(found.belief, points) == pytest.approx(below(plain.belief, points), abs=within)
        rates = pairs @ plain.below, pairs @ plain.above
        assert found.traits[:2] == pytest.approx(rates, abs=within)
    no_threshold = Sensors(((None, 0), (None, 1)), True).level(totals)[0]
    assert found.log_odds == pytest.approx(plain.log_likelihood - no_threshold, abs=within)
