"""One earlier result, as any kind of file gives it, and the words for its verdict."""

from typing import Any, NamedTuple


def meaning(meant: Any, words: str) -> dict[str, Any]:
    return dict.fromkeys(words.split(), meant)


VERDICTS: dict[str, str] = (
    meaning("good", "good pass passed passes ok success succeeded")
    | meaning("bad", "bad fail failed fails failure")
    | {"old": "old", "new": "new"}  # sides of the change, whichever is the bad one
    | meaning("skip", "skip skipped untestable ?")
    | meaning("timeout", "timeout time-out timedout")
    | meaning("crash", "crash crashed")
)


class EarlierResult(NamedTuple):
    where: str  # for messages
    value: str | float
    verdict: str  # a value of VERDICTS; "" if the row has none
    agent: str | None = None
    seconds: float | None = None
    identity: object = None  # the same for one test in two copies of a journal
    unchecked: bool = False  # an exit 126 or 127, from before those had a guard
    axis: str = ""  # as it was written
    number: str | float | None = None  # as it was written
    measure: str = ""  # how the number was taken, if the file says
