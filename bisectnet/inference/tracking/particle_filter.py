"""The posterior over a plane and its sensors: a seeded function of the answers, round by round.

A sensor whose answers keep disagreeing with the belief comes under doubt, and counts for little
until they agree again. When half of those that answer are in doubt, it is the belief that is wrong,
and the target is sought anew: first nearby, and if that fails, everywhere.
"""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self
from weakref import WeakValueDictionary

import numpy as np
from numpy.random import Generator, default_rng

from bisectnet.belief import Floats
from bisectnet.inference.evidence import NUMBER, YES, Answers
from bisectnet.inference.tracking.measurement import Instruments, surroundings, weighed
from bisectnet.inference.tracking.plane import Plane, drawn, quantile
from bisectnet.inference.tracking.sensors import Instrument
from bisectnet.plan.roles import Common
from bisectnet.plan.space import Estimate

_STRAYS = 1e-4  # the chance, with each answer, that a sensor begins to disagree
_RETURNS = 0.02  # and that one which disagrees comes back
_SILENT_ROUNDS = 20  # after which a sensor has no say in whether the target is lost
_RELAPSE_ROUNDS = 60  # within which a second loss shows that the target is not nearby
_SUSPECT = 0.2
_LEAST_WILD = 1e-4  # so that no answer rules a point out
_NORMAL = np.outer(default_rng(0).standard_normal(512), (1, -1)).ravel()
_STANDING = np.dtype(
    [("doubt", "f8"), ("outcome", "u1"), ("round", "i8"), ("doubted", "f8"), ("lean", "f8")]
)
_MEMORY = 200  # answers, over which "doubted" is the share that were in doubt
# Questions lie at the median, so a sensor that fits says yes half of the time. "lean" is the share
# of yeses less that of noes, over about so many answers. A fair coin's has a deviation of 0.13.
_LEAN_MEMORY, _ONE_SIDED = 30, 0.75


class Site:
    """What stays the same throughout a run."""

    def __init__(self, common: Common) -> None:
        self._common, search, folder = common, common.search, common.folder
        self.plane, self.period = Plane(search), common.timing.period
        self.sensors = Instruments([Instrument(plan, folder) for plan in search.sensors])
        self.errors = slice(2 * self.plane.dimensions, None)  # the sensors' rows of the points
        self.clouds: WeakValueDictionary[Hashable, Cloud] = WeakValueDictionary()

    def random(self, round: int, purpose: int) -> Generator:
        return default_rng((self._common.seed, round, purpose))


_SITES: WeakValueDictionary[int, Site] = WeakValueDictionary()


def site_of(common: Common) -> Site:
    """One for all the agents that were handed this very object."""
    if (site := _SITES.get(id(common))) is None:
        site = _SITES[id(common)] = Site(common)
    return site


