"""The ways to play one trial, and which of them a rule takes.

Each gives the `offsets` of scoring.py, with fewer rounds than the plan if the trial ended early,
and fills in the trial's `Costs` if it is given them.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from bisectnet.belief import Belief, Floats
from bisectnet.coordinator.recorder import Watcher
from bisectnet.errors import BisectnetError, InputError
from bisectnet.lab.simulator import Simulation
from bisectnet.plan.axes import axes_of, axis_asked, prior_along, side_confidence, staggered
from bisectnet.plan.draws import derive
from bisectnet.plan.resolved import Plan, Prior, Search
from bisectnet.plan.roles import common_config, meetings_of
from bisectnet.plan.scene import Scene
from bisectnet.record.boxes import boxes, leave_out_forgers, targets
from bisectnet.record.checks.forgery import forgery
from bisectnet.record.database import Record
from bisectnet.rules.base import Rule
from bisectnet.rules.pooling import Pooling
from bisectnet.rules.registry import BUILT_IN, rule_class
from bisectnet.scenario.theory import DENSE_AGENTS

from .beliefs import Setting
from .design import CENTRALIZED
from .functions import NotCompiled, compiled_pool
from .gossip import Flood, Gossip, Links, News
from .lone_paths import AlonePath, CentralizedPath
from .pooling_path import Matrix, PoolingPath
from .relay_path import RelayPath
from .schedule import SILENT, Draws, Schedule, Scheduler, bulk_draws, obstacle
from .scoring import first_narrow
from .tails_path import GAP, TailsPath
from .traffic import HEADER, Traffic, count_heads

_PIECE_STEPS = 400_000  # agents and links, or for relay answers delivered, in one piece of a trial
_SHARP = 4e-16  # of the range: intervals this narrow have reached the floats' resolution
_PIECE_ROUNDS = {"relay": 16, "linear": 256, "alone": 256, "gossip": 256}
_POINTWISE = ("linear", "alone", CENTRALIZED)  # the CDF at a point evolves by itself
COARSE, FINE = 0.2, 0.02  # masses of a cell


@dataclass
class Costs:
    by_round: Floats  # shape (2, rounds): the questions asked, and the bytes published
    forged: bool = False  # the agents have proved a forgery


class Engine(NamedTuple):
    play: Callable[..., Floats]  # given the plan with the trial's seed and target, and any `costs`
    obstacle: str | None  # why this is the simulator; None on a compiled path


class Path(Protocol):
    """One trial along one axis."""

    def advance(self, schedule: Schedule, out: Floats) -> News | None: ...


Start = Callable[[Setting, float], Path]  # given the target on the unit range


def choose(plan: Plan, rule: str, early_stop: bool) -> Engine:
    """`rule` is the plan's, or CENTRALIZED."""
    reason = _model_obstacle(plan)
    if rule == CENTRALIZED and reason:
        raise InputError(f"--rules: centralized cannot be studied here, as {reason}; remove it")
    if rule == CENTRALIZED or not (reason := reason or _rule_obstacle(plan) or obstacle(plan)):
        try:
            return Engine(Compiled(plan, rule, early_stop).play, None)
        except NotCompiled as error:
            reason = str(error)
    return Engine(partial(simulate, early_stop=early_stop), reason)


def _model_obstacle(plan: Plan) -> str | None:
    if plan.search.sensors:
        return "the questions are about sensors' readings"
    if plan.search.space != "real":
        return f'search.space is "{plan.search.space}", not "real"'
    if any(agent.error is None for agent in plan.agents):
        return 'an error rate is "unknown"'
    if plan.search.drift or plan.motion.moves:
        return "the target moves, or the agents expect it to"
    if not all(1e-100 < axis.high - axis.low < 1e100 for axis in axes_of(plan.search)):
        return "the range is wider than 1e100 or narrower than 1e-100"
    return None


def _rule_obstacle(plan: Plan) -> str | None:
    if plan.rule not in BUILT_IN and not issubclass(rule_class(common_config(plan)), Pooling):
        return "the rule is your own class, and only a function of arrays is compiled"
    if plan.rule == "relay" and plan.forgers:
        return "a forger changes the answers that relay passes on"
    if plan.rule == "relay" and any(meetings_of(plan)):
        return "relay catches up at the trace's contacts"
    if common_config(plan).learns:
        return "relay is asked to learn or check the shape of the response"
    if plan.rule == "relay" and len(plan.agents) > DENSE_AGENTS:
        return f"relay is compiled for at most {DENSE_AGENTS:,} agents"
    return None


