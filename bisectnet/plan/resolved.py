"""A scenario, resolved: every default filled in, the graph built, agents numbered in its order.

A plan is plain, checked data. The run record stores it as JSON, so a field is never renamed and
a new field is declared with `added`; additions.py says why.
"""

from bisect import bisect_left
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple, TypeVar

from bisectnet.plan.additions import added, added_in_2, added_in_3
from bisectnet.plan.draws import derive
from bisectnet.plan.history import Commit, History
from bisectnet.plan.layout import USUAL, Layout
from bisectnet.plan.sensing import SensorPlan
from bisectnet.plan.traces import Steps, chance_in

T = TypeVar("T")
OnTimeout = Literal["skip", "bad", "good"]
OnCrash = Literal["stop", "bad", "skip"]
SourceKind = Literal["simulated", "command", "python", "prompt", "git", "recording", "stream"]
Point = tuple[float, ...]
LinkKind = Literal["belief", "oracle", "coordinator"]
FaultKind = Literal[
    "drop", "delay", "duplicate", "corrupt", "partition",
    "crash", "freeze", "clock",
    "silent", "stuck", "lie", "forge",
]  # fmt: skip

MAX_AGENTS = 100_000
MAX_CELLS = 100_000
MIN_CELLS = 8
DAY_SECONDS = 86_400.0
AWAY_SECONDS = 30.0
_HEAVY_PAIRS = 128  # of a tag and a sensor; about as many filters as one core steps in a second


class Known(NamedTuple):
    """A result from before the run."""

    value: float
    answer: bool | None  # True is "target <= value", and None "cannot tell"
    agent: int  # whose error rate it has
    error: float | None


class KnownNumber(NamedTuple):
    """A measurement from before the run."""

    value: float
    number: float
    agent: int  # whose level it has


class Room(NamedTuple):
    """One polygon. Several may have the same name."""

    name: str
    rings: tuple[tuple[tuple[float, float], ...], ...]  # its outline, and then any holes
    bottom: float
    top: float


@dataclass(frozen=True)
class Search:
    """Where the target may lie. A list's values are its positions, 0 to len(labels) - 1."""

    space: Literal["real", "log", "integer", "list"] = "real"
    low: float = 0.0
    high: float = 1.0
    labels: tuple[str, ...] = ()
    max_cells: int = 512
    rates: Literal["shared", "per-agent"] = "shared"  # how unknown error rates are learnt
    # Low and high of the axes after the first:
    further: tuple[tuple[float, float], ...] = added_in_2(())
    # The standard deviation of the step that agents expect in a round:
    drift: float = added_in_2(0.0)
    git: History | None = added_in_2(None)  # set if the labels are the hashes of commits
    known: tuple[Known, ...] = added_in_2(())
    response: Literal["step", "learnt"] = added_in_2("step")  # whether the change may be gradual
    # Relay tests the range's ends and its assumptions, as in `find`:
    checked: bool = added_in_2(False)
    log: bool = added_in_2(False)  # whole numbers are searched by ratio
    further_known: tuple[tuple[Known, ...], ...] = added_in_2(())  # along the axes after the first
    measured: bool = added_in_3(False)  # a test gives a number, and no verdict
    limit: float | None = added_in_3(None)  # the number above which such a test is bad
    known_numbers: tuple[KnownNumber, ...] = added_in_3(())
    # Each agent's, if questions are about readings:
    sensors: tuple[SensorPlan, ...] = added_in_3(())
    speed: float = added_in_3(0.0)  # that is typical of their target, in units a second
    reading_age: float = added(0.0)  # a recorded reading's mean seconds at the end of its round
    learns_speed: bool = added(False)  # and `speed` is only the first guess
    controls: bool = added_in_3(True)  # a checked search with a real test checks its result too
    # The first and last rounds of spells in which the test was broken.
    set_aside: tuple[tuple[int, int], ...] = added_in_3((), shared=False)
    worse: Literal["higher", "lower"] | None = added(None)  # the way in which a number is bad
    min_change: float = added(0.0)  # as a share of the number; a smaller one is not sought
    tags: tuple[str, ...] = added(())  # those that are listed
    most_tags: int = added(0)  # that are followed at once, where any may come
    rooms: tuple[Room, ...] = added(())  # the smallest first
    away: float = added(AWAY_SECONDS)  # unheard, after which a target is away

    @property
    def wanted_tags(self) -> tuple[str, ...] | None:
        """None in a run without tags, and empty if any tag is wanted."""
        return self.tags if self.has_tags else None

    @property
    def is_heavy(self) -> bool:
        """Whether so many tags may be followed that the agents must save on each."""
        return (len(self.tags) or self.most_tags) > max(_HEAVY_PAIRS / len(self.sensors), 8)

    @property
    def has_tags(self) -> bool:
        return bool(self.tags or self.most_tags)

    @property
    def dimensions(self) -> int:
        return 1 + len(self.further)

    def is_past_limit(self, number: Any) -> Any:
        """Whether a number, or each of an array, is bad."""
        return number < self.limit if self.worse == "lower" else number > self.limit


