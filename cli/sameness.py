"""An early word to someone whose test gives one verdict everywhere.

A search takes hundreds of tests to rule out a rare change, and a broken test is far more common.
"""

from collections import Counter

from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import common_config
from bisectnet.record.news import Ended, News
from bisectnet.record.progress import Progress

_TESTS = 20
_TESTS_EACH = 3


class Sameness:
    def __init__(self, plan: Plan) -> None:
        self._due = max(_TESTS, _TESTS_EACH * len(plan.agents))
        # Reruns on one build are cheap, and a sound search makes many before it moves on.
        self._commits = bool(plan.search.git)
        self._due_values = min(self._due, len(plan.search.labels) // 2) if self._commits else 0
        may_err = any(agent.error != 0 for agent in plan.agents)
        known = plan.search.known or plan.search.further_known or plan.search.known_numbers
        self._watching = common_config(plan).learns and may_err and not known
        self._verdicts, self._values = Counter[str](), set[str]()
        self._skips, self._began = 0, False

    def note(self, news: News) -> str | None:
        """Given at most once, and not in a resumed search, whose earlier tests are not seen."""
        if isinstance(news, Progress) and not self._began:
            self._began, self._watching = True, self._watching and news.round == 1
        if not (self._watching and isinstance(news, Ended)):
            return None
        self._skips += news.verdict == "skip"
        if news.verdict not in ("good", "bad"):
            return None
        self._verdicts[news.verdict] += 1
        self._values.add(news.value)
        tests, values = self._verdicts[news.verdict], len(self._values)
        if tests < self._due or values < self._due_values or len(self._verdicts) > 1:
            return None
        self._watching = False
        seen, other = ("failed", "pass") if news.verdict == "bad" else ("passed", "failure")
        count = f"at all {values} commits" if self._commits else f"all {tests} times"
        skipped = f", and {self._skips} more tests could not tell" * bool(self._skips)
        return (
            f"note: the test has {seen} {count} so far{skipped}. Ruling out a rare {other} can"
            " take hundreds of tests. If you expected one by now, press Ctrl-C and check the range"
            " and the test; whatever it printed is in the results folder, under output"
        )
