"""The hand-set priors and decision thresholds of a search. Grid sizes, degrees of freedom and some
cut-offs stand beside the one function that uses them, and the tracker has constants of its own.

A value is a judgement, unless its note derives it or says what it was tuned for. Tuning was by
hand, on the kinds of simulated search in docs/measurements.md, with other seeds.
"""

# Where the target is

NEAR_END = 0.02
"""Prior mass for each end, log-uniform in the distance from it. People choose ranges that are far
too long, and a threshold next to an end must not pass for none. It costs a little elsewhere, so a
test that never errs goes without, and is left to plain bisection."""

JUMP = 1e-6
"""Transition probability, each round, of a uniform jump, so that a lost target is found again."""

GO_IN = 0.95
"""Posterior probability that a merge needs before its branch is tested. Less would go in sooner,
but unfinished work often fails for reasons of its own, and would draw the search to it."""

# How gradual the change is

OCTAVE_ODDS = 0.21
"""Prior odds of each doubling of the width against a step, which is any change too narrow for the
search to have resolved. Bisecting a gradual change looks just like bisecting a step, so only these
odds make a search test both sides again, at a cost to every true step. Widths too fine to see get
no odds: on a real range they would take most of the prior, and all side with the step."""

WIDEST = 10
"""Upper bound of that prior, in distances to the nearer end: a change at 700 is no million wide."""

SHARP_SPREAD, SHARP_VALUES = 1.0, 8
"""Its lower bounds: in lengths of the posterior's central 30%, and in whole numbers. A narrower
change is dear to tell from a step, and ends the same."""

# A sensor's rates of yes, below the threshold and above it

NEVER_WRONG = {"only step": 0.0, "step": 0.3, "gradual": 0.2}
"""Prior point mass on the rates (0, 1). Where only a step is considered, the rates that are nearly
those serve as well, since no gradual change has to be told from them."""

MISSES, FALSE_ALARMS = 0.18, 0.03
"""Prior weights, among the other tests, of erring only by passing, and only by failing. A race
shows now and then, but seldom shows before it exists."""

RAREST = 0.01
"""Lower bound of the rate at which such a test shows the change. Rarer ones outlast any search."""

ONE_SIDED_POWER = {"only step": -0.5, "step": -0.5, "gradual": 1.2}
"""Exponent of that rate's prior, relative to Jeffreys'. Rare failures come with sharp changes. The
last is tuned: ruling out a gradual change behind them would take hundreds of tests more."""

TILT = {"only step": 2.0, "step": 2.0, "gradual": 4.5}
"""Exponential tilt of Jeffreys' prior by the gap between the rates of a test that errs both ways.
People search with tests that mostly work. Far from a gradual change, they work better still."""

LEAST_GAP = 0.15
"""Lower bound of that gap. With less, a coin could never be told from a threshold."""

MISSTATED, MISSTATED_ZERO = 0.05, 1e-7
"""Prior probability that a stated error rate is wrong. A stated 0 holds until contradicted."""

UNVARYING = 0.2
"""With no threshold, the prior point mass on always no, and that on always yes."""

HONEST, LYING, UNRELATED = 0.85, 0.05, 0.1
"""Prior weights for one sensor of several. Most must be honest, or nothing says which way is up."""

POPULATIONS = ((1.0, 1.0), (0.05, 2.0), (0.05, 0.4), (0.05, 0.15), (0.02, 0.05))
"""A uniform hyperprior over populations of sensors: the share that is as above, and the scale of
the gap between the rates of the rest, which err both ways. Near the target a sound sensor says yes
half of the time, as a coin does, so a fixed prior that most are sound would trust coins."""

RENEWAL = 0.003
"""Transition probability, each round, that a sensor of a moving target draws new rates from the
prior. More follows a change of distance sooner, and averages over fewer answers."""

# Margins and decision thresholds

