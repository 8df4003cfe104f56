"""Checks on a run with tags."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import TypeVar

from bisectnet.record.database import Record
from bisectnet.record.one_tag import of_tag
from bisectnet.wording.values import listed

from .finding import Finding

F = TypeVar("F", bound=Finding)
Check = Callable[[Record], Iterable[Finding]]


@dataclass(frozen=True)
class UnheardTags(Finding):
    check = "unheard_tags"
    tags: list[str]


@dataclass(frozen=True)
class CrowdedTags(Finding):
    check = "crowded_tags"


def about(tag: str, found: F) -> F:
    return replace(found, text=f"for {tag}, {found.text}", tag=tag)


def for_each_tag(check: Check) -> Check:
    """A check on one target, made on each tag that is not away."""

    def checked(record: Record) -> Iterable[Finding]:
        if not record.plan.search.has_tags:
            return check(record)
        return [
            about(line["tag"], found)
            for line in record.estimates(record.rounds)
            if line["estimate"] and not line["away"]
            for found in check(of_tag(record, line["tag"]))
        ]

    return checked


def unheard_tags(record: Record) -> Iterator[UnheardTags]:
    lines, ended = record.plan.search.tags and record.estimates(record.rounds), record.get("status")
    never = [line for line in lines or () if line["last_heard"] is None]
    if tags := [line["tag"] for line in never if ended or line["away"]]:
        text = f"no sensor has heard {listed(tags, 'tag')}; check search.tags against the readings"
        yield UnheardTags(text, [], tags)


def crowded_tags(record: Record) -> Iterator[CrowdedTags]:
    most = record.plan.search.most_tags
    if most and any(found.get("crowded") for found in record.findings().values()):
        text = (
            f"more than {most} tags were about at once, and those that came last were not"
            " followed; raise search.most_tags, or list the tags that you want"
        )
        yield CrowdedTags(text, [])
