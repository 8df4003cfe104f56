"""Every message of the protocol. docs/reference/protocol.md says when each is sent.

All of them are safe to repeat, so a lost one is recovered by sending it again. A last field with a
default is left off the wire while it has that value, so releases that lack it read the rest.
"""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from bisectnet.plan.tags import TagAnswers, TagQuestions, TagReport

# Round, query, answer, untestable; then, where needed, the round of asking and the number.
Past = tuple[
    tuple[int, float, bool | None, bool]
    | tuple[int, float, bool | None, bool, int]
    | tuple[int, float, bool | None, bool, int, float],
    ...,
]
InFlight = tuple[tuple[int, int, float], ...]  # agent, round of asking, query
# The run's time, the sender's own clock, its rank, and the least that each peer's clock now reads.
Stamp = tuple[float, float, int, tuple[tuple[int, float], ...]]
Stage = Literal["none", "open", "ended"]


class Standing(NamedTuple):
    """Where an agent's question stood in one round."""

    stage: Stage  # "ended" in the one round that took its answer, or gave it up
    round: int  # in which it was asked
    query: float
    cost: tuple[float, ...]  # as in CostedAnswer


# From an agent or an oracle to the coordinator


class Hello(NamedTuple):
    """Joins the run, and shows life whenever the coordinator has been quiet."""

    fingerprint: int
    address: str  # where the sender's own socket is reached
    ready: bool  # its links are up
    completed: int  # the last round that it finished


class Status(NamedTuple):
    """The agent is still working on the round."""

    published: bool  # it has its answer, and its message is out


class Report(NamedTuple):
    """One agent's finished round. Queries and estimates are values of the search space."""

    query: float | None  # None if it asked nothing
    answer: bool | None
    untestable: bool
    median: float
    mean: float
    low: float
    high: float
    heard: tuple[int, ...]
    rejoined: bool  # the first round of a restarted agent
    sent_bytes: int  # the size of its belief message
    counts: dict[str, int]  # messages rejected and faults injected since its last report
    findings: dict[str, Any]
    number: float | None = None  # that came with the answer
    # These two travel among the findings; see folding.py.
    box: tuple[tuple[float, float, float, float], ...] = ()  # of several axes, each one's estimate
    at_worst: dict[str, Any] | None = None  # a WorstCase, and the `agents` whose tests it is for
    # With tags, `box` is the prior's, and `answer` is None only if the sensor heard none of them.
    tags: tuple[TagReport, ...] = ()
    # With no barrier:
    used: tuple[tuple[int, int], ...] = ()  # each message's speaker and round, if any was late
    shift: float = 0.0  # the seconds by which its clock was put forward since its last report

    @property
    def by_tag(self) -> dict[str, TagReport]:
        return {each[0]: TagReport._make(each) for each in self.tags}

    def of_tag(self, tag: TagReport) -> "Report":
        """As if the run followed that tag alone."""
        return Report(
            tag.query, tag.answer, False, *tag.box[0], *self[7:11], {}, tag.number, tag.box
        )

    @property
    def sides(self) -> tuple[tuple[float, float, float, float], ...]:
        """The median, mean, low and high along each axis."""
        return self.box or ((self.median, self.mean, self.low, self.high),)


class Step(NamedTuple):
    """A Report in a run with open questions, or on an answer that came with its cost."""

    report: Report
    question: Standing


class Handin(NamedTuple):
    """With no barrier: an agent's oldest reports that are not known to be recorded."""

    frames: tuple[bytes, ...]  # each of a Report
    through: int  # it has no other, and will make none, up to this round
    stamp: Stamp | None  # None while the sender does not know the time


class Unreached(NamedTuple):
    """Goes before a Report: the oracle if it was given up, and the speakers never yet heard."""

    peers: tuple[int, ...]


class Alive(NamedTuple):
    """The answer to a Probe."""

    token: int


class Here(NamedTuple):
    """Follows the answer to a Probe with a token below 0, which earlier releases never send."""

    machine: str
    grace: float  # that the sender goes by


class Failure(NamedTuple):
    """The sender cannot go on, for a reason that ends the run. After a Stop it is only noted."""

    reason: str


class Bye(NamedTuple):
    """The answer to a Stop."""

    counts: dict[str, int]


# From the coordinator


