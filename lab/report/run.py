"""Everything that the page shows of a run, as plain data."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bisectnet.plan.axes import axes_of
from bisectnet.plan.resolved import Plan
from bisectnet.record.database import Record
from bisectnet.record.outputs import summarize
from bisectnet.scenario.model import MAX_ROUNDS
from bisectnet.wording.absences import away_words

from . import beliefs, frames, search, timeline
from .headline import headline
from .layout import layout
from .plane import PlanePictures
from .site import Site
from .tally import RunningTotals

STEPS = 40_000  # agents times sampled rounds
LIVE_STEPS = 8_000
MAX_TEXT = 100_000
_SUMMARY_KEYS = (
    "rounds",
    "confidence",
    "tolerance",
    "rule",
    "warnings",
    "counts",
    "seconds",
    "tracking",
    "expect",
)


class RunView:
    """Keeps what need not be worked out again as a record grows."""

    def __init__(
        self,
        folder: Path,
        live: bool = False,
        replay_rounds: int | None = None,
        trust_rule: bool = False,
    ) -> None:
        self.tally = RunningTotals()
        self._folder, self._live = folder, live
        self._replay = live, replay_rounds, trust_rule
        self.pictures: beliefs.Pictures | None = None
        self._site = Site()
        self._positions: list[list[float]] = []

    def data(self, record: Record) -> dict[str, Any]:
        record.require_whole()
        plan, summary = record.plan, summarize(record)
        status = "running" if self._live and not record.get("status") else summary["status"]
        self.tally.update(record)
        data = {key: summary.get(key) for key in _SUMMARY_KEYS} | {
            "kind": "run",
            "live": self._live,
            "status": status,
            "headline": headline(plan, summary, status),
            "seed": str(plan.seed),
            "space": plan.search.space,
            "log": plan.search.log or plan.search.space == "log",
            "ranges": [(axis.low, axis.high) for axis in axes_of(plan.search)],
            "relative": plan.stop.relative,
            "virtualClock": record.get("driver") == "simulate",
            "roundLimit": plan.most_rounds,
            "endless": plan.stop.rounds == MAX_ROUNDS,
            "recorded": bool(plan.agents[0].source.readings),
            "tagged": plan.search.has_tags,
            "clock": _clock(record) if plan.search.sensors else None,
            "links": sum(len(agent.hears) for agent in plan.agents),
            "total": self.tally.total._asdict(),
            "agents": _agents(plan, summary),
            "away": away_words(summary["away"]),
            "faults": timeline.faults(plan),
            "faultCount": len(plan.faults),
            "events": timeline.events(record),
            "scenario": scenario_text(plan.scenario),
        }
        data |= search.evidence(record, self._folder, summary)
        data |= self._history(record, summary) if summary["rounds"] else {}
        return data | search.labels(plan, _mentioned(data) if plan.search.labels else ())

    def _history(self, record: Record, summary: dict[str, Any]) -> dict[str, Any]:
        plan, links = record.plan, frames.shown_links(record.plan)
        evenly = frames.moves(plan) or (self._live and bool(plan.search.further))
        if plan.search.sensors:
            sample = frames.latest(record, self._live)
        else:
            sample = frames.read(record, LIVE_STEPS if self._live else STEPS, evenly)
        history = {"frames": sample.rounds, "states": frames.states(sample, links)}
        if search.is_plain(plan):
            return history
        self._positions = self._positions or layout(plan, links)
        kind = PlanePictures if plan.search.sensors else beliefs.Pictures
        self.pictures = self.pictures or kind(*self._replay)
        sensors = [agent.position for agent in plan.agents]
        return history | {
            "after": sample.after,
            "references": sample.references,
            "track": frames.track(plan, sample) if frames.moves(plan) else None,
            "site": self._site.data(record, sample, summary) if plan.search.sensors else None,
            "hears": links,
            "positions": self._positions,
            "sensors": sensors if plan.search.further and all(sensors) else None,
            "sensingRange": plan.sensing_range,
            "traffic": timeline.traffic(self.tally),
            "replay": self.pictures.replayed(record, sample),
            **frames.curves(sample),
        }


def _clock(record: Record) -> dict[str, Any]:
    return {"period": record.clock.period, "lapses": record.clock.lapses, "began": record.began}


def _agents(plan: Plan, summary: dict[str, Any]) -> list[dict[str, Any]]:
    return [
        summary["agents"][agent.id]
        | {
            "id": agent.id,
            "error": agent.error,
            "selfReliance": agent.self_reliance,
            "degree": len(agent.hears),
        }
        | ({"noise": plan.search.sensors[i].noise} if plan.search.sensors else {})
        for i, agent in enumerate(plan.agents)
    ]


def _mentioned(data: dict[str, Any]) -> Iterator[float]:
    """The positions in a list that the page may name."""
    for states in data.get("states", ()):
        yield from (value for state in states if state for value in state[:3])
    yield from (test.value for test in data.get("tests", {}).get("rows", ()))
    yield from (commit["position"] for commit in data.get("search", {}).get("commits") or ())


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
