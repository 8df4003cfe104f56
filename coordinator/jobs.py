"""What the coordinator's state machine asks of its recorder, and hears back."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bisectnet.plan.resolved import Plan
from bisectnet.protocol.machine import Job, Outcome
from bisectnet.protocol.messages import Past, Report, Standing
from bisectnet.record.progress import RunStatus


class RecordedSoFar(NamedTuple):
    """What a coordinator needs of the record, to go on from its end."""

    rounds: int
    reports: Mapping[int, Report]  # of the last round
    questions: Mapping[int, Standing]  # of the last round
    ended: Mapping[int, int]  # each agent's questions before that round
    answered: bool
    attendance: str = ""  # as it was last kept
    lost: int = 0  # periods of a live run
    began: float = math.inf  # the time of day at which its time began


@dataclass(frozen=True)
class Prepare(Job):
    """The round is about to open: this is where process faults strike."""

    round: int
    now: float


@dataclass(frozen=True)
class Prepared(Outcome):
    returning: tuple[int, ...]  # nodes that were just brought back, and are worth waiting for


@dataclass(frozen=True)
class StoreRound(Job):
    round: int
    reports: dict[int, Report]
    seconds: float
    questions: dict[int, Standing] = field(default_factory=dict)


@dataclass(frozen=True)
class StoreLate(Job):
    """Add these to a round that is past, unless it has them."""

    round: int
    reports: dict[int, Report]


@dataclass(frozen=True)
class Remark(Job):
    """Tell whoever is watching."""

    text: str


@dataclass(frozen=True)
class Warn(Job):
    """Keep these for the summary, in place of any earlier ones."""

    warnings: tuple[str, ...]


@dataclass(frozen=True)
class Keep(Job):
    """Put this in the record's `meta` table."""

    key: str
    text: str


@dataclass(frozen=True)
class KeepFaults(Job):
    """Store the plan, whose injected faults have changed."""

    plan: Plan


@dataclass(frozen=True)
class Note(Job):
    """Put an event on the run's timeline."""

    round: int
    kind: str
    node: int
    detail: str = ""


@dataclass(frozen=True)
class Recall(Job):
    """Look up a restarted agent's own answers."""

    agent: int


@dataclass(frozen=True)
class Recalled(Outcome):
    agent: int
    past: Past


@dataclass(frozen=True)
class Conclude(Job):
    status: RunStatus
    reason: str
