"""The ways to play one trial. Each gives the same thing: every belief's estimates, less the target.

That is an array of shape (rounds, beliefs, 4), holding median, mean, low and high. It is NaN for an
agent that was down, and has fewer rounds than the plan if the trial ended early.
"""

from collections.abc import Callable
from dataclasses import replace

import networkx as nx
import numpy as np

from bisectnet.belief import Floats
from bisectnet.errors import BisectnetError, InputError
from bisectnet.lab.simulator import Simulation
from bisectnet.plan.resolved import Plan, Prior
from bisectnet.record.database import Record
from bisectnet.rules.relay.spread import rank
from bisectnet.scenario.theory import DENSE_AGENTS

from . import pooling_path, relay_path

CENTRALIZED = "centralized"
_CHUNK_ROUNDS = 100
_LOG_RANGE = 450  # of the products in `flood`, which are not rescaled

Draws = Callable[[int, int], Floats]  # (first round, from 0; rounds) -> uniforms for each agent
Engine = Callable[[int, float, Draws], Floats]  # (seed, target, draws)


def choose(plan: Plan, rule: str, early_stop: bool) -> tuple[Engine, bool]:
    """The engine for a rule, and whether it is a compiled one."""
    if plan.search.known:
        raise InputError("search.known: each trial of a study has a target of its own; remove it")
    enough = plan.stop.tolerance if early_stop and not plan.stop.relative else None
    plain = plan.search.space == "real" and all(agent.error is not None for agent in plan.agents)
    plain = plain and 1e-100 < plan.search.high - plan.search.low < 1e100
    if rule == CENTRALIZED and not plain:
        raise InputError("--rules: centralized needs a real range and known error rates; remove it")
    if rule == CENTRALIZED or (
        plain and not (plan.faults or plan.lossy) and rule in ("linear", "alone")
    ):
        return _points(plan, rule, enough), True
    if (
        plain
        and not (plan.faults or plan.lossy)
        and rule == "relay"
        and (engine := _flood(plan, enough))
    ):
        return engine, True
    return simulator(plan, early_stop), False


def simulator(plan: Plan, early_stop: bool) -> Engine:
    stop = plan.stop if early_stop else replace(plan.stop, tolerance=None)

    def play(seed: int, target: float, draws: Draws) -> Floats:
        with Record.create(None, replace(plan, seed=seed, target=target, stop=stop)) as record:
            Simulation(record).run()
            if not record.rounds:
                raise BisectnetError(f"a trial with seed {seed} failed: {record.get('reason')}")
            out = np.full((record.rounds, len(plan.agents), 4), np.nan)
            query = "SELECT round, agent, median, mean, low, high FROM steps"
            rows = np.array(record.connection.execute(query).fetchall())
        out[rows[:, 0].astype(int) - 1, rows[:, 1].astype(int)] = rows[:, 2:] - target
        return out

    return play


def _points(plan: Plan, rule: str, enough: float | None) -> Engine:
    agents = plan.agents[:1] if rule == CENTRALIZED else plan.agents
    rows = (
        agents
        if rule == "linear"
        else [replace(a, self_reliance=1.0, hears=(), weights=()) for a in agents]
    )
    network = (
        np.array([agent.self_reliance for agent in rows]),
        np.cumsum([0, *(len(agent.hears) for agent in rows)], dtype=np.int64),
        np.array([j for agent in rows for j in agent.hears], dtype=np.int64),
        np.array([weight for agent in rows for weight in agent.weights], dtype=float),
    )
    sensors, low, span = _sensors(plan), plan.search.low, plan.search.high - plan.search.low
    priors = {agent.prior: _unit_prior(plan, agent.prior) for agent in agents}

    def play(seed: int, target: float, draws: Draws) -> Floats:
        unit = (target - low) / span
        spans = pooling_path.distances(unit)
        start = {}
        for prior, (edges, mass) in priors.items():
            cdf = np.interp(unit + spans * [[-1], [1]], edges, np.append(0, mass.cumsum()))
            start[prior] = np.maximum([cdf[0], 1 - cdf[1]], 0)
        tails = np.array([start[agent.prior] for agent in agents])
        out = np.empty((plan.stop.rounds, len(agents), 4))
        for first in range(0, len(out), _CHUNK_ROUNDS):
            chunk = out[first : first + _CHUNK_ROUNDS]
            uniforms = draws(first, len(chunk))
            pooling_path.advance(
                tails, spans, *network, *sensors, uniforms, plan.stop.confidence, chunk
            )
            chunk *= span
            if enough and (done := (chunk[..., 3] - chunk[..., 2]).max(axis=1) <= enough).any():
                return out[: first + done.argmax() + 1]
        return out

    return play


def _flood(plan: Plan, enough: float | None) -> Engine | None:
    (errors, rates), size = _sensors(plan), len(plan.agents)
    if size > DENSE_AGENTS or errors.min() < 1e-6 or len({a.prior for a in plan.agents}) > 1:
        return None
    graph = nx.DiGraph(plan.links())
    graph.add_nodes_from(range(size))
    hops = np.full((size, size), -1, dtype=np.int64)
    for origin, lengths in nx.all_pairs_shortest_path_length(graph):
        hops[origin, list(lengths)] = list(lengths.values())
    if hops.min() < 0 or np.log((1 - errors) / errors).sum() * max(hops.max(), 1) > _LOG_RANGE:
        return None
    ranks = np.array([rank(i, size) for i in range(size)] if size > 1 else [0.0])
    edges, mass = _unit_prior(plan, plan.agents[0].prior)
    low, span = plan.search.low, plan.search.high - plan.search.low

    def play(seed: int, target: float, draws: Draws) -> Floats:
        out = np.empty((plan.stop.rounds, size, 4))
        played = relay_path.play(
            *(edges, mass, hops, ranks, errors, rates, (target - low) / span),
            *(draws(0, len(out)), plan.stop.confidence, (enough or 0.0) / span, out),
        )
        return out[:played] * span

    return play


def _sensors(plan: Plan) -> tuple[Floats, Floats]:
    """The error rates that the agents assume, and their sensors' true (false yes, false no)."""
    errors = np.array([agent.error for agent in plan.agents], dtype=float)
    rates = [(agent.source.false_yes, agent.source.false_no) for agent in plan.agents]
    return errors, np.array(rates, dtype=float)


def _unit_prior(plan: Plan, prior: Prior) -> tuple[Floats, Floats]:
    low, high = plan.search.low, plan.search.high
    edges = (np.array([low, *prior.breaks, high]) - low) / (high - low)
    return edges, np.array(prior.mass) / sum(prior.mass)