MARGIN = 0.6
"""Where anything about the sensor is learnt, a credible interval leaves out only this share of what
the confidence allows. Bayes' rule gives coverage on average over the prior, but a user has one
test, and a search stops just when that looks its cleanest. Margins trade tests for coverage, and
are tuned for it: `make test-long` fails if 800 random searches cover less than 94%."""

TOLERANCE_MARGIN, REAL_MARGIN = 0.35, 0.25
"""The same where a gradual change that seems narrow would end the search at its tolerance: among
whole numbers, where MARGIN covered 91%, and on a real range, which does not round outward."""

COMMIT_MARGIN = 0.25
"""The same among commits, where reruns of one build more often make a test look one-sided."""

WITH_CONTROLS = 1.6
"""MARGIN and COMMIT_MARGIN are so many times as large in a search with control runs, which does not
stop at its luckiest moment. That does not hold of one among several changes."""

FEW_VALUES, FAR_WITHIN = 6, 4
"""An interval of so few whole numbers, in a change that is surely so many times as wide, needs no
margin. It rests on hundreds of answers, and gains enough by being rounded outward."""

PROOF = {"step": 10, "learnt": 5.5}
"""By the response. A threshold is shown at posterior odds of PROOF / (1 - confidence). Chance gets
a new try with every answer, so these are set for a fair coin to converge in under 1% of runs."""

DOUBTFUL_ODDS = 65
"""Posterior odds below which the belief is averaged with the prior. Above them, the prior's weight
of 1.5% or less would lie within the interval's tails."""

NULL_ODDS, NULL_ODDS_IF_STATED = 0.3, 0.01
"""Prior odds of no threshold, and of a reversed one, in choosing questions only. More spends more
tests on checking. Someone who knows the error rate has seen the test work."""

LEAST_MODEL_WEIGHT = 6e-6
"""Floor of any model's weight in that choice, so that a sure one still leaves a preference."""

REFUTATION = 200
"""E-value at which a threshold is rejected. By Ville's inequality each of the two verdicts is false
in at most 1 search of 200, so 1% in all. Other evidence to give up on is held to the same bar."""

RARE_FAILURE, PLAIN_FAILURE = 0.03, 0.5
"""Least effect that such a verdict rules out, as a rate of failure; and the same for a stated error
of 0. Half of the first would take about twice the tests."""

STEP_UNLIKELY, STEP_RULED_OUT = 0.15, 0.015
"""Posterior probabilities of a step below which a zone is reported, and is relied on."""

MISSTATED_P_VALUE, DRIFT_Z_SCORE = 0.04, 2.25
"""A p-value and a z-score for warnings, each for a false one in a few searches of 100."""

# Measured numbers

MIXTURES = ((0.96, 0.03, 0.01), (0.45, 0.47, 0.08), (0.0, 0.88, 0.12))
"""Mixture weights in quiet, uneasy and restless noise: that a number lies near the mean of the
latest, near one of them, or anywhere. Tuned, like the next two, on recorded timings."""

NOISE_SWITCH = 0.02
"""Transition probability, at each test, that the noise draws a new state, as when a job starts."""

DISCOUNT, LAG_OFFSET = 0.98, 0.5
"""Discount factor, for each test, in the mean of earlier numbers: less follows drift better, and
averages less. As the centre of a kernel, a number has the weight 1 / (its lag + LAG_OFFSET)."""

FAINT = 0.5
"""Lower bound of the size's prior, as a share of the usual gap between two runs."""

SECOND_SIZES = 0.5, 0.15
"""As shares of a change: a second one that must be ruled out, and one that is looked for only if it
shows by itself. Nearly every commit changes a program's size or speed a little."""

POWERS, MODEL_ERROR = {0.0: 0.3, 0.5: 0.3, 1.0: 0.4}, 0.3
"""Prior weights of the exponent with which a number leaves a limit: in a step, levelling off, or in
a line. And the scale of model error, as a share of the mean: more is safer, and slower."""

