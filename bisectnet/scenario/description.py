"""What `bisectnet check` says of a plan."""

import math
from typing import Any

from bisectnet.faults.links import odds_of
from bisectnet.plan.axes import side_confidence
from bisectnet.plan.resolved import Plan
from bisectnet.scenario import theory, tuning
from bisectnet.scenario.agents import bits_to_tune_for, given_self_reliances, weighted
from bisectnet.scenario.forecast import forecast
from bisectnet.scenario.graph.parts import parts
from bisectnet.scenario.model import MAX_ROUNDS, Scenario
from bisectnet.wording.links import LEAST_USEFUL, late_words

_DIAMETER_WORK = 5_000_000  # agents times links
_FORECAST_LINKS = 250_000


def describe(plan: Plan) -> dict[str, Any]:
    """Plain data. A figure is None where it is undefined, or too costly at this size."""
    import networkx as nx  # slow to import, and no run needs it here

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
        **({"columns": plan.columns} if plan.columns else {}),
        "delivery": _delivery(plan),
        "rule": plan.rule,
        "faults": len(plan.faults),
        "theory": _theory(plan, connected),
        **_weights(plan),
        **_sensors(plan),
        "warnings": [*plan.warnings, *_late_links(plan)],
    }


def _late_links(plan: Plan) -> list[str]:
    """A warning if, once some declared delay has begun, links will carry next to nothing."""
    starts = {f.from_round for f in plan.faults if f.kind == "delay" and plan.rule != "alone"}
    for round in sorted(
        start for start in starts if start <= plan.most_rounds * plan.timing.barrier
    ):
        odds = ((j, i, odds_of(plan, j, i, round)) for j, i in plan.links())
        if late := [(j, i, o.seconds) for j, i, o in odds if 1 - o.late <= LEAST_USEFUL]:
            links = [(plan.agents[j].id, plan.agents[i].id) for j, i, _ in late]
            what = f"will carry next to nothing during the delay that starts in round {round}"
            return [late_words(plan, links, what, max(seconds for _, _, seconds in late))]
    return []


def _sensors(plan: Plan) -> dict[str, Any]:
    if not plan.search.sensors:
        return {}
    kinds = sorted({sensor.kind for sensor in plan.search.sensors})
    source, rounds = plan.agents[0].source.kind, plan.stop.rounds
    limit = None if rounds == MAX_ROUNDS else rounds
    return {
        "sensors": {"kinds": kinds, "source": source, "period": plan.timing.period, "rounds": limit}
    }


def _delivery(plan: Plan) -> dict[str, float] | None:
    if not plan.lossy:
        return None
    rows = [agent.delivery for agent in plan.agents if agent.delivery]
    mean = math.fsum(map(math.fsum, rows)) / sum(map(len, rows))
    return {"min": min(map(min, rows)), "mean": mean, "max": max(map(max, rows))}


def _theory(plan: Plan, connected: bool) -> dict[str, Any]:
    known = all(agent.error is not None for agent in plan.agents) and not plan.search.sensors
    mixes = connected and all(weight > 0 for agent in plan.agents for weight in agent.weights)
    v = theory.left_eigenvector(plan) if mixes else None
    small = len(plan.agents) <= theory.DENSE_AGENTS // 2
    bits = theory.bits_needed(plan.search, plan.stop.tolerance, plan.stop.relative)
    return {
        "left_eigenvector": None if v is None else v.tolist(),
        "ergodicity": theory.ergodicity(theory.interaction_matrix(plan)) if small else None,
        "rate_bound": theory.rate_bound(plan, v) if known and v is not None else None,
        "centralized_rate": theory.centralized_rate(plan) if known else None,
        "bits_needed": bits and sum(bits),
    }


