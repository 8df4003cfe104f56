"""An agent's tags: a rule and an estimator for each, and one message for them all.

A tag is known by its name everywhere, and travels with the times at which any sensor first and last
heard it. Agents keep the earliest and the latest of those that reach them, so they come to agree on
which tags are about, and on which to give up if there are too many. A tag that has long been
unheard is dormant: it takes no work and is in no message, and its belief catches up later.
"""

import math
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from bisectnet.inference.estimator import Turn
from bisectnet.plan.clock import Clock
from bisectnet.plan.roles import AgentConfig
from bisectnet.plan.tags import TagQuestions, TagReport
from bisectnet.rules.base import Observation
from bisectnet.rules.runner import RuleRunner

_MOST_HOPS = 32  # that news of a tag is given to cross the network, at one a round
Parts = dict[str, tuple[float, float, Any]]  # by tag: first heard, last heard, the rule's message


@dataclass
class _Tag:
    since: float
    heard: float
    runner: RuleRunner | None = None  # made once it is sure of a place
    period: int = 1  # that its belief is of
    own: Observation = Observation(0, 0.0, None)  # noqa: RUF009 - of the latest round that it began
    published: int = 0  # the latest round in which it did


class Tags:
    def __init__(self, config: AgentConfig, clock: Clock, blank: RuleRunner) -> None:
        """`blank` keeps the prior, and stands in for any tag that is not followed."""
        self._config, self._search, self._clock = config, config.common.search, clock
        self._blank, self._limit = blank, len(self._search.tags) or self._search.most_tags
        self._lag = min(config.common.size, _MOST_HOPS) * clock.period
        self._tags: dict[str, _Tag] = {}
        self._round, self._crowded = 1, False
        self._conflicts = None  # a proof of forgery outlasts its tag

    def runner(self, name: str) -> RuleRunner:
        return (name in self._tags and self._tags[name].runner) or self._blank

    def questions(self, round: int) -> TagQuestions:
        return tuple((name, tag.own.query) for name, tag, _ in self._followed(round))

    def all_asleep(self, round: int) -> bool:
        """Whether no tag's rule has a question."""
        return all(runner.asleep for _, _, runner in self._followed(round))

    def publish(self, own: Observation) -> Any:
        self._take(own, {})
        return tuple(
            (name, tag.since, tag.heard, self._publish(tag, runner))
            for name, tag, runner in self._followed(own.round)
        )

    def parse(self, payload: Any, round: int) -> Parts:
        if type(payload) is not tuple or len(payload) > self._limit:
            raise ValueError("not a message about tags")
        parts: Parts = {}
        for name, since, heard, part in payload:
            listed = type(name) is str and name and name in (self._search.tags or [name])
            if not (listed and math.isfinite(since + heard) and since <= heard):
                raise ValueError("not a message about tags")
            rule = self.runner(name).rule
            parts[name] = since, heard, None if part is None else rule.parse(part, round)
        return parts

    def joined(self, earlier: Parts, message: Parts, sent: int, periods: int) -> Parts:
        """A message that is so late, with what still counts of its speaker's earlier one."""
        parts = dict(earlier)
        for name, (since, heard, new) in message.items():
            old, rule = earlier.get(name, (0, 0, None))[2], self.runner(name).rule
            part = old if new is None else rule._brought_forward(old, new, sent, periods)
            parts[name] = since, heard, part
        return parts

    def update(self, own: Observation, heard: Mapping[int, Parts]) -> None:
        self._take(own, heard)
        for name, tag, runner in self._followed(own.round):
            if runner.rule.shares and tag.published < own.round:  # it is new since the message
                self._publish(tag, runner)
            said = {j: parts[name][2] for j, parts in heard.items() if name in parts}
            runner.update(tag.own, {j: part for j, part in said.items() if part is not None})

    def report(self) -> tuple[tuple[TagReport, ...], dict[str, Any]]:
        """Of each tag that it follows; and its findings, with those of each tag under "tags"."""
        reports, found, warnings = [], {}, []
        for name, tag, runner in self._followed(self._round):
            box, found[name] = runner.report()
            self._conflicts = self._conflicts or found[name].get("conflicts")
            sides: Any = tuple(tuple(map(float, side)) for side in box)
            asked = tag.own.query, tag.own.answer, tag.own.number
            rooms = runner.estimator.rooms()
            reports.append(TagReport(name, rooms, sides, tag.since, tag.heard, *asked))
            if isinstance(own := found[name].get("warnings"), list):
                warnings += [f"for {name}, {text}" for text in own]
        findings: dict[str, Any] = {
            "tags": {k: own for k, own in found.items() if own},
            "warnings": warnings,
            "conflicts": self._conflicts,
        }
        stops = [f"for {name}, {own['stop']}" for name, own in found.items() if "stop" in own]
        findings |= {"stop": stops and stops[0], "crowded": self._crowded}
        return tuple(reports), {key: value for key, value in findings.items() if value}

    def _publish(self, tag: _Tag, runner: RuleRunner) -> Any:
        tag.published = tag.own.round
        return runner.publish(tag.own)

    def _take(self, own: Observation, heard: Mapping[int, Parts]) -> None:
        """Note what is about, and hand each tag the agent's own answer."""
        now = self._clock.time(own.round)
        spans = [(name, now - stay, now) for name, *_, stay in own.tags]
        spans += [(name, *part[:2]) for parts in heard.values() for name, part in parts.items()]
        for name, *span in spans:
            since, last = (float(min(time, now)) for time in span)
            tag = self._tags.setdefault(name, _Tag(since, last))
            tag.since, tag.heard = min(tag.since, since), max(tag.heard, last)
        ranks = sorted((*self._rank(tag, now), name) for name, tag in self._tags.items())
        for fading, *_, name in ranks[self._limit :]:
            self._crowded |= not fading
            del self._tags[name]
        for name, query, answer, number, _ in own.tags:
            if name in self._tags and not self._begin(name, own.round).asleep:
                self._tags[name].own = Observation(own.round, query, answer).with_number(number)

    def _rank(self, tag: _Tag, now: float) -> tuple[bool, bool, float]:
        """The first to go have been silent for longer than they stayed; then, the newest."""
        fading = now - tag.heard > min(tag.heard - tag.since, self._search.away)
        return fading, self._is_dormant(tag, now), tag.since

    def _is_dormant(self, tag: _Tag, now: float) -> bool:
        return now - tag.heard > self._search.away + self._lag

    def _followed(self, round: int) -> Iterator[tuple[str, _Tag, RuleRunner]]:
        self._round, now = round, self._clock.time(round)
        for name, tag in sorted(self._tags.items()):
            if not self._is_dormant(tag, now):
                yield name, tag, self._begin(name, round)

    def _begin(self, name: str, round: int) -> RuleRunner:
        """Bring a tag to this round, and choose its question, unless that is done."""
        tag, config, period = self._tags[name], self._config, round + self._clock.lost(round)
        if not tag.runner:
            listed = self._search.tags
            subject = listed.index(name) if listed else zlib.crc32(name.encode()) & 0xFFFF
            tag.runner = RuleRunner(config, self._blank.estimator.another(), subject, self._clock)
            tag.runner.counts = self._blank.counts
        if tag.own.round < round:
            if period > tag.period:
                tag.runner.reach(round, period - tag.period)
            if tag.own.round < round - 1:  # its neighbours may know better where the tag is
                tag.runner.rejoin(())
            query = tag.runner.query(Turn(round, config.index, config.common.size))
            tag.period, tag.own = period, Observation(round, float(query), None)
        return tag.runner