PLAINLY, PLAIN_SLIP = 4, 0.01
"""Where every number is so many times further from the limit than reruns are from each other, a
crossing's likelihood takes this factor for each number that it puts on the wrong side."""

NUMBER_MARGIN, NUMBER_PROOF = 0.7, 15
"""As MARGIN and PROOF. No model of a machine's noise is right for long."""

# Fresh runs that confirm a number

BETS = ((1, 30), (0.85, 8), (1, 3), (1, 1.3))
"""Stakes and slopes, with equal weights. A steep one bets on the sign, which suits spikes. A gentle
one bets on the large differences, which suits a change in only some of the runs."""

SIZE_MARGIN = 0.6
"""As MARGIN, for the interval of a size: a trial stops when the difference looks its plainest."""

STANDS_OUT, FEW_GAPS = (2.3, 3.3), 160
"""A step must be STANDS_OUT + FEW_GAPS / n² times the usual difference between neighbours, where n
of those have been seen. The second is for a place near an end, where one lucky build would do."""

LUCK_MARGIN = 1.5
"""That usual difference widens a size's interval as if it were so many times as large, since its
largest gap is left out, and a trial stops when it looks its smallest."""

MERE_NOISE, PRECISE, SAME_STEP, REPEATED = 1.6, 4, 2.2, 6.5
"""Where neighbours and the step differ by at most the first two times what reruns do, the step may
instead show again between them: within this factor of its size, and with this e-value."""

FEWEST_GAPS, MOST_NEIGHBOURS = 8, 48
"""A step is rejected after so many such differences if it is like them, or else so many pairs."""

BEFORE_A_TRIAL = 10
"""As NEARLY. A trial's runs are those that the search would make next anyway."""

EXPECTED_SIGN = 0.95
"""Share of a trial's bets that are on a change in the direction that the search has seen."""

FEWEST_AT_ENDS, MOST_PAIRS, HINTED = 12, 50, 2
"""Pairs before a change is ruled out: one in 3 runs of 10 stays unseen so long 1.4% of the time.
And pairs after which a comparison ends, unless that of the ends has this e-value."""

SLIGHT, ENDS_DIFFER = 0.02, 40
"""A share of the number: once so small a change is ruled out, the ends count as alike. And the
e-value at which they differ."""

HALF_SHOWN, LEAST_HALF, MOST_TRIPLES = 12, 0.25, 80
"""Halving goes on into a half at this e-value, if it has this share of the whole's change. It
gives up after so many runs of each value. A wrong turn costs only time, since a trial follows."""

LEAST_STEP = 0.1
"""Share of the ends' difference below which halving gives up, and the number is said to creep."""

BEFORE_NO_SHIFT, UNSEEN, PATIENCE, ATTEMPTS = 10, -2, (5, 20), 3
"""The posterior gives way to a comparison of the ends after so many tests with log odds below this,
or after so many for each halving of the range, in faint noise and in any; it has so many turns."""

ABANDONED, MISSED_BLOCKS = 0.1, 8
"""A trial ends at this posterior probability of its place, or so many blocks in a row that lack a
number."""

BEFORE_SWAMPED, USUAL_CHANGE, TESTS_A_HALVING = 30, 0.1, (4, 7)
"""After so many tests, noise larger than the change sought, by default this one, brings a forecast:
a + b (noise / change)² tests for each halving. That is fitted to searches in recorded noise."""

# Control runs

RIVAL_SHOWN, RIVAL_RULED_OUT = 1000, 0.028
"""Likelihood ratios at which a rival is acted on, a Bonferroni bound of 1% for a search's seven;
and below which a search may end without it, which trades tests for missed rivals."""

END_SHOWN = 30_000
"""The first of those for a wrong end, whose ratio is no e-value, as its near rate is fitted. At
1,000 it stopped 1 sound search in 50 whose test fails 30% of the time."""

