"""What a role's state machine and its drivers say to each other.

A machine has no sockets, clock or random state. It takes an event and the time, returns
instructions, and says by `deadline` when it wants a Tick. Events are named as things that
happened, instructions as commands.
"""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from bisectnet.plan.resolved import Fault, LinkKind
from bisectnet.protocol.messages import Body, Message

Route = tuple[bytes, ...]  # the envelope of a request, to be echoed in the reply


class Started(NamedTuple):
    coordinator: str = ""  # its address, where the driver has one
    machine: str = ""  # the name of the machine that it runs on
    calendar: float | None = None  # the time of day, where the driver's clock is another


class Tick(NamedTuple):
    """The deadline has come."""


@dataclass(slots=True)
class Received:
    message: Message
    route: Route = ()


class Subscribed(NamedTuple):
    """An out-neighbour's subscription has arrived, for the first time or again."""

    listener: int


class AddressChanged(NamedTuple):
    """This machine's address has changed."""

    address: str


class Failed(NamedTuple):
    """The process is about to end with an error."""

    reason: str


class Outcome:
    """Base of the events with which a role's own Worker answers."""

    __slots__ = ()


@dataclass(slots=True)
class Send:
    link: LinkKind
    to: int  # a node; on a belief link the sender itself, since all listeners get the message
    round: int
    body: Body
    route: Route = ()


class Connect(NamedTuple):
    """Open a fresh link to a node, in place of any earlier one."""

    link: LinkKind
    node: int
    address: str = ""  # the coordinator's is known to the driver


class Adopt(NamedTuple):
    """These are the run's faults from now on."""

    faults: tuple[Fault, ...]


class Log(NamedTuple):
    text: str


class Exit(NamedTuple):
    """End the process; with a reason, as a failure."""

    reason: str = ""


class Job:
    """Base of the instructions that a role's own Worker carries out."""

    __slots__ = ()


@dataclass(frozen=True)
class Post(Job):
    """With no barrier, the endpoint gives each report to the agent's worker to keep."""

    round: int
    frame: bytes


Event = Started | Tick | Received | Subscribed | AddressChanged | Failed | Outcome
Instruction = Send | Connect | Adopt | Log | Exit | Job


class Machine(Protocol):
    node: int
    incarnation: int
    run: int
    round: int
    counts: Counter[str]  # also written by the endpoint; the machine only passes them on
    muffled: set[int]  # kept by the endpoint: the peers whose silence an injected fault explains

    @property
    def deadline(self) -> float: ...

    @property
    def awaited(self) -> Collection[int]:
        """The peers whose messages it needs before it can go on."""

    def handle(self, event: Event, now: float) -> list[Instruction]: ...


class Worker:
    """A role's own I/O, the same under both drivers: the record, or real measurements."""

    def perform(self, job: Job) -> list[Outcome]:
        """Do or begin a job, and return what is known at once."""
        raise NotImplementedError(f"no worker for {job!r}")

    def fileno(self) -> int | None:
        """A descriptor that is readable while `collect` has something, if jobs can take time."""
        return None

    def collect(self, wait: bool) -> list[Outcome]:
        """The outcomes of jobs that have ended; with `wait`, once all of them have."""
        return []

    def close(self) -> None:
        """Give up the jobs in progress."""
