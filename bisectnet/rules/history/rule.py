"""The rule of a search of commits: one posterior over all of them, asked about line by line.

No answer is dropped on the way into a merge, so the stated confidence is that of the final commit.
ancestry.py makes the posterior exact, focus.py says where to ask, and costs.py what that takes.
"""

from typing import Any

import numpy as np

from bisectnet.belief import Belief, Floats, normalized
from bisectnet.plan.history import MOST_NAMED, SHORT_HASH
from bisectnet.rules.base import RuleContext
from bisectnet.rules.history import costs
from bisectnet.rules.history.ancestry import Ancestry, mass_at
from bisectnet.rules.history.focus import open_lines
from bisectnet.rules.history.skips import Skips
from bisectnet.rules.relay.ledger import Answers
from bisectnet.rules.response import checks
from bisectnet.rules.response.advice import advice
from bisectnet.rules.response.axis import LEVELS
from bisectnet.rules.response.rule import Searcher

# The power on the likelihood when rates are learnt. A test that errs both ways can look cleaner
# than it is, and a search is likeliest to stop just when it does.
TRUST = 0.85

_LEVELS = np.union1d(LEVELS, np.linspace(0, 1, 17))
_START_IS_BAD = 0.995  # the probability at which a search gives up on its range
_WARNINGS = {
    checks.NOISIER: "the test errs more often near this commit than elsewhere, so more than one"
    " commit may have a part in the change",
}


class CommitSearcher(Searcher):
    def __init__(self, context: RuleContext) -> None:
        search = context.space.search
        assert search.git
        self._ancestry = ancestry = Ancestry(search.git, len(search.labels))
        self._forks, self._merges = ancestry.forks, ancestry.blamed[ancestry.forks]
        self.skips = Skips(context, ancestry)
        super().__init__(context)

    def line(self) -> Ancestry:
        return self._ancestry

    def candidates(self) -> Floats:
        """On each line that is open, the commits at and before the posterior's quantiles."""
        chosen, spent = [], self._costs()
        for line in open_lines(self._ancestry, self.skips.belief, self.skips.given_up):
            places = self._ancestry.chance_of_bad(self.posterior.belief, line).searchsorted(_LEVELS)
            chosen.append(line.take([0, len(line) - 1, *places, *(places - 1)], mode="clip"))
            if spent:
                chosen.append(line[line == spent.built])
        return np.unique(np.concatenate(chosen)).astype(float) if chosen else np.zeros(1)

    def seconds(self, candidates: Floats) -> Floats | None:
        return spent.seconds(candidates) if (spent := self._costs()) else None

    def learn(self, answers: Answers) -> Belief:
        """A branch that was bad from its fork on is the fault of the merge."""
        self.skips.belief = belief = self._with_margin(super().learn(answers))
        if not len(self._forks):
            return belief
        both = np.concatenate((self._forks, self._merges)).astype(float)
        belief = belief.refined(np.concatenate((both - 1, both)))
        forks, merges = (belief.edges.searchsorted(k) - 1 for k in (self._forks, self._merges))
        mass = belief.mass.copy()
        np.add.at(mass, merges, mass[forks])
        mass[forks] = 0
        return Belief(belief.edges, normalized(mass))

    def progress(self) -> dict[str, Any]:
        """The range starts at a commit that was given as good, so that one is never the culprit."""
        found, start = super().progress(), mass_at(self.belief, np.zeros(1, np.intp))[0]
        if "unsure" in found or start < 0.5:
            return found
        found["unsure"] = True
        if start < _START_IS_BAD:
            return found | {"warnings": [advice("lowest", self.context)]}
        return found | {"verdict": "always_bad", "stop": advice("always_bad", self.context)}

    def findings(self) -> dict[str, Any]:
        found = super().findings() | {"commits": self._likeliest()}
        warnings = [_WARNINGS.get(text, text) for text in found.get("warnings", [])]
        warnings += self._about_a_fork()
        return found | ({"warnings": warnings} if warnings else {})

    def _with_margin(self, belief: Belief) -> Belief:
        if self.context.error is not None:
            return belief
        prior = self.context.prior.refined(belief.edges)
        mass = belief.refined(prior.edges).mass ** TRUST * prior.mass ** (1 - TRUST)
        return Belief(prior.edges, normalized(mass))

    def _costs(self) -> costs.Costs | None:
        spent = costs.measured(self.costs)
        return spent._replace(built=-1) if spent and self.skips.latest is not None else spent

    def _likeliest(self) -> list[tuple[int, float]]:
        """The fewest commits that hold the confidence, or else as many as a result names."""
        shares = mass_at(self.belief, np.arange(len(self._ancestry.parents)))
        best = np.argsort(-shares.round(9), kind="stable")[:MOST_NAMED]
        best = best[: shares[best].cumsum().searchsorted(self.context.confidence) + 1]
        return [(int(position), round(float(shares[position]), 6)) for position in best]

    def _about_a_fork(self) -> list[str]:
        labels, shares = self.context.space.search.labels, mass_at(self.skips.belief, self._forks)
        bad = (shares > 0.5) & ~self.skips.given_up[self._forks]
        return [
            f"the branch that {labels[merge][:SHORT_HASH]} merged gives the same result from its"
            f" start at {labels[fork][:SHORT_HASH]}, which does not descend from the start of the"
            " range; so its commits cannot be told apart, and the merge is named"
            for fork, merge in zip(self._forks[bad], self._merges[bad], strict=True)
        ]
