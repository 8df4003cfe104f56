"""Everything that the page shows of a run, as plain data."""

import json
from collections.abc import Mapping
from typing import Any

from bisectnet.plan.resolved import Plan
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize

from . import beliefs, frames, timeline
from .headline import headline
from .layout import layout
from .tally import Tally

STEPS = 40_000  # agents times sampled rounds
LIVE_STEPS = 8_000
MAX_TEXT = 100_000
_SUMMARY_KEYS = ("rounds", "confidence", "tolerance", "rule", "warnings", "counts", "seconds")


class RunView:
    """Keeps what need not be worked out again as a record grows."""

    def __init__(
        self, live: bool = False, replay_rounds: int | None = None, trust_rule: bool = False
    ) -> None:
        self.tally = Tally()
        self._live = live
        self._replay = replay_rounds, trust_rule
        self._positions: list[list[float]] = []

    def data(self, record: Record) -> dict[str, Any]:
        plan, summary = record.plan, summarize(record)
        status = "running" if self._live and not record.get("status") else summary["status"]
        self.tally.update(record)
        data = {key: summary[key] for key in _SUMMARY_KEYS} | {
            "kind": "run",
            "live": self._live,
            "status": status,
            "headline": headline(plan, summary, status),
            "seed": str(plan.seed),
            "space": plan.search.space,
            "simulated": record.get("driver") == "simulate",
            "roundLimit": plan.most_rounds,
            "links": sum(len(agent.hears) for agent in plan.agents),
            "total": self.tally.total._asdict(),
            "agents": _agents(plan, summary),
            "faults": timeline.faults(plan),
            "faultCount": len(plan.faults),
            "events": timeline.events(record),
            "scenario": scenario_text(plan.scenario),
        }
        return data | self._history(record, summary) if summary["rounds"] else data

    def _history(self, record: Record, summary: dict[str, Any]) -> dict[str, Any]:
        plan, links = record.plan, frames.shown_links(record.plan)
        reference = summary.get("target", summary["estimate"])
        sample = frames.read(record, LIVE_STEPS if self._live else STEPS)
        self._positions = self._positions or layout(plan, links)
        replay = {"notes": ["Beliefs need a replay: use `bisectnet report DIR`."]}
        if not self._live:
            replay = beliefs.replayed(record, sample, reference, *self._replay)
        return {
            "reference": reference,
            "frames": sample.rounds,
            "states": frames.states(sample, links),
            "hears": links,
            "positions": self._positions,
            "labels": _labels(plan, sample),
            "traffic": timeline.traffic(self.tally),
            "replay": replay,
            **frames.curves(sample, reference),
        }


def _agents(plan: Plan, summary: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        summary["agents"][agent.id]
        | {
            "id": agent.id,
            "error": agent.error,
            "selfReliance": agent.self_reliance,
            "degree": len(agent.hears),
        }
        for agent in plan.agents
    ]


def _labels(plan: Plan, sample: frames.Frames) -> dict[int, str]:
    """The names of the list's positions that the page may mention."""
    labels = plan.search.labels
    if len(labels) <= 2000:
        return dict(enumerate(labels))
    reports = (report for frame in sample.reports for report in frame.values())
    return {int(k): labels[int(k)] for r in reports for k in (r.median, r.low, r.high)}


def scenario_text(scenario: Mapping[str, Any]) -> str:
    """The scenario as JSON, one line for each entry of its tables."""
    lines = []
    for key, value in scenario.items():
        text = _json(value)
        if len(text) > 80 and isinstance(value, dict):
            rows = ",\n".join(f"    {_json(k)}: {_json(v)}" for k, v in value.items())
            text = f"{{\n{rows}\n  }}"
        elif len(text) > 80 and isinstance(value, list):
            text = "[\n" + ",\n".join(f"    {_json(item)}" for item in value) + "\n  ]"
        lines.append(f"  {_json(key)}: {text}")
    text = "{\n" + ",\n".join(lines) + "\n}"
    return text if len(text) <= MAX_TEXT else f"{text[:MAX_TEXT]}\n... (cut short)"


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
