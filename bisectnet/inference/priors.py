"""Every prior and margin of the engine, each with its reason.

`make test-long` checks that intervals hold with these values. Constants that only set how finely
a sum is taken stand beside that sum.
"""

# Where the target is

NEAR_END = 0.02
"""The prior of lying near each end, at any order of magnitude. People choose ranges that are far
too long, and a threshold next to an end must not pass for none. A test that never errs needs no
such help, and is left to plain halving."""

JUMP = 1e-6
"""The chance, each round, that a moving target is anywhere, so that a lost one is found again."""

GO_IN = 0.95
"""The probability that a merge needs before its branch is tested. Unfinished work often fails for
reasons of its own, and must not draw the search to it."""

# How gradual the change is

OCTAVE_ODDS = 0.21
"""The odds of each doubling of the width against a step, which is any change too narrow for the
search to have resolved. Halving a gradual change looks just like halving a step, so only these odds
make a search test both sides again. Were widths too fine to see given odds of their own, they would
all side with the step, and a search that ends on a coarse tolerance would skip that test."""

WIDEST = 10
"""In distances from the midpoint to the nearer end. A threshold of 700 is not a million wide."""

SHARP_SPREAD, SHARP_VALUES = 1.0, 8
"""A change is too narrow to have been resolved if it spans less than so many times the belief's
middle 30%, or fewer whole numbers than this: that is dear to tell from a step, and ends the same.
"""

# A sensor's rates of yes, below the threshold and above it

NEVER_WRONG = {"only step": 0.0, "step": 0.3, "gradual": 0.2}
"""The share of tests with the rates 0 and 1. Where only a step is considered, the rates that are
nearly those serve as well, since no gradual change has to be told from them."""

MISSES, FALSE_ALARMS = 0.18, 0.03
"""Of the other tests, the shares that err only by passing, and only by failing. A race shows now
and then, but seldom shows before it exists."""

RAREST = 0.01
"""The least rate at which such a test shows the change. Rarer ones outlast any search."""

ONE_SIDED_POWER = {"only step": -0.5, "step": -0.5, "gradual": 1.2}
"""The prior of that rate goes as this power of it. Rare failures come with sharp changes, and
ruling out a gradual one behind them would take hundreds of tests more."""

TILT = {"only step": 2.0, "step": 2.0, "gradual": 4.5}
"""The prior of a test that errs both ways goes as exp(TILT * the gap between its rates), since
people search with tests that mostly work. Far from a gradual change, they work better still."""

LEAST_GAP = 0.15
"""Between the rates of such a test. With less, a coin could never be told from a threshold."""

MISSTATED, MISSTATED_ZERO = 0.05, 1e-7
"""The chance that a stated error rate is wrong. A stated 0 is believed until it is contradicted."""

UNVARYING = 0.2
"""With no threshold, the chance of always no, and that of always yes. Other rates are flat."""

HONEST, LYING, UNRELATED = 0.85, 0.05, 0.1
"""One sensor among several. Most must be honest, or nothing would say which way is up."""

CROWDS = ((1.0, 1.0), (0.05, 2.0), (0.05, 0.4), (0.05, 0.15), (0.02, 0.05))
"""The equally likely crowds of sensors: the share that is as above, and the typical gap between
the rates of the rest, which err both ways. Near the target a sound sensor says yes half of the
time, as a coin does, so a fixed belief that most are sound would take coins at their word."""

RENEWAL = 0.003
"""The chance, each round, that a sensor of a moving target has new rates, as its distance changes.
"""

# Margins

MARGIN = 0.6
"""Where anything about the sensor is learnt, an interval leaves out only this share of what the
confidence allows. Bayes' rule promises the confidence on average over the priors, but a user has
one test, and a search stops just when that looks its cleanest."""

TOLERANCE_MARGIN, REAL_MARGIN = 0.35, 0.25
"""The same where a gradual change that seems narrow would end the search at its tolerance: among
whole numbers, and on a real range, whose intervals are not rounded outward."""

COMMIT_MARGIN = 0.25
"""The same among commits, where reruns of one build more often make a test look one-sided."""

WITH_CONTROLS = 1.6
"""MARGIN and COMMIT_MARGIN are so many times as large in a search with control runs, which does not
stop at its luckiest moment. That does not hold of one among several changes."""

FEW_VALUES, FAR_WITHIN = 6, 4
"""An interval of so few whole numbers, in a change that is surely so many times as wide, needs no
margin. It rests on hundreds of answers, and gains enough by being rounded outward."""

PROOF = {"step": 10, "learnt": 5.5}
"""By the response. A threshold is shown at odds of PROOF / (1 - confidence). Chance gets a new try
at imitating one with every answer, and these keep a fair coin from converging in 1% of searches."""

DOUBTFUL_ODDS = 65
"""Below these odds the interval is widened by the doubt. Above, that would be under its tails."""

RIVALS, RIVALS_IF_STATED = 0.3, 0.01
"""The odds of no threshold, and of a reversed one, in choosing questions. Someone who knows the
error rate has seen the test work."""

LEAST_RIVAL = 6e-6
"""The least weight of any account in that choice, so that a sure one still leaves a preference."""

REFUTATION = 200
"""The odds against the best of all steps at which a search gives up. Each of the two verdicts is
then false in at most 1 search of so many."""

RARE_FAILURE, PLAIN_FAILURE = 0.03, 0.5
"""The rarest failure that such a verdict rules out; and the same for a stated error of 0."""

