"""What the user is told of a range that shows no change, in the terms of their own search.

A rule knows only yes and no. "Yes" is a failure, or a pass if the search is reversed, so the texts
say {after} for what the test is from the change on, and {before} for what it is up to there.
"""

from typing import Literal

from bisectnet.rules.base import RuleContext
from bisectnet.rules.response.verdicts import Verdict

Finding = Verdict | Literal["lowest"]

_NUMBERS: dict[Finding, str] = {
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
}
_LABELS: dict[Finding, str] = _NUMBERS | {
    "always_good": "the test is almost always {before}, even at the last label; check that it uses"
    " its label, or add later ones to the list",
    "always_bad": "the test is almost always {after}, even at the first label; check that it uses"
    " its label, or add earlier ones to the list",
    "reversed": "the answers run the other way, {after} early in the list and {before} later;"
    " {flip} --reverse",
    "lowest": "the first label is already {after}, so the change may come before it; add earlier"
    " ones to the list to see",
}
_COMMITS: dict[Finding, str] = {
    "always_good": "the test is almost always {before}, even at the newest commit; check that it"
    " tests the files in the folder where it runs, and that the range holds the change",
    "always_bad": "the test is almost always {after}, even where the range starts; check that it"
    " can run in a fresh checkout, or start from an older commit",
    "reversed": "the test is {after} on old commits and {before} on new ones; to find the commit"
    " that made it {before}, {flip} --reverse",
    "unrelated": "the test fails about as often at both ends of the range; check that it tests the"
    " files in the folder where it runs, or start from an older commit",
    "lowest": "the test seems to be already {after} where the range starts",
}


def advice(finding: Finding, context: RuleContext) -> str:
    search = context.space.search
    text = (_COMMITS if search.git else _LABELS if search.labels else _NUMBERS)[finding]
    if context.reverse:
        return text.format(before="bad", after="good", flip="leave out")
    return text.format(before="good", after="bad", flip="use")