@dataclass(frozen=True)
class Prior:
    """Piece k, from breaks[k - 1] to breaks[k], holds mass[k]; low and high close the ends."""

    breaks: tuple[float, ...] = ()
    mass: tuple[float, ...] = (1.0,)
    further: tuple["Prior", ...] = added_in_2(())  # along the axes after the first; flat if empty


@dataclass(frozen=True)
class Motion:
    """How a simulated target moves: at random, or along a track."""

    drift: float = 0.0  # the standard deviation of its step in a round, along each axis
    track: tuple[Point, ...] = ()  # where it is in each round; it stays at the last
    speed: float = added_in_3(0.0)  # that is typical of it, in units a second, if it moves smoothly
    known: tuple[int, int] | None = added_in_3(None)  # the first and last round of a recorded track
    tag: str = added("")  # whose it is; each tag moves by draws of its own
    # In a run with tags: each start and motion:
    tags: tuple[tuple[Point, "Motion"], ...] = added(())

    @property
    def moves(self) -> bool:
        return bool(self.drift or self.track or self.speed)

    def is_known(self, round: int) -> bool:
        return not self.known or self.known[0] <= round <= self.known[1]


AT_REST = Motion()


@dataclass(frozen=True)
class Source:
    """Where an agent's answers come from."""

    kind: SourceKind = "simulated"
    false_yes: float = 0.0  # the simulated sensor's true rates
    false_no: float = 0.0
    command: tuple[str, ...] = ()
    python: str = ""
    reverse: bool = False
    timeout: float = 3600.0  # seconds for one real answer
    on_timeout: OnTimeout = added_in_2("skip")
    on_crash: OnCrash = added_in_2("stop")
    build: str = added_in_2("", shared=False)  # a line of shell, run at each new commit
    # Commits are tested in the user's own checkout:
    in_place: bool = added_in_3(False, shared=False)
    bad_if: str = added_in_3("", shared=False)  # a pattern that a failure's output must match
    # "time", "cpu", "memory", "output" or a pattern; "value" is what a function returns
    measure: str = added_in_3("", shared=False)
    readings: str = added_in_3("", shared=False)  # a recording's file
    digest: int = added_in_3(0, shared=False)  # of that file, as it was when the plan was made
    layout: Layout = added(USUAL, shared=False)  # of that file, or of a stream's lines
    warmup: int | None = added(None, shared=False)  # unmeasured runs at each new value