class Welcome(NamedTuple):
    """The answer to a Hello: whom to connect to, as of one `epoch` of the membership."""

    epoch: int  # 0 while the others are still gathering
    peers: tuple[tuple[int, int, str], ...]  # node, incarnation, address
    listeners: tuple[int, ...]  # the out-neighbours that are present
    past: Past  # a restarted agent's own answers


class Open(NamedTuple):
    """Starts a round."""

    epoch: int
    absent: tuple[int, ...]  # agents not to wait for


class Receipt(NamedTuple):
    """The answer to a Handin."""

    epoch: int
    through: int  # the agent may forget its reports up to this round
    stamp: Stamp | None


class Lapse(NamedTuple):
    """Goes before each Open, once a live run has been held up. Earlier releases drop it."""

    periods: int  # in which no round opened, since the run began


class Proceed(NamedTuple):
    """Starts a round of a run with open questions."""

    epoch: int
    absent: tuple[int, ...]
    askers: tuple[int, ...]  # the agents that are to put a new question
    in_flight: InFlight


class Cut(NamedTuple):
    """An answer is in: finish the round, and leave your own question open."""


class Poll(NamedTuple):
    """Asks for a Status, or for the Report again."""


class Close(NamedTuple):
    """Everyone has published: what has not arrived after the grace period is lost."""


class Probe(NamedTuple):
    """Asks for proof that messages pass both ways."""

    token: int


class Terms(NamedTuple):
    """The deadlines that the round trips call for. Only a member that has said Here gets them."""

    grace: float
    timeout: float


class Refusal(NamedTuple):
    """This incarnation may not join."""

    incarnation: int
    reason: str


class Stop(NamedTuple):
    """The run is over."""

    status: str


# Between `bisectnet status` and the coordinator


class Inquiry(NamedTuple):
    """Asks for an Overview, and changes nothing."""


class Overview(NamedTuple):
    state: dict[str, Any]


# For injected faults. Whoever asks gives a token of its own in place of an incarnation.


class Inject(NamedTuple):
    fault: dict[str, Any]  # a table of [[faults]]


class Heal(NamedTuple):
    name: str  # empty for all


class Hold(NamedTuple):
    """The run is to wait after this round, or with 0 not at all."""

    round: int


class Ruling(NamedTuple):
    """The answer to those three."""

    round: int  # the first in which it has effect
    names: tuple[str, ...]
    problem: str  # why it was refused, if it was


class Faults(NamedTuple):
    """Tells a member of all the faults that have been injected, each by the plan's fields."""

    live: tuple[dict[str, Any], ...]


class FaultsHeld(NamedTuple):
    """The answer to Faults, and to a Probe with the token NAME_FAULTS. Each is a digest."""

    declared: int
    live: int


NAME_FAULTS = 1  # earlier releases answer it as any other Probe

# Between an agent and its oracle


class Ask(NamedTuple):
    """Is the target <= query?"""

    query: float
    retry: bool  # reply at once, if only with Pending
    tags: TagQuestions = ()  # `query` is for any tag that is not among them


class Answer(NamedTuple):
    answer: bool | None
    untestable: bool


class CostedAnswer(NamedTuple):
    """The Answer of a source that measures what a test costs, or that gives a number."""

    answer: bool | None
    untestable: bool
    cost: tuple[float, ...]  # seconds to build, and seconds to test
    number: float | None = None  # a reading or a measurement; `answer` is then not None
    tags: TagAnswers = ()  # of those that the sensor heard


class Pending(NamedTuple):
    """The measurement is under way."""


# From an agent to its out-neighbours


class Share(NamedTuple):
    payload: Any  # whatever the rule published
    stamp: Stamp | None = None  # with no barrier


Body = (
    Hello | Status | Report | Step | Unreached | Alive | Failure | Bye
    | Welcome | Open | Proceed | Cut | Poll | Close | Probe | Refusal | Stop
    | Ask | Answer | CostedAnswer | Pending
    | Lapse | Here | Terms | Inquiry | Overview
    | Handin | Receipt
    | Inject | Heal | Hold | Ruling | Faults | FaultsHeld
    | Share
)  # fmt: skip


@dataclass(slots=True)
class Message:
    run: int  # chosen by the coordinator; 0 until the sender has been welcomed
    sender: int  # a node number
    incarnation: int  # differs each time that the sender's process starts
    round: int
    body: Body