STEP_UNLIKELY, STEP_RULED_OUT = 0.15, 0.015
"""The chances of a step below which a zone is reported, and below which it is relied on."""

MISSTATED_LEVEL, DRIFT_SCORE = 0.04, 2.25
"""A tail probability and a normal score, each for a false warning in a few searches of 100."""

# Measured numbers

NOISES = ((0.96, 0.03, 0.01), (0.45, 0.47, 0.08), (0.0, 0.88, 0.12))
"""Quiet, uneasy and restless noise: the chances that a number lies near the mean of the latest,
near one of them, or anywhere."""

NEW_NOISE = 0.02
"""The chance at each test that the noise takes another form, as when another job starts."""

MEMORY, RECENCY = 0.98, 0.5
"""An earlier number's weight falls by this factor a test in their mean. As one to lie near, it has
the weight 1 / (its lag + RECENCY)."""

FAINT, SLIGHT = 0.5, 0.02
"""A search gives up once it has ruled out a change of this share of the usual gap between two runs,
or of this share of the number. Half of either would take four times the tests."""

ENDS_DIFFER = 1.6
"""It does not give up while one end's numbers are the higher with this normal score."""

BEFORE_NO_SHIFT, BEFORE_A_CREEP, CREEP_SHOWN = 10, 40, 10_000
"""The tests before either verdict, and the odds for a creep. Several steps look like one until the
search has closed in on one of them."""

STANDS_OUT = 0.9
"""A place that holds so much of the belief by then has a step, whatever else creeps."""

TWO_SPEEDS, TWO_SPEEDS_TESTS = 8, 64
"""The weight of a machine that has two speeds, which lets it pass for a change in under 1% of
searches; and the tests after which the forecasts have learnt such noise by themselves."""

SECOND_SIZES = 0.5, 0.15
"""As shares of a change: a second one that must be ruled out, and one that is looked for only if it
shows by itself. Nearly every commit changes a program's size or speed a little."""

POWERS, MISFIT = {0.0: 0.3, 0.5: 0.3, 1.0: 0.4}, 0.3
"""How a number may leave a limit with the distance from its crossing, with their weights: in a
step, levelling off, or in a line. It may miss such a curve by about this share."""

PLAINLY, PLAIN_SLIP = 4, 0.01
"""Where every number is so many times further from the limit than reruns are from each other, its
side of the limit is wrong with this chance at most, whatever the curve."""

NUMBER_MARGIN, NUMBER_PROOF = 0.7, 15
"""As MARGIN and PROOF. No model of a machine's noise is right for long."""

# Control runs

RIVAL_SHOWN, RIVAL_RULED_OUT = 1000, 0.028
"""The odds at which a rival account is acted on, and at which a search may end without it. A
search has seven rivals, and all together may be wrongly shown in 1% of searches."""

END_SHOWN = 30_000
"""The same for a wrong end. Its rate beside the result is fitted, to answers that begin with a
failure, and both flatter its odds."""

ALL_BUT_RULED_OUT = 0.09
"""A rival that three tests beside the result would rule out leaves them to be run alone."""

NEARLY = 5
"""Control runs begin once a result would stand with so many times the doubt that is allowed."""

STAGE_OF_PASSING, STAGE_OF_FAILING = {0.3: 0.8, 0.6: 0.2}, {0.7: 0.8, 0.4: 0.2}
"""The rates of wrong answers between two changes, with their weights: of failures after a stretch
that never fails, and of passes before one that always does. A fainter stage is dear to rule out."""

THIN = 0.2
"""With fewer wrong answers than this for each right one, tests beside the result will soon rule
such a stage out. With more, it takes tests at the end of the range."""

UNLIKELY_CHANGE, CLEAN = 0.6, 0.1
"""A second change is looked for only at these odds where the test errs both ways, and beside a
gradual change on a side that errs at less than this rate."""

LOOKS, LOOKS_WITH_BUILDS = (4, 31), (15, 7)
"""While nothing has failed, one test in so many looks for a fault that came and went, up to so many
times. The rest go to the bad end, where a rare failure is surest to show."""

DOUBTED = 8
"""The odds at which a rival is looked into at once, though the result is not nearly sure."""

NOISY_END = 0.15
"""The chance that a bad end which is really good still fails as often as the good side does."""

OTHER_SIDE, CONFIRMED = 0.08, 0.5
"""If tests that run alone behave as the other side does, the answer that would confirm a side is so
much rarer. The side is confirmed at these odds, so the first such answer usually does it."""

OTHER_SIDE_SHOWN = 10_000
"""The odds at which that is acted on. A gradual change that has passed for a step gives two or
three such surprises too."""

SURPRISING, NO_PASS = 40, 4
"""Failures in a row call for a control run at these odds, or at this number if none has passed."""

FAILED_CONTROLS = 9
"""That stop a search. A test that fails half of its good runs gives so many once in 500 tries."""

FLAKIEST = 0.7
"""The most that a good value is taken to fail by chance. After only a pass or two, the learnt rate
would follow the failures up, and explain them all."""

TESTS_A_TRY = 3
"""The odds that such a stop needs grow in step with the tests before it, from this number on."""

MOST_CHANGES = 5
"""That one search looks for. Something that changes at every value would never let it end."""

# Tests that cannot tell

STRETCH = 0.1
"""The prior odds that a skip comes from its place, and not from chance."""

GIVE_UP = 0.002
"""A place is given up once chance would bring its skips less often than this. The same bar shows
that skips keep to one side."""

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