@dataclass(frozen=True)
class AgentPlan:
    """One agent, and its row of the matrix A."""

    id: str
    error: float | None  # the rate that the agent assumes; None is "unknown"
    self_reliance: float  # A[i][i]; 1 where the agent hears nobody
    hears: tuple[int, ...]  # in-neighbours, ascending
    weights: tuple[float, ...]  # A[i][j] for each j in hears
    prior: Prior = Prior()
    source: Source = Source()
    oracle: int = 0  # index in Plan.oracles
    position: tuple[float, float] | None = None
    delivery: tuple[float, ...] = added_in_2(())  # for each j in hears, its chance of delivery
    trace: tuple[Steps, ...] = added(())  # and by round, if `delivery` is the mean of a trace

    def chance(self, speaker: int, round: int) -> float:
        """That the speaker's message of this round is delivered, before any fault acts."""
        k = bisect_left(self.hears, speaker)
        if not self.delivery or self.hears[k : k + 1] != (speaker,):
            return 1.0
        return chance_in(self.trace[k], round) if self.trace else self.delivery[k]

    def out_of_reach(self, round: int) -> list[int]:
        """The speakers whose links the trace has down."""
        links = zip(self.hears, self.trace, strict=False)
        return [speaker for speaker, steps in links if not chance_in(steps, round)]


@dataclass(frozen=True)
class StopRule:
    """When the run ends."""

    rounds: int = 200
    tolerance: float | None = None
    confidence: float = 0.95
    relative: bool = False  # the tolerance is a share of the interval's low end
    half_zone: bool = added_in_2(False)  # half the zone of a gradual change is narrow enough too
    max_time: float | None = added(None, shared=False)  # seconds, from each start or resumption

    def is_met(self, low: float, high: float, within_zone: bool) -> bool:
        """Whether an interval is narrow enough."""
        allowed = (self.tolerance or 0) * (low if self.relative else 1)
        return (self.half_zone and within_zone) or (
            self.tolerance is not None and high - low <= allowed
        )


@dataclass(frozen=True)
class Timing:
    """Every deadline, in seconds, and what a round waits for."""

    grace: float = 0.05  # for a message that is known to have been sent
    timeout: float = 3.0  # of silence, before an agent or an oracle counts as dead
    patience: float = 30.0  # for a lost coordinator to return, or any agent when all are dead
    startup: float = 300.0  # for the other roles to appear
    lockstep: bool = added_in_2(True)  # a round waits for every answer; otherwise for the first
    # The end waits even for those it does not need:
    finish_tests: bool = added_in_2(False, shared=False)
    # These two are set only in a coordinator that was started by itself, and are never stored.
    outage: float = field(default=0.0, compare=False)  # for lost agents and oracles to return
    most_grace: float = field(default=0.0, compare=False)  # that the round trips may call for
    period: float = added_in_3(0.0)  # of a round, where sensors are read
    real_time: bool = added_in_3(False, shared=False)  # and rounds follow the clock
    barrier: bool = added(True)  # the coordinator opens rounds; otherwise each agent's clock does

    @classmethod
    def for_size(cls, agents: int) -> "Timing":
        """Defaults that leave room for this many processes to share a small machine."""
        timeout = max(cls.timeout, 0.03 * agents)
        return cls(max(cls.grace, 0.001 * agents), timeout, max(cls.patience, 4 * timeout))


@dataclass(frozen=True)
class Fault:
    """One injected fault; docs/reference/scenario.md says which fields each kind reads."""

    kind: FaultKind
    agents: tuple[int, ...] | None = None  # None is all
    from_round: int = 1
    to_round: int | None = None
    probability: float = 1.0
    links: tuple[LinkKind, ...] = ("belief",)
    direction: Literal["both", "in", "out"] = "both"  # seen from `agents`
    burst: float | None = None  # mean length of the bad state, in which `probability` is spent
    loss_good: float = 0.0
    loss_bad: float = 1.0
    seconds: float | None = None  # a delay, or how long a process is down
    jitter: float = 0.0
    process: Literal["agent", "oracle", "coordinator"] = "agent"
    answer: bool = True  # what a stuck sensor says
    between: tuple[tuple[int, int], ...] = added((), shared=False)  # single links, for `agents`
    name: str = added("", shared=False)
    offset: float = added(0.0, shared=False)  # seconds by which a clock is wrong from the start
    step: float = added(0.0, shared=False)  # and by which it jumps
    drift: float = added(0.0, shared=False)  # the seconds that it gains in a second
    value: Point | None = added(None)  # a forger's false target; empty if it is drawn
    live: bool = added(False, shared=False)  # it was injected while the run went on

    def stream(self, index: int) -> int:
        """The key of its random draws: from its name, or else its index among the faults."""
        return derive(0, self.name) if self.name else index

    def active(self, round: int) -> bool:
        return self.from_round <= round and (self.to_round is None or round <= self.to_round)

    @property
    def last_round(self) -> int | None:
        """An outage that is measured in seconds is taken to end where it began."""
        timed = self.seconds is not None or self.process == "coordinator"
        return self.from_round if timed and self.kind in ("crash", "freeze") else self.to_round

    def covers(self, agent: int) -> bool:
        return self.agents is None or agent in self.agents