def simulate(
    trial: Plan, early_stop: bool, watch: Watcher = lambda news: None, costs: Costs | None = None
) -> Floats:
    stop = trial.stop if early_stop else replace(trial.stop, tolerance=None)
    with Record.create(None, replace(trial, stop=stop)) as record:
        Simulation(record, watch=watch).run()
        if not record.rounds:
            raise BisectnetError(f"a trial with seed {trial.seed} failed: {record.get('reason')}")
        if costs:
            query = (
                "SELECT count(query), total(sent_bytes) FROM steps GROUP BY round ORDER BY round"
            )
            spent = np.array(record.connection.execute(query).fetchall()).T
            costs.by_round[:, : spent.shape[1]], costs.forged = spent, any(forgery(record))
        return boxes(record) - targets(trial, record.rounds)[:, None, :, None]


class Compiled:
    """Plays a plan's trials: a schedule is drawn piece by piece, and a path follows each axis."""

    def __init__(self, plan: Plan, rule: str, early_stop: bool) -> None:
        if rule == CENTRALIZED:
            agents = tuple(replace(agent, delivery=()) for agent in plan.agents)
            plan = replace(plan, agents=agents, faults=())
        size = len(plan.agents)
        self._plan, self._rule, self._early_stop = plan, rule, early_stop
        self._beliefs = 1 if rule == CENTRALIZED else size
        kind = BUILT_IN["alone"] if rule == CENTRALIZED else rule_class(common_config(plan))
        self._shares, updated = kind.shares, kind.publish is not Rule.publish
        self._scheduler = Scheduler(plan, shares_early=self._shares and not updated)
        self._traffic = partial(Traffic, plan, Matrix.of(plan), updated)
        self._axes = axes_of(plan.search)
        d = len(self._axes)
        # The axis that each agent asks about, by the round's remainder.
        self._turns = np.array([[axis_asked(rule, d, t, i) for i in range(size)] for t in range(d)])
        self._spans = np.array([axis.high - axis.low for axis in self._axes])
        self._rates = np.array([(a.source.false_yes, a.source.false_no) for a in plan.agents])
        errors = np.array([agent.error for agent in plan.agents], dtype=float)
        honest = not (
            (self._rates > errors[:, None]).any()
            or plan.sensing_range
            or any(fault.kind in ("lie", "stuck", "forge") for fault in plan.faults)
        )
        self._start = _on_grid(plan, rule, kind, self._scheduler.steady)
        self._quick: Start | None = None
        if rule in _POINTWISE and honest and not (plan.faults or plan.lossy):
            matrix = Matrix.of(plan) if rule == "linear" else Matrix.identity(self._beliefs)
            self._quick = partial(TailsPath, matrix=matrix)
        # A trial ends only between pieces, and the rules that are dear end soon.
        steps = size**2 if rule == "relay" else size + sum(len(a.hears) for a in plan.agents)
        self._longest = min(max(_PIECE_STEPS // steps, 1), _PIECE_ROUNDS.get(rule, 32))
        heaviest = _heaviest(rule, errors, honest)
        tail = (1 - side_confidence(plan.stop.confidence, d)) / 2
        self._settings = [
            Setting(_priors(plan, k, axis), errors, tail, heaviest, honest, plan.stop.rounds)
            for k, axis in enumerate(self._axes)
        ]

    def play(
        self, trial: Plan, draws: Callable[[int], Draws] = bulk_draws, costs: Costs | None = None
    ) -> Floats:
        """`draws` gives the random numbers for a seed."""
        if self._quick:
            offsets = self._follow(self._quick, trial, draws(trial.seed), costs)
            # Its points are too far apart to see a run that stops well away from the target.
            if first_narrow(offsets, trial, GAP) == first_narrow(offsets, trial):
                return offsets
        return self._follow(self._start, trial, draws(trial.seed), costs)

    def _follow(self, start: Start, trial: Plan, draws: Draws, costs: Costs | None) -> Floats:
        scene, rates, spans = Scene.of(trial), self._rates, self._spans
        if trial.sensing_range:
            rates = np.array([scene.rates(a.source, a.position, 1) for a in trial.agents])
        target = np.array(scene.target_at(1))
        units = (target - [axis.low for axis in self._axes]) / spans
        paths = [start(*pair) for pair in zip(self._settings, units.tolist(), strict=True)]
        offsets = np.empty((trial.stop.rounds, self._beliefs, len(paths), 4))
        traffic = [self._traffic() for _ in paths if costs and self._shares]
        seed = derive(trial.seed, "public")
        for schedule in self._scheduler.trial(rates, draws, self._longest, seed):
            if self._plan.forgers:
                schedule = schedule._replace(claims=(schedule.claims - target) / spans)
            first, last = schedule.rounds.start - 1, schedule.rounds.stop - 1
            piece, unit = offsets[first:last], np.empty((last - first, self._beliefs, 4))
            sharp = not self._plan.faults
            if costs:
                header = HEADER * self._shares
                count_heads(schedule.reports, schedule.pairs, header, first, costs.by_round)
            for k, path in enumerate(paths):
                along = self._along(k, schedule) if len(paths) > 1 else schedule
                news = path.advance(along, unit)
                if costs and traffic:
                    costs.by_round[1, first:last] += traffic[k].published(along, news)
                np.multiply(unit, spans[k], out=piece[:, :, k])
                sharp = sharp and (unit[-1, :, 3] - unit[-1, :, 2]).max() <= _SHARP
            if self._plan.faults:
                piece[~schedule.reports] = np.nan
                leave_out_forgers(piece, self._plan)
            if self._early_stop and (row := first_narrow(piece, trial)) is not None:
                return offsets[: first + row + 1]
            if sharp:
                return offsets[:last]
        return offsets

    def _along(self, axis: int, schedule: Schedule) -> Schedule:
        """The schedule as one of several axes sees it."""
        rounds = np.array(schedule.rounds)
        elsewhere = self._turns[rounds % len(self._axes)] != axis
        if not staggered(self._rule):
            claims = schedule.claims[:, :, axis : axis + 1].copy()
            return schedule._replace(plays=schedule.plays & ~elsewhere, claims=claims)
        says = schedule.says.copy()
        says[elsewhere] = SILENT
        return schedule._replace(says=says)


def _on_grid(plan: Plan, rule: str, kind: type[Rule], steady: bool) -> Start:
    """`steady` is whether every message arrives."""
    if rule in ("alone", CENTRALIZED):
        return AlonePath if rule == "alone" else CentralizedPath
    if rule != "relay":
        pool = compiled_pool(kind.pool, plan) if issubclass(kind, Pooling) else None
        geometric, updated = rule == "geometric", kind.publish is not Rule.publish
        return partial(
            PoolingPath, matrix=Matrix.of(plan), geometric=geometric, updated=updated, pool=pool
        )
    if steady:
        return partial(RelayPath, news=Flood(plan).news)
    links = Links.of(plan)
    return lambda setting, target: RelayPath(setting, target, Gossip(links, setting.rounds).news)


def _heaviest(rule: str, errors: Floats, honest: bool) -> float:
    """The mass above which a cell of the grid is split."""
    if rule == "relay":  # the more evidence a round brings, the less of a belief it leaves standing
        evidence = float((np.log((1 - errors) / np.maximum(errors, 1e-9)) ** 2).sum())
        return FINE * min(max(12 / evidence, 0.1), 2.5)
    # A pointwise rule is exact at the edges, so the cells around the target are all that it needs,
    # unless it is misled. The centralized one is on the grid only if it is.
    return COARSE if honest and rule in ("linear", "alone", "gossip") else FINE


def _priors(plan: Plan, k: int, axis: Search) -> list[Belief]:
    """Each agent's prior along axis k, on the unit range. Equal priors are one object."""

    def unit(prior: Prior) -> Belief:
        edges = (np.array([axis.low, *prior.breaks, axis.high]) - axis.low) / (axis.high - axis.low)
        return Belief.from_cells(edges, prior.mass)

    made = {prior: unit(prior_along(prior, k)) for prior in {agent.prior for agent in plan.agents}}
    return [made[agent.prior] for agent in plan.agents]
