"""Each finding as a sentence, in the terms of the user's own search.

The engine knows only yes and no. "Yes" is a failure, or a pass if the search is reversed, so the
texts say {after} for what the test is from the change on, and {before} for what it is up to there.
"""

import math

from bisectnet.inference import findings as found
from bisectnet.plan.history import SHORT_HASH
from bisectnet.plan.space import Space

DISTURBED = (
    "the tests disturb each other: run alone, they gave other answers than when several ran at"
    " once. Only those that ran alone count, and the rest of the search runs one at a time. Next"
    " time, give --parallel 1"
)
_NUMBERS = {
    "always_good": "the test is almost always {before}, even at the highest value:"
    " any threshold is above the range; raise high",
    "always_bad": "the test is almost always {after}, even at the lowest value:"
    " any threshold is at or below low; lower low",
    "reversed": "the answers run the other way, {after} below a threshold and {before} above;"
    " {flip} --reverse",
    "unrelated": "the answers look unrelated to x: the test fails about as often at both ends of"
    " the range; check that the test uses its value, or widen the range",
    "lowest": "the lowest value is already {after}, so the change may lie below the range;"
    " lower low to see",
    "gradual": "the answers get noisier near the threshold, so the interval may be too narrow;"
    ' search with the response "learnt", or ask for a tolerance as wide as the zone in which the'
    " test is flaky",
    "cut_off": "the change is gradual and reaches an end of the range, so its midpoint may lie"
    " further out; widen the range",
    "disturbed": DISTURBED,
    "unconfirmed": "the control runs that check the result have not finished, so do not rely on it",
    "more_changes": "the test changes in more places than are listed; search a narrower range",
}
_LABELS = _NUMBERS | {
    "always_good": "the test is almost always {before}, even at the last label; check that it uses"
    " its label, or add later ones to the list",
    "always_bad": "the test is almost always {after}, even at the first label; check that it uses"
    " its label, or add earlier ones to the list",
    "reversed": "the answers run the other way, {after} early in the list and {before} later;"
    " {flip} --reverse",
    "lowest": "the first label is already {after}, so the change may come before it; add earlier"
    " ones to the list to see",
}
_COMMITS = _NUMBERS | {
    "always_good": "the test is almost always {before}, even at the newest commit, so the"
    " {after} end is {before}. Check that the range holds the change, and that the test uses the"
    " files in the folder where it runs{in_place}",
    "always_bad": "the test is almost always {after}, even where the range starts; check that it"
    " can run in a fresh checkout, or start from an older commit{in_place}",
    "reversed": "the test is {after} on old commits and {before} on new ones; to find the commit"
    " that made it {before}, {flip} --reverse",
    "unrelated": "the test fails about as often at both ends of the range; check that it tests the"
    " files in the folder where it runs, or start from an older commit{in_place}",
    "lowest": "the test seems to be already {after} where the range starts",
}
IN_PLACE = (
    ". If it needs your own checkout, for an editable install or for files that git ignores, use"
    " --in-place"
)
SWAMPED = "reruns of one value differ by about"
_STEADIER = (
    "a steadier measure would help, such as processor time in place of time, a count of"
    " instructions or calls, or the least of several runs"
)
_UNSHOWN = "the answers do not yet show that the range holds a threshold"


