"""What `bisectnet check` says of a plan."""

import math
from typing import Any

import networkx as nx

from bisectnet.plan.resolved import Plan
from bisectnet.plan.space import space_of
from bisectnet.scenario import theory
from bisectnet.scenario.graph.parts import parts

_DIAMETER_WORK = 5_000_000  # agents times links


def describe(plan: Plan) -> dict[str, Any]:
    """Plain data. A figure is None where it is undefined, or too costly at this size."""
    ids = [agent.id for agent in plan.agents]
    hears = [agent.hears for agent in plan.agents]
    found, degrees = [[ids[i] for i in part] for part in parts(hears)], list(map(len, hears))
    connected, links = len(found) == 1, sum(degrees)
    cheap = connected and len(ids) * links <= _DIAMETER_WORK
    return {
        "agents": len(ids),
        "links": links,
        "strongly_connected": connected,
        "parts": found,
        "degree": {"min": min(degrees), "mean": links / len(ids), "max": max(degrees)},
        "diameter": nx.diameter(nx.DiGraph(dict(enumerate(hears)))) if cheap else None,
        "reading": plan.reading or None,
        "delivery": _delivery(plan),
        "rule": plan.rule,
        "faults": len(plan.faults),
        "theory": _theory(plan, connected),
        "warnings": list(plan.warnings),
    }


def _delivery(plan: Plan) -> dict[str, float] | None:
    if not plan.lossy:
        return None
    rows = [agent.delivery for agent in plan.agents if agent.delivery]
    mean = math.fsum(map(math.fsum, rows)) / sum(map(len, rows))
    return {"min": min(map(min, rows)), "mean": mean, "max": max(map(max, rows))}


def _theory(plan: Plan, connected: bool) -> dict[str, Any]:
    known = all(agent.error is not None for agent in plan.agents)
    mixes = connected and all(weight > 0 for agent in plan.agents for weight in agent.weights)
    v = theory.left_eigenvector(plan) if mixes else None
    small = len(plan.agents) <= theory.DENSE_AGENTS // 2
    space, tolerance, bits = space_of(plan.search), plan.stop.tolerance, None
    if tolerance is not None and plan.search.space != "log":
        half_range = plan.search.high / 2 - plan.search.low / 2 + space.discrete / 2
        bits = max(math.log2(half_range or 5e-324) + 1 - math.log2(tolerance + space.discrete), 0)
    return {
        "left_eigenvector": None if v is None else v.tolist(),
        "ergodicity": theory.ergodicity(theory.interaction_matrix(plan)) if small else None,
        "rate_bound": theory.rate_bound(plan, v) if known and v is not None else None,
        "centralized_rate": theory.centralized_rate(plan) if known else None,
        "bits_needed": bits,
    }


def as_text(description: dict[str, Any]) -> str:
    degree, figures = description["degree"], description["theory"]
    connected = "strongly connected"
    if not description["strongly_connected"]:
        connected = f"not {connected}: {len(description['parts'])} parts"
    elif description["diameter"] is not None:
        connected += f", diameter {description['diameter']}"
    rows = [
        ("Network", f"{description['agents']} agents, {description['links']} links, {connected}"),
        ("Neighbours", f"{degree['min']} to {degree['max']}, {degree['mean']:.1f} on average"),
        ("Rule", f"{description['rule']}; faults declared: {description['faults']}"),
    ]
    if delivery := description["delivery"]:
        chances = "{min:.3g} to {max:.3g} of a link's messages arrive, {mean:.3g} on average"
        rows.insert(2, ("Delivery", chances.format_map(delivery)))
    if description["reading"]:
        rows.insert(0, ("File", description["reading"]))
    if v := figures["left_eigenvector"]:
        rows.append(("Influence", f"left eigenvector v from {min(v):.3g} to {max(v):.3g}"))
    if figures["ergodicity"] is not None:
        rows.append(("Ergodicity", f"tau_1(A) = {figures['ergodicity']:.3g}"))
    for title, key, meaning in (
        ("Rate bound", "rate_bound", "K, the least that `linear` learns"),
        ("Centralized", "centralized_rate", "the sum of capacities, which `relay` approaches"),
    ):
        if rate := figures[key]:
            bits = figures["bits_needed"]
            rounds = (
                f"; {math.ceil(bits / rate):,} rounds to the tolerance at that rate" if bits else ""
            )
            rows.append((title, f"{rate:.3g} bits a round ({meaning}){rounds}"))
    return "\n".join(["The scenario is valid.", *(f"{title:<12} {text}" for title, text in rows)])
