"""The rival that says that every test has failed, or passed, since some time."""

import math

import numpy as np

from bisectnet.inference.evidence import Evidence, in_run
from bisectnet.inference.findings import Broken
from bisectnet.inference.threshold import priors
from bisectnet.inference.threshold.posterior import Posterior


def stopped_failing(
    posterior: Posterior, verdicts: Evidence, failure: bool, tests: int
) -> tuple[float, Broken | None] | None:
    """As `Streak.suspicion`, for passes. A rare failure explains any number of them, so this is a
    permutation test: the chance, at any one rate, that all the failures would come so early.
    """
    verdicts = verdicts.compress(in_run(verdicts))
    if len(failed := (verdicts["outcome"] == failure).nonzero()[0]) < 2:
        return None
    depth = verdicts["query"] * (1 if failure else -1)
    past = np.arange(len(depth)) <= failed[-1]
    among = depth >= depth[failed].min()
    early = int((past & among).sum())

    def odds(passes: int) -> float:
        return math.prod((early + passes - k) / (early - k) for k in range(len(failed)))

    tries = max(early / priors.TESTS_A_TRY, 1)
    if odds(int((among & ~past).sum())) < priors.SURPRISING * tries:
        return None
    at = verdicts["query"][failed[depth[failed].argmax()]].item()
    controls, since = int((verdicts["query"][~past] == at).sum()), verdicts[~past]
    if controls < priors.FAILED_CONTROLS or odds(controls) < priors.RIVAL_SHOWN * tries:
        return at, None
    first, value = int(since["sequence"].min()), posterior.line.space.value(at)
    return at, Broken(tests - len(since) + 1, first, len(since), value, "stopped_failing")


class Streak:
    """The failures since the last pass. `failure` is the answer that stands for one."""

    def __init__(self, failure: bool) -> None:
        self._failure = failure
        self._tests = self._since = self._round = 0
        self._log_odds = 0.0  # minus their log predictive probability; the rival gives them 1

    def note(self, verdicts: Evidence, surprisal: float, tests: int) -> None:
        """`surprisal` is minus their log predictive probability, and `tests` counts all so far."""
        self._log_odds += surprisal
        if len(passes := (verdicts["outcome"] != self._failure).nonzero()[0]):
            verdicts, self._tests, self._log_odds = verdicts[passes[-1] + 1 :], 0, 0.0
        if len(verdicts) and not self._tests:
            self._since, self._round = tests - len(verdicts) + 1, int(verdicts["sequence"].min())
        self._tests += len(verdicts)

    def suspicion(
        self, posterior: Posterior, verdicts: Evidence, trusted: bool
    ) -> tuple[float, Broken | None] | None:
        """The control that it calls for, and its verdict if that has failed often enough."""
        line, failure = posterior.line, self._failure
        passed = verdicts["query"][verdicts["outcome"] != failure]
        if len(passed):
            safest = float(passed.min() if failure else passed.max())
            due = self._log_odds > math.log(priors.SURPRISING) and not trusted
        else:
            safest = line.low if failure else line.high
            due = self._tests >= priors.NO_PASS and safest in verdicts["query"]
            due = due and not (failure and posterior.may_be_lowest)
        if not due:
            return None
        controls = int((verdicts["query"][-self._tests :] == safest).sum())
        if controls < priors.FAILED_CONTROLS:
            return safest, None
        broken = Broken(self._since, self._round, self._tests, line.space.value(safest), "broken")
        if not len(passed):
            return safest, broken._replace(verdict="always_bad" if failure else "always_good")
        # A long search has many runs of failures, and each is another try.
        bar = priors.RIVAL_SHOWN * max(self._since / priors.TESTS_A_TRY, 1)
        log_odds = max(self._log_odds, -controls * math.log(priors.FLAKIEST))
        return safest, broken if log_odds > math.log(bar) else None
