"""Every tuned number of the work with a cheap model. Distances are in standard deviations."""

# Its runs.
OWN_STUDY = {"margin": (100, 10), "failed": (120, 8)}
"""The calls of the cheap model's own study: a base, and more for each input. Verdicts need more."""
IF_INSTANT, LONGEST_STUDY = 2, 1000
"""That study is this many times as long if runs are instant, but at most so long: fits get slow."""
CANDIDATES, CANDIDATES_IF_INSTANT = (6, 40), (20, 100)
"""The cheap runs for each main run. The second of each pair is for a field with fine scales, which
only runs can see."""
FEWEST_CANDIDATES, MOST_CANDIDATES = 2, 400
"""The limits on that under a `cheap_budget`. Fewer leave no choice, and more add nothing."""
LARGEST_BATCH = 5000
"""The most candidates in one batch, which limits the memory and time of a step."""
POOL = 8
"""Each candidate is chosen among this many draws, so that the surrogate can steer it."""
FOCUS = 1.0
"""The samples for candidates with an uncertain verdict, relative to those placed as usual."""
DOUBT = 0.6
"""Those samples follow this power of a verdict's deviation. 1 would be best if the models differed
by normal scatter, but at times they differ by far more."""
COVERAGE, TRIES = 0.25, 4
"""Candidates from before an edit may miss the limit state. If they recover less than this share of
Pf, another batch is taken, up to this many."""
NEXT_FIT = ([400, 1500], [0.2, 4.0])
"""The share by which the cheap runs grow between fits, against their number. Large fits are
slow."""
CRASHES_TO_GIVE_UP = 16
"""If its first runs, this many, all crash, the cheap model is broken and is run no more."""
ROUGH_STUDY = 0.1
"""If its own Pf has a larger relative error, the candidates are used to improve that Pf too."""

# Its answer as an input.
NEAR = 4.0
"""Only runs this near the cheap limit state set its margin's scale, since that is where it
counts."""
CENTRE, FARTHEST = 4.0, 15.0
"""The usual distance at the medians, subtracted to centre it; and a cap that tames far runs."""
RELEVANCE = 30.0
"""The distance's prior variance over that of all inputs together. The main margin mostly follows
it."""
AGREEMENT, SIGNIFICANCE = 0.75, 1.75
"""The cheap model steers only while its Gini correlation with the main one is this high, and this
many standard errors above chance. Otherwise it would mislead."""
MISSED_FAILURES = 3
"""This many failures far on the stable side show a mechanism that the trend cannot learn."""
BEYOND = (-0.5, 2.0)
"""Until the main model fails, it is run this far beyond the cheap limit state, as it may be
safer."""

# Its mechanisms.
ON_THE_LIMIT = 0.5
"""Only particles this near the cheap limit state define mechanisms. Others have not arrived."""
SAME_MECHANISM = 0.6
"""Two particles belong to one mechanism if their normals have a higher cosine than this."""
FEWEST_PARTICLES, MOST_MECHANISMS = 3, 12
"""A mechanism needs this many particles, or it may be noise. Each adds a shift to be learned."""
BLEND = 0.25
"""One mechanism blends into the next over this distance, so that the forecast has no jump."""

# The estimate.
CANDIDATES_SO_FAR = 2000
"""To save time, a running estimate uses only this many of the latest. The final one uses all."""

# The trend.
SHIFT, TILT = 2.0, 0.07
"""The prior deviations of the shift and the angle between the two limit states. The shift is wide,
since a cheap model is often biased."""
OWN_SHIFT = 0.7
"""The prior deviation of a further shift for each mechanism or discrete value, whose bias
differs."""
SCATTER = (0.05, 0.1, 0.03)
"""The prior scatter: a constant, and its growth with distance and remoteness, as models part
there."""
PRIOR_RUNS = 0.5
"""The weight of these priors, in runs. It is small, so that a dozen runs overrule them."""
FIRST_SCATTER = 6.0
"""A fit starts from this multiple of that scatter, or it would take every run for an outlier."""
LEAST_SCATTER = (0.0, 0.1, 0.0)
"""The floor on those three parts. No simple map holds everywhere, so far runs must weigh less."""
