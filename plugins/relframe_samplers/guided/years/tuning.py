"""The tuned numbers for reference periods. Distances are in standard deviations."""

DRAWS = 16
"""The draws of other years for each point while runs are chosen, which needs little precision."""
FINAL_DRAWS = (32, 128)
"""The same for the answer, with one yearly input and with several. Too few make Pf too high."""
FINAL_SHARE = 0.25
"""The share of the usual final candidates that is used, since each costs all those draws."""
LEAST_SHIFT = 2.0
"""Half of the draws are shifted at least this far toward failure, where the worst year lies."""
WIDENING = 3.0
"""The others cover all directions, with this variance added, shared among the yearly inputs."""
TIE = 0.05
"""Years whose distances fall in one cell of this width tie. Otherwise noise would rank them."""
STRAIGHT, FINAL_STRAIGHT = 0.06, 0.015
"""Interpolating over the years saves time. It may err this much, in steering and in the answer."""
PROBES = 12
"""The number of points near the limit state at which that error is checked, in every year."""

AS_IN_ONE_YEAR = 0.3
"""The share of the particles that stay where a single year fails, to serve the first year's Pf."""
SINGLE_YEARS = (0.4, 0.8)
"""The single years' share of the samples near the limit state. A trend needs more, the second."""
SURVIVAL = 0.15
"""The share of those samples for the probability of the survived years, which divides Pf."""
CHECKED_YEARS = 5
"""Without a trend Pf changes smoothly, so this many years are estimated and others interpolated."""
WINDOWS = (0.1, 0.35, 0.65, 0.9)
"""With a trend, the period is cut at these shares of it, and each part gets an estimate."""
LEAST_OF_THE_SHARP = 0.2
"""The link may lower a mean to this share of a sharp limit state's. That keeps it positive."""
UNRANKED = (0.3, 1.0)
"""A sample this far on the wrong side of the limit state shows that the ranks may be wrong. The
second is for fields, whose fine scales move the limit state in all years alike."""
SPURIOUS, MOST_SPURIOUS = 1.5, 0.05
"""A surrogate may invent or miss a yearly effect as large as its own error. So each time the years
grow by the factor e, the interval gains a share of the failures so far: the first number times that
error, and at most the second."""
NEAR = 0.3
"""That error is averaged over the candidates this near the limit state, where it matters."""
UNLIKELY_SURVIVAL = 0.1
"""If survival was less likely than this, the model is probably wrong, and the result warns."""
