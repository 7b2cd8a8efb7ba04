"""The tuned numbers for crashed runs. Distances are in standard deviations."""

# Telling a region from scattered crashes.
OUTWARD, JITTER, NEARBY = 0.25, 0.04, 0.12
"""A crash's twin lies this far further out, so a region would hold it too. The jitter keeps twins
apart. Any run within `NEARBY` of that place counts as one."""
BY_CHANCE = 0.02
"""The accepted chance, in a whole study, of mistaking scattered crashes for a region."""
PROBING_SHARE = 1 / 3
"""The largest share of a batch that goes to twins, so that sampling goes on."""
BESIDE_THE_REGION = 0.5
"""A crash this near the learned region belongs to it, and needs no twin."""
WITH_FAILURE = 0.25
"""A crash nearer than this to forecast failure is left to the failures' limit states, which are
better known than the region's."""

# Bounds on one input.
MIRRORED = 0.4
"""To test whether one input alone causes a crash, the others are multiplied by minus this."""
MOST_TESTS = 3
"""The most crashes that one batch tests in this way, so that sampling goes on."""
OPPOSITE = -0.7
"""If the other inputs of two crashes have a lower cosine, they cannot be the common cause."""
SPREAD, ORDINARY = 1.2, 1.5
"""The other inputs' root mean square in a run that tests a bound, and the most in a crash that
places one. With more, they could have caused it."""
NEGLIGIBLE, PRECISE = 0.03, 0.1
"""Narrowing stops when a bound's probability, or its uncertainty, is below this share of Pf."""
RUNS_TO_KNOW_PF = 60
"""Until this many runs, a bound is narrowed only if a Pf shows how precise it must be."""

# Steering.
EFFORT = 0.25
"""The samples for "fails or crashes", relative to those for Pf. It only sets the interval's top."""
AGAINST_LOOKING = 3.0
"""While no failure is found, a region gets this many runs for each that looks for failure, since
the crashes may be the failures."""
SURELY_INSIDE = 0.15
"""A point is expected to crash if every member puts it this far inside, beyond its own error."""
CHANCE_INSIDE = 0.01
"""The factor on such a candidate's chance. With 0, a wrong region could never be corrected."""

# The interval.
NEAR_FAILURE = 0.5
"""A scattered crash nearer than this to the limit state may have failed, so the top counts it."""
UNTESTED, MOST_FOR_UNTESTED = 0.3, 3.0
"""For a crash without a twin, the top allows for a region that is exceeded with this chance. It
adds at most this multiple of the top, since one crash is weak evidence."""
LIKE_COLLAPSES = 0.75
"""If this share of the crashes is forecast to fail, they are probably collapses."""
LOST_TO_WARN, ADDED_TO_WARN = 0.03, 0.15
"""Crashes give a warning if this share of Pf rests on them, or if they add that share to the top.
Less would hardly change a decision, and gives a note."""