@dataclass(frozen=True)
class Plan:
    """Everything that decides a run."""

    agents: tuple[AgentPlan, ...]
    seed: int = 1
    rule: str = "linear"
    search: Search = Search()
    stop: StopRule = StopRule()
    timing: Timing = Timing()
    faults: tuple[Fault, ...] = ()
    target: float | Point | None = None  # where it starts; set if simulated, or a recording's truth
    oracles: tuple[str, ...] = ("oracle",)  # the names of the oracle services
    parallel: int | None = None  # real answers that one oracle measures at once
    folder: str = "."  # where commands run, and where "module:name" is looked for first
    warnings: tuple[str, ...] = ()
    scenario: dict[str, Any] = field(default_factory=dict)  # as the user wrote it
    motion: Motion = added_in_2(AT_REST, shared=False)
    sensing_range: float | None = added_in_2(None, shared=False)
    commits: tuple[Commit, ...] = added_in_2((), shared=False)  # one for each label of a git range
    expect: tuple[tuple[str, bool | int | float], ...] = added((), shared=False)  # with limits
    rule_options: tuple[tuple[str, Any], ...] = added(())
    reading: str = field(default="", compare=False)  # how the graph's file was read; never stored
    columns: str = field(default="", compare=False)  # and how the recording was
    # Whether `find` chose the tolerance. A record notes that beside its plan.
    default_tolerance: bool = field(default=False, compare=False)

    @cached_property
    def forgers(self) -> list[int]:
        return sorted({i for f in self.faults if f.kind == "forge" for i in f.agents or ()})

    def honest(self, by_agent: Mapping[int, T]) -> Mapping[int, T]:
        """Without the forgers' entries, unless no others are there."""
        if not self.forgers:
            return by_agent
        return {i: entry for i, entry in by_agent.items() if i not in self.forgers} or by_agent

    @cached_property
    def lossy(self) -> bool:
        """Whether links lose messages at rates of their own, besides any of the `faults`."""
        return any(agent.delivery for agent in self.agents)

    @cached_property
    def listeners(self) -> tuple[tuple[int, ...], ...]:
        """Each agent's out-neighbours, ascending."""
        result: list[list[int]] = [[] for _ in self.agents]
        for speaker, listener in self.links():
            result[speaker].append(listener)
        return tuple(map(tuple, result))

    @property
    def is_search(self) -> bool:
        """Whether a real test, which all agents read alike, is searched for one threshold."""
        sources = [agent.source for agent in self.agents]
        alike = all(s.kind != "simulated" and s.reverse == sources[0].reverse for s in sources)
        return alike and not (self.search.further or self.search.drift)

    @property
    def follows_target(self) -> bool:
        """Whether the agents track a target whose true place is known."""
        moves = self.motion.moves or self.search.drift or self.search.sensors
        return self.target is not None and bool(moves)

    @property
    def is_live(self) -> bool:
        """Whether readings come as they are taken."""
        return self.agents[0].source.kind == "stream"

    @property
    def most_rounds(self) -> int:
        """With open questions `stop.rounds` is for each agent, and a round may end only one."""
        return self.stop.rounds * (1 if self.timing.lockstep else len(self.agents))

    def links(self) -> Iterator[tuple[int, int]]:
        """Every (speaker, listener) pair."""
        return ((j, i) for i, agent in enumerate(self.agents) for j in agent.hears)
