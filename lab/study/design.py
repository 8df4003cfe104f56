"""What a study consists of: its cases, graphs and rules, cut into batches of trials."""

import copy
import itertools
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from bisectnet.errors import InputError
from bisectnet.plan.draws import derive
from bisectnet.plan.resolved import Plan
from bisectnet.rules.registry import BUILT_IN, options_of
from bisectnet.scenario import load_plan

MAX_TRIALS = 10_000_000
# Two names that only a study knows as rules.
CENTRALIZED = "centralized"  # one posterior that asks every sensor in turn
TUNED = "tuned"  # `linear`, with network.weights = "tuned"
_REAL = {CENTRALIZED: "relay", TUNED: "linear"}

Cell = tuple[int, str]  # a case and a rule


class Batch(NamedTuple):
    case: int
    graph: int
    rule: str
    first: int
    trials: int


@dataclass(frozen=True)
class Design:
    """Stored as JSON with the study's results, so a new field needs a default."""

    scenario: dict[str, Any]
    folder: str
    trials: int  # for each graph
    rules: tuple[str, ...]
    graphs: int
    cases: tuple[tuple[str, dict[str, Any]], ...]  # a label, and the dotted keys that it sets
    early_stop: bool

    @property
    def is_sweep(self) -> bool:
        """Whether there are several cases, which give values to the same keys."""
        return len(self.cases) > 1 and len({tuple(keys) for _, keys in self.cases}) == 1

    def plan(self, case: int, graph: int, rule: str) -> Plan:
        written = copy.deepcopy(self.scenario)
        for key, value in self.cases[case][1].items():
            _set(written, key, value)
        if graph:
            network = written.setdefault("network", {})
            network["seed"] = derive(network.get("seed", written.get("seed", 1)), "graph", graph)
        if rule == TUNED:
            _set(written, "network.weights", "tuned")
        if isinstance(options := written.get("rule_options"), dict):
            # An option is kept from a rule that lacks it, as long as some other rule has it.
            for name in [*options]:
                others = (written.get("rule", "linear"), *self.rules)
                if not self._takes(rule, name) and any(self._takes(each, name) for each in others):
                    del options[name]
        plan = load_plan(written, rule=_REAL.get(rule, rule), folder=self.folder)
        if plan.search.has_tags:
            raise InputError("search.tags: a study follows one target; remove it")
        return plan

    def _takes(self, rule: str, option: str) -> bool:
        """A name that is no rule is left for `load_plan` to refuse."""
        rule = _REAL.get(rule, rule)
        taken = options_of(rule, self.folder) if rule in BUILT_IN or ":" in rule else {}
        return taken is None or option in taken


def sweep_cases(sweep: dict[str, list[Any]]) -> tuple[tuple[str, dict[str, Any]], ...]:
    """Every combination of the swept values."""
    for key, values in sweep.items():
        if not values:
            raise InputError(f"--sweep {key}: give at least one value, as in {key}=0.1,0.2")
    combinations = (dict(zip(sweep, c, strict=True)) for c in itertools.product(*sweep.values()))
    return tuple(
        (" ".join(f"{key}={json.dumps(value).strip(chr(34))}" for key, value in keys.items()), keys)
        for keys in combinations
    )


def _set(written: Any, key: str, value: Any) -> None:
    *path, last = key.split(".")
    try:
        for part in path:
            written = (
                written[int(part)] if isinstance(written, list) else written.setdefault(part, {})
            )
        written[last] = value
    except (ValueError, IndexError, TypeError, AttributeError):
        remedy = "name a key by its tables, as in defaults.error or faults.0.probability"
        raise InputError(f"--sweep {key}: the scenario has no such place; {remedy}") from None
