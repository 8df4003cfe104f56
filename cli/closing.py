"""A run's results in words: the closing message, and names fit to print."""

import statistics
from shlex import quote
from typing import Any

from bisectnet.api.taking_back import is_undoable
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import common_config
from bisectnet.record.database import Record
from bisectnet.record.estimates import Line
from bisectnet.record.outputs import Result
from bisectnet.record.progress import OUT_OF_TIME
from bisectnet.wording.absences import away_words, duration
from bisectnet.wording.values import estimate_words, numbers

from .change_words import change_lines, changes_lines, estimate_remark
from .commit_words import commit_lines

_RELIABLE = 0.1  # the most failures of a test that is called reliable
_ROUNDS_TO_ADVISE = 500  # at the least; a run still stops as soon as it has converged


def closing_words(plan: Plan, result: Result, alone: bool = False) -> str:
    """The answer, how the run ended, and where the files are."""
    warnings = result.summary["warnings"]
    lines = [f"warning: {text}" for text in warnings if text not in plan.warnings]
    lines.append(_ending(plan, result, alone))
    title = "Box" if plan.search.further else "Interval"
    answered = result.status not in ("failed", "split", "forged")
    if "commits" in result.summary and answered:
        lines += commit_lines(plan, result)
    elif result.estimate is not None and answered:
        assert result.low is not None and result.high is not None
        estimate, interval = estimate_words(plan, result.estimate, result.low, result.high)
        sure = f"{plan.stop.confidence * 100:g}% confidence"
        if result.status != "untestable":  # no value of the stretch is likelier than another
            lines.append(f"Estimate  {estimate}{estimate_remark(plan)}")
        lines.append(f"{title:<9} {interval}  (the value is in here, with {sure})")
        lines += change_lines(plan, result) + _zone(plan, result)
    if result.target is not None and result.low is not None and result.status != "failed":
        target = estimate_words(plan, result.target, result.low, result.high)[0]
        known = "by the truth's file" if plan.agents[0].source.readings else "in this simulation"
        lines.append(f"Target    {target}  (the true value {known})")
    if (score := result.summary.get("tracking")) and result.status != "failed":
        lines.append(
            f"Tracking  from round {score['from_round']} on, the RMS error was"
            f" {score['rmse']:.3g}, and each agent's {title.lower()} held the target"
            f" {score['coverage']:.1%} of the time"
        )
    if result.status != "failed":
        lines += _whereabouts(plan, result) + _learnt(result.summary.get("learnt", {}))
    if plan.is_search:
        lines += changes_lines(plan, result) if answered else []
        lines += _about_the_test(plan, result, plan.agents[0].source.reverse)
    lines += [f"Away      {text}" for text in away_words(result.summary["away"])]
    for each in result.summary.get("expect", ()):
        lines.append(f"{'Met' if each['met'] else 'NOT MET':<9} {each['text']}")
    files = "summary.json, rounds.csv, " + "estimates.jsonl, " * bool(plan.search.sensors)
    lines.append(f"Files     {result.folder}: {files}run.sqlite")
    if is_undoable(plan) and result.summary["queries"] and result.status != "interrupted":
        lines.append(
            f"To take back your last answer: bisectnet resume {quote(str(result.folder))} --undo"
        )
    return "\n".join(map(printable, lines))


def place_words(plan: Plan, line: Line) -> str:
    """Of a line of estimates.jsonl: its tag, and its room or its place, or that it is away."""
    words = ""
    if line["last_heard"] is None:
        words = "not heard yet"
    elif line["away"]:
        words = f"away, unheard for {duration(line['time'] - line['last_heard'])}"
    elif line.get("room"):
        words = f"in {line['room']} ({min(line['rooms'][line['room']], 0.99):.0%})"
    elif "tag" in line and line["estimate"]:
        words = f"at {estimate_words(plan, line['estimate'], line['low'], line['high'])[0]}"
    return f"{line.get('tag', '')} {words}".strip()


def _whereabouts(plan: Plan, result: Result) -> list[str]:
    if (now := result.summary.get("presence")) and (words := place_words(plan, now)):
        return [f"Now       {words}"]
    lines = []
    for tag in result.summary.get("tags", {}).values():
        lines.append(f"Tag       {place_words(plan, tag)}")
        if tag["estimate"]:
            estimate, box = estimate_words(plan, tag["estimate"], tag["low"], tag["high"])
            where = f"at {estimate}, " * bool(tag.get("room"))
            where += f"within {box}, with {plan.stop.confidence * 100:g}% confidence"
            lines.append(f"          {f'last heard at {estimate}' if tag['away'] else where}")
        if score := tag["tracking"]:
            lines.append(
                f"          the RMS error was {score['rmse']:.3g}, and each agent's box held it"
                f" {score['coverage']:.1%} of the time"
            )
    return lines


def _learnt(learnt: dict[str, Any]) -> list[str]:
    parts = [
        f"{kind}: " + ", ".join(f"{key.replace('_', ' ')} {x:g}" for key, x in values.items())
        for kind, values in learnt.get("kinds", {}).items()
    ]
    parts += [f"speed {learnt['speed']:g}"] if "speed" in learnt else []
    return [f"Learnt    {'; '.join(parts)}"] if parts else []