@dataclass(frozen=True, eq=False)
class Cloud:
    """It never changes. So agents in one process that have the same answers share one."""

    site: Site
    round: int
    points: Floats
    weights: Floats
    covariance: Floats  # of the lasting errors
    standing: np.ndarray  # of each sensor: its doubt, last answer and round, and recent shares
    lost_in: int = 0  # the last round in which the target was sought anew
    _name: object = field(default_factory=object, init=False)
    _boxes: dict[float, list[Estimate]] = field(default_factory=dict, init=False)

    @classmethod
    def flat(cls, site: Site) -> "Cloud":
        return _once(site, "flat", lambda: cls._flat(site))

    def moved(self, rounds: int) -> "Cloud":
        """The belief so many rounds later, before that round's answers."""
        return _once(self.site, (self._name, rounds), lambda: self._moved(rounds))

    def after(self, answers: Answers) -> "Cloud":
        """Given these answers of its own round, in whatever order."""
        ordered = answers[answers["origin"].argsort()]
        return _once(self.site, (self._name, ordered.tobytes()), lambda: self._after(ordered))

    @classmethod
    def _flat(cls, site: Site) -> Self:
        (sensors, errors), count = site.sensors.loads.shape, site.plane.count
        points = np.vstack((site.plane.anywhere(site.random(1, 0)), np.zeros((errors, count))))
        weights = np.full(count, 1 / count)
        return cls(site, 1, points, weights, np.eye(errors), np.zeros(sensors, _STANDING))

    def _moved(self, rounds: int) -> Self:
        site, round = self.site, self.round + rounds
        random, weights, covariance = site.random(round, 1), self.weights, self.covariance
        lost, standing, count = self._is_lost(), self.standing, site.plane.count
        lost_in = self.lost_in
        if lost or weights @ weights > 2 / count or len(weights) != count:
            points = site.plane.renewed(self.points, weights, random)
            weights = np.full(count, 1 / count)
        else:
            points = self.points.copy()
        if lost:
            far, lost_in = bool(lost_in and round - lost_in < _RELAPSE_ROUNDS), round
            site.plane.scatter(points, far, random)
            if far:
                points[site.errors], covariance = 0, np.eye(len(covariance))
            standing = standing.copy()
            standing["doubt"] = 0
        if site.plane.speed:  # the errors of a target at rest stay as they are
            site.plane.move(points, weights, rounds * site.period, random)
            covariance = site.sensors.faded(points[site.errors], covariance, rounds * site.period)
        return type(self)(site, round, points, weights, covariance, standing, lost_in)

    def _after(self, answers: Answers) -> Self:
        sensors, weights, standing = self.site.sensors, self.weights, self.standing.copy()
        covariance = self.covariance.copy()
        gains = np.empty((len(answers), len(covariance)))
        slopes = np.empty((len(answers), len(weights)))
        origins, numbered = answers["origin"].tolist(), answers["answer"] == NUMBER
        asked = answers["query"].tolist()
        values = np.where(numbered, answers["error"], asked).clip(-1e100, 1e100)
        every_gap = self._expected(origins)
        for k, i in enumerate(origins):
            every_gap[k] = sensors.each[i].wrapped(values[k] - every_gap[k])
        further = surroundings(numbered, every_gap, weights).tolist()
        for k, (i, outcome) in enumerate(zip(origins, answers["answer"].tolist(), strict=True)):
            sensor, load = sensors.each[i], sensors.loads[i]
            gaps, shared = every_gap[k] - gains[:k].dot(load).dot(slopes[:k]), covariance.dot(load)
            deviation = math.sqrt(sensor.plan.noise**2 + max(shared.dot(load), 0) + further[k])
            doubt, previous, _, doubted, lean = standing[i].tolist()
            yes = sensor.wrapped(values[k] - asked[k]) <= 0 if numbered[k] else outcome == YES
            lean += (2 * yes - 1 - lean) / _LEAN_MEMORY
            doubt += _STRAYS * (1 - doubt) - _RETURNS * doubt
            answer = weighed(outcome, previous, gaps / deviation, sensor.plan.wild + _LEAST_WILD)
            astray = doubt / (1 - doubt) * answer.astray
            likelihood = answer.likelihood + astray
            total = weights.dot(likelihood)
            curvature = weights.dot(answer.curvature) / total
            doubt = astray / total
            standing[i] = doubt, outcome, self.round, doubted + (doubt - doubted) / _MEMORY, lean
            gains[k] = shared / deviation
            np.divide(answer.slope, likelihood, out=slopes[k])
            covariance -= gains[k, :, None] * (gains[k] * curvature)
            weights = weights * likelihood
            weights /= total
        points = self.points.copy()
        points[self.site.errors] += gains.T @ slopes
        return replace(
            self, points=points, weights=weights, covariance=covariance, standing=standing
        )

    def question(self, sensor: int) -> float:
        """The median of the reading that the sensor is about to take."""
        instrument, expected = self.site.sensors.each[sensor], self._expected([sensor])[0]
        expected += self.site.sensors.deviation(sensor, self.covariance) * np.resize(
            _NORMAL, len(expected)
        )
        if not (turn := instrument.turn):
            return quantile(expected, self.weights, 0.5)
        ahead = np.angle(self.weights @ np.exp(2j * math.pi / turn * expected)) * turn / 2 / math.pi
        return float(ahead + quantile(instrument.wrapped(expected - ahead), self.weights, 0.5))

    def box(self, confidence: float) -> list[Estimate]:
        if confidence not in self._boxes:
            self._boxes[confidence] = self.site.plane.box(self.points, self.weights, confidence)
        return self._boxes[confidence]

    def suspects(self, sensor: int) -> bool:
        """Whether many of the sensor's recent answers were in doubt, or nearly all alike."""
        own = self.standing[sensor]
        return bool(own["doubted"] > _SUSPECT or abs(own["lean"]) > _ONE_SIDED)

    def sample(self, count: int) -> Floats:
        """So many points of equal weight."""
        return self.points[:, drawn(self.weights, count, self.site.random(self.round, 2))]

    def mixed(self, others: Sequence[tuple[Floats, Floats]], shares: Sequence[float]) -> Self:
        """With the samples and covariances of other beliefs. The first share is its own."""
        if not others:
            return self
        samples, covariances = zip(*others, strict=True)
        evenly = (np.full(s.shape[1], 1 / s.shape[1]) for s in samples)
        parts = zip(shares, (self.weights, *evenly), strict=True)
        return replace(
            self,
            points=np.hstack((self.points, *samples)),
            weights=np.concatenate([share * weights for share, weights in parts]),
            covariance=np.tensordot(shares, (self.covariance, *covariances), 1),
        )

    def _expected(self, sensors: Sequence[int]) -> Floats:
        """By sensor and point, with the lasting errors."""
        site, each = self.site, [self.site.sensors.each[i] for i in sensors]
        places = {z: site.plane.places(self.points, z) for z in {s.plan.height for s in each}}
        expected: Floats = site.sensors.loads[sensors] @ self.points[site.errors]
        for row, sensor in zip(expected, each, strict=True):
            row += sensor.expected(places[sensor.plan.height])
        return expected

    def _is_lost(self) -> bool:
        heard = self.standing["round"] > max(self.round - _SILENT_ROUNDS, 0)
        doubts = self.standing["doubt"][heard]
        return bool(len(doubts) and doubts.mean() > 0.45)


def _once(site: Site, key: Hashable, work: Callable[[], Cloud]) -> Cloud:
    if (cloud := site.clouds.get(key)) is None:
        cloud = site.clouds[key] = work()
    return cloud
