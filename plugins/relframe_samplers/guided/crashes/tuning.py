"""The tuned numbers for crashed runs. Distances are in standard deviations."""

# Telling a region from scattered crashes.
OUTWARD, JITTER, NEARBY = 0.25, 0.04, 0.12
"""A crash's twin lies so far further out, give or take the jitter. Any run nearby serves as one."""
BY_CHANCE = 0.02
"""The chance that is accepted, in a whole study, of taking scattered crashes for a region."""
PROBING_SHARE = 1 / 3
"""Of a batch, at most, for twins."""
BESIDE_THE_REGION = 0.5
"""A crash this near the learned region belongs to it, and needs no twin."""
WITH_FAILURE = 0.25
"""A crash at a shorter forecast distance to failure is explained by the failures' limit states."""

# Bounds on one input.
MIRRORED = 0.4
"""To test whether one input alone causes a crash, the others are turned round and shrunk so."""
MOST_TESTS = 3
"""Of such runs in a batch."""
OPPOSITE = -0.7
"""The cosine below which the other inputs of two crashes cannot be their common cause."""
SPREAD, ORDINARY = 1.2, 1.5
"""Root mean squares of the other inputs: in a run that tests a bound, and in any that places it."""
NEGLIGIBLE, PRECISE = 0.03, 0.1
"""A bound is narrowed until it has this share of Pf, or the doubt about it has that share."""
RUNS_TO_KNOW_PF = 60
"""Until then, a bound is narrowed only if there is a Pf to hold it against."""

# Steering.
EFFORT = 0.25
"""The samples for failing or crashing in a region, against those for Pf."""
AGAINST_LOOKING = 3.0
"""While no failure is in reach, a region gets so many runs for each that looks for one."""
SURELY_INSIDE = 0.15
"""A point so far inside the region by every member, beyond the error, is expected to crash."""
CHANCE_INSIDE = 0.01
"""The factor on such a candidate's chance. With none, a wrong region could never be corrected."""

# The interval.
NEAR_FAILURE = 0.5
"""A scattered crash at a shorter forecast distance may have failed. Its neighbours do not tell."""
UNTESTED, MOST_FOR_UNTESTED = 0.3, 3.0
"""The chance that a crash without a twin is of a likelier region than the top allows for, and the
most that it adds, as a multiple of the top."""
LIKE_COLLAPSES = 0.75
"""If this share of the crashes is forecast to fail, they seem to come with failure."""
LOST_TO_WARN, ADDED_TO_WARN = 0.03, 0.15
"""Shares of Pf: that which rests on crashes, and that which they add to the interval's top."""
