"""Every tuned number of the work with a cheap model. Distances are in standard deviations."""

# Its runs.
OWN_STUDY = {"margin": (100, 10), "failed": (120, 8)}
"""The calls of its own study, and more for each input that the surrogate sees."""
IF_INSTANT, LONGEST_STUDY = 2, 1000
"""That study is so many times as long if the runs cost nothing. Beyond so many, fits are slow."""
CANDIDATES, CANDIDATES_IF_INSTANT = (6, 40), (20, 100)
"""For each main run: if the surrogate sees all inputs, and if it misses a field's fine scales."""
FEWEST_CANDIDATES, MOST_CANDIDATES = 2, 400
"""For each main run. With fewer there is no choice, and more would add nothing."""
LARGEST_BATCH = 5000
POOL = 8
"""The points among which each candidate is chosen."""
FOCUS = 1.0
"""The samples that go to the candidates in doubt, against those that are placed as usual."""
DOUBT = 0.6
"""The power of a verdict's deviation that they follow. 1 would be best if the two models differed
by normal scatter, but now and then they differ by far more."""
COVERAGE, TRIES = 0.25, 4
"""Candidates from before an edit may miss the limit state. If they hold less than this share of
it, the next batch of them is taken, up to so many."""
NEXT_FIT = ([400, 1500], [0.2, 4.0])
"""The share by which its runs grow between two fits of its surrogate, against their number."""
CRASHES_TO_GIVE_UP = 16
"""If so many runs are all that it has made, and all have crashed."""
ROUGH_STUDY = 0.1
"""A relative error of its own Pf from which the candidates are counted in too."""

# Its answer as an input.
NEAR = 4.0
"""The runs so near its limit state set the scale of its margin."""
CENTRE, FARTHEST = 4.0, 15.0
"""Its usual distance at the medians, which is taken off, and the largest that is told apart."""
RELEVANCE = 30.0
"""Its prior share of the main margin's variance, against that of all inputs together."""
AGREEMENT, SIGNIFICANCE = 0.75, 1.75
"""It steers while its Gini correlation with the main model is so high, and so many standard
errors above chance."""
MISSED_FAILURES = 3
"""So many that the trend puts far on the stable side show a mechanism that it cannot learn."""
BEYOND = (-0.5, 2.0)
"""While the main model has not failed, it is tried so far beyond the cheap model's limit state."""

# Its mechanisms.
ON_THE_LIMIT = 0.5
SAME_MECHANISM = 0.6
"""The least cosine between the normals of two places on the limit state."""
FEWEST_PARTICLES, MOST_MECHANISMS = 3, 12
BLEND = 0.25
"""The difference in distance over which one mechanism gives way to the next."""

# The estimate.
CANDIDATES_SO_FAR = 2000
"""The latest, for the running estimate. Only the final one needs them all."""

# The trend.
SHIFT, TILT = 2.0, 0.07
"""The prior deviation of the main limit state from the cheap one, and the usual angle between."""
OWN_SHIFT = 0.7
"""The usual further shift in one mechanism, or for one value of a discrete input."""
SCATTER = (0.05, 0.1, 0.03)
"""The usual one: for every run, for each unit of distance, and of remoteness."""
PRIOR_RUNS = 0.5
"""How many runs these usual sizes are worth."""
FIRST_SCATTER = 6.0
"""A fit starts from so many times the usual, or it would take every run for an outlier."""
LEAST_SCATTER = (0.0, 0.1, 0.0)
"""Far runs must not set the shift: no simple map from one margin to the other holds everywhere."""