def sentence(
    finding: found.Reason | found.Caution, space: Space, reverse: bool, error: float | None
) -> str:
    """`error` is the stated error rate."""
    search = space.search

    def text(value: float) -> str:
        return space.text(value)[: SHORT_HASH if search.git else None]

    def between(low: float, high: float) -> str:
        return f"at {text(low)}" if low == high else f"between {text(low)} and {text(high)}"

    before, after = ("bad", "good") if reverse else ("good", "bad")
    match finding:
        case found.NoThreshold(name) | (str() as name):
            texts = _COMMITS if search.git else _LABELS if search.labels else _NUMBERS
            flip = "leave out" if reverse else "use"
            words = texts[name].format(before=before, after=after, flip=flip, in_place=IN_PLACE)
            unsaid = name == "reversed" and search.measured and not (search.worse or reverse)
            return words + ". If a lower number is the worse one, give --worse lower" * unsaid
        case found.Broken(_, _, tests, _, "always_bad" | "always_good" as name):
            return (
                f"{sentence(found.NoThreshold(name), space, reverse, error)}. It has failed all"
                f" {tests} times; if you mend it, resume sets those answers aside"
            )
        case found.Broken(since, _, tests, at, verdict):
            now, then = ("failed", "passed") if verdict == "broken" else ("passed", "failed")
            return (
                f"everything has {now} since test {since}: {tests} tests in a row, even at"
                f" {text(at)}, where the test {then} before. Mend what it depends on and resume"
                " the search, which sets those answers aside"
            )
        case found.WrongEnd(upper, at, change, low, high):
            given, seen = (after, before) if upper else (before, after)
            turns = [f"{after} {between(*change[2:])}", f"{before} {between(low, high)}"]
            first, second = turns if upper else turns[::-1]
            return (
                f"the {given} end of the range, {text(at)}, is {seen}. On the way, the test was"
                f" seen to turn {first}, and {second}. If you seek one of these changes, search a"
                " range that holds no other"
            )
        case found.NoShift(size, by_ratio, low, high):
            ruled_out = f"one of {_amount(size, by_ratio)} or more is ruled out"
            if size in (0, math.inf):
                ruled_out = "none is ruled out yet" if size else "it is the same every time"
            return f"the number shows no change from {text(low)} to {text(high)}; {ruled_out}"
        case found.Creeps(first, last, low, high):
            return (
                f"the number creeps from {first:.4g} to {last:.4g}, mostly {between(low, high)},"
                " and no step that was tried stands out. To find where it passes some value, give"
                " that as --limit"
            )
        case found.Uneven(spread, by_ratio):
            return (
                f"neighbouring {'commits' if search.git else 'values'} differ from each other by"
                f" about {_amount(spread, by_ratio)}, as builds can by chance, and no step stands"
                " out from that; so none is named"
            )
        case found.Unplaced(first, last):
            return (
                f"the number goes from {first:.4g} to {last:.4g}, but fresh runs confirmed no one"
                f" place at which it changes; {_STEADIER}"
            )
        case found.NoRegression(found.Change(place, first, last)):
            return (
                f"no change was found that makes the number {search.worse}. The largest the other"
                f" way is {between(*place[2:])}, from {first:.4g} to {last:.4g}"
            )
        case found.Stretch(low, high):
            where = f"at {text(low)}" if low == high else f"from {text(low)} to {text(high)}"
            return (
                f"every run {where} timed out, failed or gave no number. That may be a regression"
                " of its own, and hides any change there"
            )
        case found.Swamped(noise, size, tests):
            return (
                f"{SWAMPED} {_amount(noise, True)}, so a change of {_amount(size, True)} would take"
                f" some {float(f'{tests:.1g}'):,.0f} tests to find; {_STEADIER}"
            )
        case found.Hidden(low, high, count) if search.git:
            return (
                f"the change is in one of {count:.0f} commits from {text(low)} to {text(high)}, and"
                " the commits that would tell them apart cannot be tested"
            )
        case found.Hidden(low, high) | found.Stalled(low, high):
            values = f"from {text(low)} to {text(high)}"
            return f"the change is somewhere {values}, and the test cannot tell there"
        case found.OneSided(upper, edge, always):
            side = f"from {text(edge)} on" if upper else f"up to {text(edge)}"
            return (
                f"the test {'' if always else 'often '}cannot tell {side}, though it can"
                f" {'below' if upper else 'above'} that, and its answers show no change; so failing"
                " to tell may itself be the change"
            )
        case found.NothingTestable(tried):
            return f"the test cannot tell at any of the {tried} values tried"
        case found.Unshown() if search.measured and search.limit is None:
            return "the number shows no change so far, and none is ruled out yet"
        case found.Unshown(ruled_out):
            return _unshown(ruled_out, reverse)
        case found.Contradicted(wrong, answers):
            return (
                f"{wrong} of {answers} answers ({wrong / answers:.0%}) contradict the result, which"
                f" is unlikely at the stated error rate of {error:g}, so the interval may be wrong;"
                " search again with no stated rate"
            )
        case found.Moved(upward):
            return (
                "early and late answers disagree about the threshold: it seems to have moved"
                f" {'up' if upward else 'down'} during the search, as it does when a machine's load"
                " changes, so the interval may be wrong; search again in steady conditions"
            )
        case found.BadFork(fork, merge):
            return (
                f"the branch that {text(merge)} merged gives the same result from its start at"
                f" {text(fork)}, which does not descend from the start of the range; so its commits"
                " cannot be told apart, and the merge is named"
            )


def _amount(size: float, by_ratio: bool) -> str:
    if not by_ratio:
        return f"{size:.2g}"
    return f"{100 * size:.2g}%" if size < 0.995 else f"{size:.0%}"


def _unshown(ruled_out: tuple[float, float] | None, reverse: bool) -> str:
    if not ruled_out:
        return f"{_UNSHOWN}, nor do they rule out one at any rate of failure"
    before, after = math.floor(100 * ruled_out[0] + 1e-6), math.ceil(100 * ruled_out[1] - 1e-6)
    more, less = (" or more", " or less") if after < 100 else ("", "")
    change = f"rises from {before}% to {after}%{more}"
    if reverse:
        change = f"falls from {100 - before}% to {100 - after}%{less}"
    rest = f"they rule out one at which the rate of failure {change}, but not a smaller change"
    return f"{_UNSHOWN}; {rest}"
