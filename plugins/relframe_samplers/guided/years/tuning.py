"""The tuned numbers for reference periods. Distances are in standard deviations."""

DRAWS = 16
"""Of the yearly inputs for each point, while the runs are chosen."""
FINAL_DRAWS = (32, 128)
"""For the answer, with one yearly input and with several. Their scatter makes Pf too high."""
FINAL_SHARE = 0.25
"""Of the usual number of final candidates, since each costs all those draws."""
LEAST_SHIFT = 2.0
"""Half of the draws lie toward failure, where the worst year does, and at least so far."""
WIDENING = 3.0
"""The others have this much added to their variance, shared among the yearly inputs."""
TIE = 0.05
"""Years in one cell of this width are equally bad. Else a surrogate's noise would rank them."""
STRAIGHT, FINAL_STRAIGHT = 0.06, 0.015
"""The distance may be so far off the straight line between two years at which it is forecast."""
PROBES = 12
"""The points near the limit state at which that is checked."""

AS_IN_ONE_YEAR = 0.3
"""The share of the particles that stay where one year fails, for the first year's Pf."""
SINGLE_YEARS = (0.4, 0.8)
"""Of the samples about the limit state, those for the single years: without and with a trend."""
SURVIVAL = 0.15
"""Of those samples, the ones for the probability of the survived years."""
CHECKED_YEARS = 5
"""Without a trend, so many years get an estimate of their own, and the others lie between."""
WINDOWS = (0.1, 0.35, 0.65, 0.9)
"""With a trend, the period is cut at these shares of it, and each part gets an estimate."""
LEAST_OF_THE_SHARP = 0.2
"""What the link's blur leaves at least of the mean that a sharp limit state has."""
UNRANKED = (0.3, 1.0)
"""A sample so far on the wrong side of the limit state casts doubt on the ranks. The second is for
fields, whose fine scales move the limit state in all years alike."""
SPURIOUS, MOST_SPURIOUS = 1.5, 0.05
"""A surrogate may see a yearly effect that is not there, or miss one, as large as its own error.
As the years grow by the factor e, that adds this share of the failures so far, per unit of error
and at most."""
NEAR = 0.3
"""That error is taken from the candidates so near the limit state."""
UNLIKELY_SURVIVAL = 0.1
"""Survived years that had a smaller probability get a warning."""
