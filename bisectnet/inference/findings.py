"""What the user should be told, as values. Their numbers are values of the search space."""

from typing import Literal, NamedTuple

from bisectnet.plan.space import Estimate

Verdict = Literal["always_good", "always_bad", "reversed", "unrelated"]


class NoThreshold(NamedTuple):
    verdict: Verdict


class Hidden(NamedTuple):
    """The target is among values that only untestable questions could tell apart."""

    low: float
    high: float
    values: float  # how many; infinite on a real range


class OneSided(NamedTuple):
    """The answers show no change, but the test cannot tell from `edge` to one end."""

    upper: bool
    edge: float
    always: bool  # or only often


class NothingTestable(NamedTuple):
    tried: int


class Stalled(NamedTuple):
    """Every test has been skipped for a long time. This was the interval by then."""

    low: float
    high: float


class Unshown(NamedTuple):
    """No threshold has been shown yet. One with these rates of yes, or a plainer, is ruled out."""

    ruled_out: tuple[float, float] | None = None


class Contradicted(NamedTuple):
    """Of the answers on which the whole interval agrees, those that it makes wrong."""

    wrong: int
    answers: int


class Moved(NamedTuple):
    upward: bool


class BadFork(NamedTuple):
    """A branch was bad from its start, outside the range, so its merge is named."""

    fork: int
    merge: int


class Broken(NamedTuple):
    """Every test has failed since some time, even where it should pass."""

    since: int  # the first of them, counting from 1
    round: int  # that took its answer
    tests: int
    at: float  # the value of the control runs
    # The first is for a test that passed there before. The last is the same with passes.
    verdict: Literal["broken", "always_bad", "always_good", "stopped_failing"]


class WrongEnd(NamedTuple):
    """An end of the range is like the other side of the change that was found."""

    upper: bool
    at: float
    change: Estimate
    low: float  # it changes back between these
    high: float

    @property
    def verdict(self) -> str:
        return "wrong_end"


class Change(NamedTuple):
    """One place where the test changes, with its rates of yes or its numbers on the two sides."""

    estimate: Estimate
    before: float
    after: float
    after_within: tuple[float, float] | None = None  # an interval for a number, given `before`


class NoShift(NamedTuple):
    """No change of a number has been shown. One of this size or more is ruled out."""

    size: float  # infinite if none is
    by_ratio: bool  # the size is a share of the number
    low: float  # the values between which that holds
    high: float

    @property
    def verdict(self) -> str:
        return "no_change"


class Creeps(NamedTuple):
    """A number goes from `first` to `last` without a step, mostly between `low` and `high`."""

    first: float
    last: float
    low: float
    high: float

    @property
    def verdict(self) -> str:
        return "creeps"


class Uneven(NamedTuple):
    """Neighbours differ from each other by about this much, and no step stands out from that."""

    spread: float
    by_ratio: bool

    @property
    def verdict(self) -> str:
        return "uneven"


class Unplaced(NamedTuple):
    """The ends have these means, and differ, but fresh runs have confirmed no place."""

    first: float
    last: float

    @property
    def verdict(self) -> str:
        return "unconfirmed"


class NoRegression(NamedTuple):
    """Every change that was found is for the better. This is the largest."""

    gain: Change

    @property
    def verdict(self) -> str:
        return "no_regression"


class Stretch(NamedTuple):
    """No test from `low` to `high` has given a number."""

    low: float
    high: float


class Swamped(NamedTuple):
    """Reruns differ by this share, so a change of `size` would take about so many tests."""

    noise: float
    size: float
    tests: float


class WorstCase(NamedTuple):
    """The interval that holds even if the tests that are still running go against it."""

    low: float
    high: float
    within_zone: bool


Reason = (
    NoThreshold | Hidden | OneSided | NothingTestable | Stalled
    | Broken | WrongEnd | NoShift | Creeps | Uneven | Unplaced | NoRegression
)  # fmt: skip
Caution = (
    Unshown | Contradicted | Moved | BadFork | NoShift | Creeps | Hidden | Stretch | Swamped
    | Literal["gradual", "cut_off", "lowest", "disturbed", "unconfirmed", "more_changes"]
)  # fmt: skip
Shares = tuple[tuple[int, float], ...]  # values with their probabilities, the highest first


class Findings(NamedTuple):
    unsure: bool = False  # no interval is to be relied on yet, however narrow
    stop: Reason | None = None  # further questions are of no use
    cautions: tuple[Caution, ...] = ()
    zone: tuple[float, float] | None = None  # where a gradual change goes from 10% to 90%
    within_zone: bool = False  # the interval is at most half as wide as that
    rates: tuple[float, float] | None = None  # the own sensor's false yeses and false noes
    suspect: Literal["lying", "stuck"] | None = None
    misfit: bool = False  # the own sensor's readings often disagree with the belief
    learnt: dict[str, float] | None = None  # of the own sensor and the target, by a scenario's keys
    large: tuple[str, ...] = ()  # those of its offsets that the user should hear of
    contradicted: Contradicted | None = None  # where an error rate is stated, and checked
    likeliest: Shares | None = None
    commits: Shares | None = None  # the fewest that hold the confidence
    changes: tuple[Change, ...] = ()  # ascending, once control runs have borne them out
    alone: tuple[float, ...] | None = None  # the next test must run alone; it may be of these
    one_at_a_time: bool = False  # and so must every test from now on

    def cautioning(self, *more: Caution | None) -> "Findings":
        return self._replace(cautions=(*self.cautions, *(each for each in more if each)))


NO_FINDINGS = Findings()