def _weights(plan: Plan) -> dict[str, Any]:
    """Which weights the plan has, who leads if they are tuned, and what `linear` makes of each."""
    scenario, search = Scenario.model_validate(plan.scenario), plan.search
    used = "matrix" if scenario.network.matrix else scenario.network.weights
    bits, leaders, expected = bits_to_tune_for(scenario, search), None, None
    if used == "tuned":
        found = tuning.leaders(plan.agents, given_self_reliances(scenario, plan.agents), bits)
        leaders = [plan.agents[i].id for i in found]
    small = sum(len(agent.hears) for agent in plan.agents) <= _FORECAST_LINKS
    still = not (search.drift or plan.motion.moves or search.sensors)
    if small and still and (plan.rule == "linear" or used == "tuned"):
        confidence, expected = side_confidence(plan.stop.confidence, search.dimensions), {}
        for kind in ("matrix",) if used == "matrix" else ("equal", "tuned"):
            agents = plan.agents if kind == used else weighted(scenario, plan.agents, search, kind)
            rounds, reached = forecast(agents, bits, confidence)
            expected[kind] = {"rounds": rounds * search.dimensions, "reached": reached}
    return {"weights": used, "leaders": leaders, "expected_rounds": expected}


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
    rows[:0] = [
        ("File", description[key]) for key in ("reading", "columns") if description.get(key)
    ]
    if sensors := description.get("sensors"):
        rounds = f"{sensors['rounds']:,} rounds" if sensors["rounds"] else "endless rounds"
        read = f"source: {sensors['source']}; {rounds} of {sensors['period']:g} s"
        rows.append(("Sensors", f"{', '.join(sensors['kinds'])}; {read}"))
    if v := figures["left_eigenvector"]:
        rows.append(("Influence", f"left eigenvector v from {min(v):.3g} to {max(v):.3g}"))
    if figures["ergodicity"] is not None:
        rows.append(("Ergodicity", f"tau_1(A) = {figures['ergodicity']:.3g}"))
    rows += _rate_rows(figures) + _weight_rows(description)
    return "\n".join(["The scenario is valid.", *(f"{title:<12} {text}" for title, text in rows)])


def _rate_rows(figures: dict[str, Any]) -> list[tuple[str, str]]:
    rows, bits = [], figures["bits_needed"]
    if rate := figures["rate_bound"]:
        text = f"K = {rate:.3g} bits a round, the least growth of `linear`'s density at the target"
        rows.append(("Rate bound", text))
        if bits:
            rounds = f"{math.ceil(bits / rate):,} rounds"
            rows.append(("", f"{rounds} at that rate; a bound on the density, not a forecast"))
    if rate := figures["centralized_rate"]:
        text = f"{rate:.3g} bits a round (the sum of capacities, which `relay` approaches)"
        text += f"; {math.ceil(bits / rate):,} rounds to the tolerance at that rate" if bits else ""
        rows.append(("Centralized", text))
    return rows


def _weight_rows(description: dict[str, Any]) -> list[tuple[str, str]]:
    rows = []
    if leaders := description["leaders"]:
        names = ", ".join(leaders[:8]) + (f" and {len(leaders) - 8:,} more" * (len(leaders) > 8))
        if len(leaders) == description["agents"]:
            rows.append(("Weights", "tuned for `linear`; every agent leads"))
        else:
            rows.append(("Weights", f"tuned for `linear`; the leaders are: {names}"))
            rows.append(("", "the others follow them, even to a wrong value if they lie for long"))
    if expected := description["expected_rounds"]:
        goal = "a millionth of the range"
        goal = goal if description["theory"]["bits_needed"] is None else "the tolerance"
        rows.append(("Expected", f"rounds of `linear` to {goal}, with no faults or losses:"))
        for kind, found in expected.items():
            rounds = f"about {round(found['rounds'], 3 - len(str(found['rounds']))):,}"
            if not found["reached"]:
                rounds = f"over {found['rounds']:,} (as far as `check` looks; run a study)"
            weights = "the given matrix" if kind == "matrix" else f"{kind} weights"
            rows.append(("", f"{rounds} with {weights}"))
    return rows