ALL_BUT_RULED_OUT = 0.09
"""Likelihood ratio that about three more tests beside the result take below RIVAL_RULED_OUT. Those
are left to be run alone, so that they also confirm the result."""

NEARLY = 5
"""Control runs begin once a result would stand with so many times 1 - confidence. Sooner, they
share more of the search's work, but may be spent on a result that then moves."""

STAGE_OF_PASSING, STAGE_OF_FAILING = {0.3: 0.8, 0.6: 0.2}, {0.7: 0.8, 0.4: 0.2}
"""Priors, as {rate: weight}, of wrong answers between two changes: of failures after a stretch that
never fails, and of passes before one that always does. A fainter stage is dear to rule out."""

THIN = 0.2
"""With fewer wrong answers than this for each right one, tests beside the result will soon rule
such a stage out. With more, it takes tests at the end of the range."""

UNLIKELY_CHANGE, CLEAN = 0.6, 0.1
"""Likelihood ratio that takes RIVAL_RULED_OUT's place for a second change where the test errs both
ways, and beside a gradual change on a side that errs at less than this rate."""

LOOKS, LOOKS_WITH_BUILDS = (4, 31), (15, 7)
"""While nothing has failed, one test in so many looks for a fault that came and went, up to so many
times. The rest go to the bad end, where a rare failure is surest to show."""

DOUBTED = 8
"""Likelihood ratio at which a rival is looked into at once, though no result is nearly sure."""

NOISY_END = 0.15
"""Prior probability that a bad end which is really good still fails as the good side does."""

OTHER_SIDE, CONFIRMED = 0.08, 0.5
"""A sequential probability ratio test of each side. If tests that run alone behave as the other
side does, a confirming answer has this likelihood ratio. The second is the test's lower bound, so
one such answer usually reaches it."""

OTHER_SIDE_SHOWN = 10_000
"""Its upper bound. A gradual change that has passed for a step gives two or three surprises too."""

SURPRISING, NO_PASS = 40, 4
"""Failures in a row call for a control run once their predictive probability is under 1 in so many,
or at this count if none has passed. A false alarm costs only the control runs."""

FAILED_CONTROLS = 9
"""That stop a search. A test that fails half of its good runs gives so many once in 512 tries."""

FLAKIEST = 0.7
"""Upper bound of a good value's rate of failure, in that verdict. After only a pass or two, the
learnt rate would follow the failures up, and explain them all."""

TESTS_A_TRY = 3
"""A correction for multiple testing: that verdict's bar is RIVAL_SHOWN for every so many tests."""

MOST_CHANGES = 5
"""That one search looks for. Something that changes at every value would never let it end."""

# Tests that cannot tell

STRETCH_ODDS = 0.1
"""Prior odds that a skip comes from its place, and not from chance. More retries less."""

SKIPS_P_VALUE = 0.002
"""P-value of a place's skips, at the rate seen elsewhere, below which it is given up. The same bar
shows that skips keep to one side."""

STRETCH_GAP, STRETCH_END = 1 / 8, 0.01
"""As shares of a stretch: the widest gap left untried within it, and beside it on a real range."""

STRETCH_VALUES = 500
"""A stretch is likely by its width alone, even if the one answer beside it was wrong. So its sides
are weighed against one of its values, or against this part of a wider one."""

PASSES_BESIDE = 12, 36
"""Like answers that show no change short of an end that cannot be tested: if that end is a third
of the range, and if it is tiny, since a rare failure is then the likelier reason to see none."""

ONE_SIDED_SKIPS, ONE_SIDED_RATE, ONE_SIDED_CONTRARY = 3, 0.1, 0.2
"""It takes so many skips, at such a rate, among answers of which at most this share disagree, to
suspect that the skips are the change. Fewer are common in sound searches."""

HOPELESS_STREAK = 40
"""Skips in a row after which the test itself is taken to have broken."""
