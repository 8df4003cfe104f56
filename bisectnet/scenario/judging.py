"""The keys that say how a test's run is judged: `measure`, `limit` and `bad_if`."""

import re
from collections.abc import Sequence

from bisectnet.errors import InputError
from bisectnet.plan.resolved import AgentPlan, Source
from bisectnet.scenario.model import OracleTable

_NAMED = ("time", "cpu", "memory", "output")
_CHOICE = "give time, cpu, memory, output, or a pattern with one group, such as 'p99: ([0-9.]+)'"


def check_judging(table: OracleTable, agents: Sequence[AgentPlan]) -> None:
    """Each value, with the kind of test that it is for. pairs.py has what else excludes them."""
    named = table.measure in _NAMED
    if isinstance(table.measure, str) and not named:
        if _compiled("measure", table.measure).groups != 1:
            raise InputError(f"oracle.measure '{table.measure}': {_CHOICE}")
    elif named and table.measure != "output" and table.limit is not None and table.limit <= 0:
        unit = "bytes" if table.measure == "memory" else "seconds"
        raise InputError(f"oracle.limit {table.limit:g}: give a number of {unit} above 0")
    for source in dict.fromkeys(agent.source for agent in agents):
        if source.bad_if:
            _compiled("bad_if", source.bad_if)
        if source.measure:
            _check_measured(source, table)


def _check_measured(source: Source, table: OracleTable) -> None:
    if source.kind == "command" and table.measure is True:
        raise InputError(f"oracle.measure: a command returns no number; {_CHOICE}")
    if source.kind == "python" and table.measure is not True:
        raise InputError(
            f"oracle.measure '{table.measure}': it is for a command; have the function return the"
            " number, and set measure to true"
        )
    if source.on_crash == "bad":
        raise InputError("oracle.on_crash: a run that crashes gives no number; remove it")
    if source.on_timeout == "good" or (source.on_timeout == "bad" and source.measure != "time"):
        raise InputError("oracle.on_timeout: a run that times out gives no number; remove it")
    if source.measure == "time" and table.limit is not None and table.limit >= source.timeout:
        raise InputError(
            f"oracle.limit {table.limit:g}: a run is killed after {source.timeout:g} seconds;"
            " raise oracle.timeout above the limit"
        )


def _compiled(key: str, pattern: str) -> re.Pattern[str]:
    try:
        return re.compile(pattern)
    except (re.error, RecursionError, OverflowError) as error:
        raise InputError(
            f"oracle.{key} '{pattern}': it is no regular expression ({error}); put a backslash"
            " before any bracket or other sign that stands for itself"
        ) from None
