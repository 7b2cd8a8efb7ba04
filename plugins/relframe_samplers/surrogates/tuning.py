"""Every tuned number of the built-in surrogates.

Outputs are scaled to change by about 1 over one standard deviation of the inputs.
"""

# Both surrogates.
LEAST_NOISE = 0.002
"""As a share of the slope. It moves Pf by about 1 %."""
OUTLIER_DENSITY = 1e-4
"""A value that fits worse than this counts only by its sign."""
DAMPING = 0.8
"""The share of each step of expectation propagation that is taken."""
SWEEPS = 6
"""Of expectation propagation, in one fit."""
WARP = True
"""Whether a skewed output is put on the scale on which it is simplest."""

# A unit of the network.
PAIRS, PRODUCTS, HIGHEST_DEGREE = 36, 14, 4
"""The terms beside the linear ones and the squares: of two inputs, and of a higher degree."""
COST_OF_A_DEGREE = 2.0
"""A term of one degree more ranks like one in an input that is so many times less important."""
FIRST_CURVATURE = 0.003
"""The prior variance of each degree's terms, against that of the degree before."""
SPARSITY = 0.4
"""How many runs' worth of prior holds an input's importance at that of the others."""
USUAL_DISTANCE = (4.0, 2.0)
"""The prior mean and deviation of a mechanism's distance from the medians."""
LEAST_SLOPE = 0.15
"""A flatter unit could pass for any value, and would never be dropped."""
FIRST_NOISE, MOST_NOISE = 0.2, 2.0
LEAST_GROWING_NOISE = (0.005, 0.01)
"""For each unit of a value's size, and of a run's remoteness. Far runs need not be met closely."""
LEAST_TELLING = 0.05
"""A term of which the runs could tell less than this share of the prior variance is left out."""

# The units together.
MOST_UNITS = 24
MOST_RUNS = 1200
"""To fit to. More would cost time and hardly move the limit state."""
MOST_CHANGES = 4
"""Of the units, that are tried in one fit while they succeed."""
COST_OF_A_UNIT, COST_OF_AN_INPUT = 3.0, 0.1
"""The gain in log-evidence that one more unit must bring: its prior is fitted too."""
PROMISE = 25.0
"""A change that loses by less log-evidence gets a second fit."""
SURPRISE = -5.0
"""The log-likelihood below which a run may belong to a mechanism that has no unit yet."""
IDLE = 0.2
"""A unit that explains fewer runs is dropped."""
CHANCE_TO_MERGE = 0.3
"""That a change puts one unit in the place of two that point alike."""
CHANCE_TO_DROP, CHANCE_OF_A_PAIR = 0.15, 0.4
"""That a change drops a unit; and otherwise, that it deals out the runs of two units anew."""
SHARE_DIRECTIONS = True
"""Whether each unit has a term along the direction that the others have learned."""
MANY = 0.7
"""The exponent of the Pareto distribution of the number of groups that they are dealt into."""
NEAR = 2.5
"""The remoteness up to which a run tells by its place which mechanism it belongs to."""

# A parallel system, whose failure region is a corner.
DISTANCE_OF_A_FACE = 2.5
"""The prior mean. Each face lies nearer to the medians than the corner does."""
FIRST_CORNER, NEXT_CORNER = 24, 1.5
"""While it loses, it is tried whenever the runs have grown by this factor, from so many on."""
CLOSE_FIT = 0.06
"""It is not tried if the values are already met so closely."""

# Kriging.
MOST_KRIGED = 250
"""Runs. The cost of a fit grows with their cube."""
USUAL_LENGTH = (4.0, 1.0)
"""The prior median of a correlation length with one input, and the deviation of its log."""
SEARCH_STEPS = 12
"""Of the search for the lengths, which goes on from the last fit's."""

# The polynomial chaos.
HIGHEST_DEGREE_OF_A_CHAOS, MOST_TERMS_OF_A_CHAOS = 12, 60
COST_OF_A_TERM = 6.0
"""Over the number of runs, the share by which a term must lower the mean square miss."""
