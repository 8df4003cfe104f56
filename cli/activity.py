"""The tests of a search as they happen: who is testing what, and what has come of it."""

import time
from collections import deque

from bisectnet.record.news import Began, Ended

_AGENT_ROWS = 12
_VERDICT_ROWS = 4
_OTHER_ROWS = 4  # the headings, the candidates and the bar


class Activity:
    """One thread may add to it while another shows it."""

    def __init__(self, agents: list[str]) -> None:
        """`agents` are those with a real source of answers."""
        self._doing: dict[str, tuple[Began, float] | None] = dict.fromkeys(agents)
        self._latest: deque[Ended] = deque(maxlen=_VERDICT_ROWS)
        self._count = 0

    def add(self, news: Began | Ended) -> None:
        if isinstance(news, Began):
            self._doing[news.agent] = news, time.monotonic()
        else:
            self._doing[news.agent] = None
            self._latest.append(news)
            self._count += 1

    def lines(self, height: int) -> list[str]:
        """For a terminal of this height. Where not all agents fit, the slowest are shown."""
        doing, latest = list(self._doing.items()), list(self._latest)
        room = max(min(height - _VERDICT_ROWS - _OTHER_ROWS, _AGENT_ROWS), 2)
        hidden = len(doing) - room + 1 if len(doing) > room else 0
        if hidden:
            doing = sorted(doing, key=lambda item: item[1][1] if item[1] else float("inf"))
            doing = doing[:-hidden]
        lines = [f"agent {agent}  {_state(state)}" for agent, state in doing]
        if hidden:
            lines.append(f"and {hidden} more agents")
        if latest:
            lines.append(f"latest of {self._count} test{'s' * (self._count != 1)}:")
        return lines + [f"  {ended}" for ended in reversed(latest)]


def _state(state: tuple[Began, float] | None) -> str:
    if state is None:
        return "waiting"
    began, since = state
    minutes, seconds = divmod(int(time.monotonic() - since), 60)
    return f"{minutes}:{seconds:02}  {began.step} {began.value}"