def _ending(plan: Plan, result: Result, alone: bool) -> str:
    rounds, folder = f"{result.rounds} round{'s' * (result.rounds != 1)}", quote(str(result.folder))
    asked = f"{result.summary['queries']} {'tests' if plan.is_search else 'questions'}"
    if not plan.timing.lockstep:  # a round is then little more than one answer
        rounds = asked.removesuffix("s") if result.summary["queries"] == 1 else asked
    if result.status == "converged":
        return f"Converged after {rounds}{f' and {asked}' * plan.timing.lockstep}."
    if result.status == "untestable":
        return f"Narrowed down as far as it can be, after {rounds}: {result.summary['reason']}."
    if result.status == "split":
        return f"No agreement after {rounds}: {result.summary['reason']}."
    if result.status == "forged":
        return f"No result after {rounds}: {result.summary['reason']}."
    if result.status == "failed":
        return f"Failed after {rounds}: {result.summary.get('reason')}"
    if result.status == "interrupted" and alone:
        return (
            f"Interrupted after {rounds}. To go on, start this coordinator again as before, with"
            f" --out {folder}. The other roles wait {duration(plan.timing.outage)} for it; after"
            " that, start them again too."
        )
    if result.status == "interrupted":
        return f"Interrupted after {rounds}. To go on: bisectnet resume {folder}"
    if result.summary.get("reason") == OUT_OF_TIME:
        return (
            f"The time was up after {rounds}. To go on for as long again: bisectnet resume {folder}"
        )
    if plan.stop.tolerance is None:
        return f"Finished {rounds}."
    where = ", with every role on this machine" if alone else ""
    if not plan.timing.lockstep:
        rounds += f" ({plan.stop.rounds} for each agent)"
    return (
        f"The limit of {rounds} came before the interval was narrow and sure enough.\n"
        f"To go on from these answers{where}:"
        f" bisectnet resume {folder} --rounds {max(2 * plan.stop.rounds, _ROUNDS_TO_ADVISE)}"
    )


def _zone(plan: Plan, result: Result) -> list[str]:
    """What a gradual change means for someone who has to stay clear of it."""
    if not (zone := result.summary.get("zone")):
        return []
    _, first, last = numbers(plan, zone[0], *zone)
    reverse, good = plan.agents[0].source.reverse, "reliable"
    found = [agent.get("findings", {}) for agent in result.summary["agents"].values()]
    key = "false_no" if reverse else "false_yes"
    flaky = statistics.median([f[key] for f in found if key in f] or [plan.agents[0].error or 0])
    if flaky > _RELIABLE:
        good = f"at its best (still failing {flaky:.0%} of the time)"
    words = f"{good} up to {first}, fails from {last} on"
    if reverse:
        words = f"fails up to {first}, {good} from {last} on"
    return [f"Zone      {words}; the change is gradual, and the estimate is its midpoint"]


def _about_the_test(plan: Plan, result: Result, reverse: bool) -> list[str]:
    """The tests used, and what they showed of the test itself."""
    summary = result.summary
    unanswered = summary["queries"] - summary["answers"]
    lines = [f"Tests     {summary['queries']}"]
    if unanswered:
        lines[0] += f", of which {unanswered} could not tell or timed out"
    if result.status == "converged" and (stopped := summary.get("unfinished")):
        lines[0] += f"; {stopped} more stopped early, being no longer needed"
    if known := len(plan.search.known) + len(plan.search.known_numbers):
        lines[0] += f"; and {known} known result{'s' * (known > 1)} from before"
    found = {name: agent.get("findings", {}) for name, agent in summary["agents"].items()}
    rates = [(f["false_yes"], f["false_no"]) for f in found.values() if "false_yes" in f]
    one_change = (
        result.status not in ("failed", "split", "forged") and len(summary.get("changes", ())) < 2
    )
    if rates and one_change and not plan.search.measured:
        below, above = (statistics.median(column) for column in zip(*rates, strict=True))
        wrong = ("passes", "fails") if reverse else ("fails", "passes")
        sides = ("below the value", "from it on")
        if plan.search.git:
            sides = ("before the commit", "from it on")
        if summary.get("zone"):
            sides = ("well below the zone", "well above it")
        lines.append(
            f"Rates     {wrong[0]} {below:.0%} of the time {sides[0]};"
            f" {wrong[1]} {above:.0%} of the time {sides[1]}"
        )
    checked = [f["contradicted"] for f in found.values() if "contradicted" in f]
    if common_config(plan).learns and checked and (most := max(checked))[1]:
        wrong_answers, count = most
        share = f"{wrong_answers} of {count} answers ({wrong_answers / count:.0%})"
        lines.append(f"Errors    {share} contradict the result")
    all_count = not (plan.search.set_aside or any("one_at_a_time" in f for f in found.values()))
    if one_change and all_count and (seen := _extremes(plan, result, reverse)):
        lines.append(f"Seen      {seen}")
    if suspects := [name for name, f in found.items() if f.get("suspect")]:
        lines.append(
            f"Suspect   agent{'s' * (len(suspects) > 1)} {', '.join(suspects)}:"
            " the answers disagree with the others', so they counted for little"
        )
    return lines


def _extremes(plan: Plan, result: Result, reverse: bool) -> str:
    """How far each outcome reached toward the other's side. This needs no model of the test."""
    with Record.open(result.folder) as record:
        last_no, first_yes = record.extremes()
    if last_no is None or first_yes is None or plan.search.git:  # hashes show no order
        return ""
    _, no, yes = numbers(plan, last_no, last_no, first_yes)
    words = ("failed", "passed") if reverse else ("passed", "failed")
    return f"{words[0]} as high as {no}; {words[1]} as low as {yes}"


def printable(text: str) -> str:
    """Users' names and peers' words, without the characters that would steer a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
