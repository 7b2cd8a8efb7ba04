"""Every tuned number of the built-in surrogates.

Outputs are scaled to change by about 1 over one standard deviation of the inputs.
"""

# Both surrogates.
LEAST_NOISE = 0.002
"""The least noise, as a share of the slope. It keeps a fit stable, and moves Pf by about 1 %."""
OUTLIER_DENSITY = 1e-4
"""A value with a lower likelihood counts only by its sign, so that it cannot bend the fit."""
DAMPING = 0.8
"""The share of each step of expectation propagation that is taken. Whole steps can oscillate."""
SWEEPS = 6
"""The iterations of expectation propagation in a fit. Few do, as it starts from the last fit."""
WARP = True
"""Whether a skewed output is put on the scale on which it is simplest."""

# A unit of the network.
PAIRS, PRODUCTS, HIGHEST_DEGREE = 36, 14, 4
"""The numbers of terms in two inputs and of a higher degree, and the top degree. All cost time."""
COST_OF_A_DEGREE = 2.0
"""Each degree multiplies a term's cost by this. The cheapest terms, the simple ones, are kept."""
FIRST_CURVATURE = 0.003
"""The ratio of prior variances from one degree to the next. A new unit is thus nearly a plane."""
SPARSITY = 0.4
"""The weight, in runs, that pulls the inputs' importances together, so that one run drops none."""
USUAL_DISTANCE = (4.0, 2.0)
"""The prior mean and deviation of a mechanism's beta, as is usual for rare failures."""
LEAST_SLOPE = 0.15
"""The least prior slope. A flatter unit could explain any value, and would never be dropped."""
FIRST_NOISE, MOST_NOISE = 0.2, 2.0
"""The noise of a new unit, and the cap that keeps a unit from explaining its runs as noise."""
LEAST_GROWING_NOISE = (0.005, 0.01)
"""The least noise that grows with a value's size and a run's remoteness. Far runs matter less."""
LEAST_TELLING = 0.05
"""A term is skipped, to save time, if the runs' precision is below this share of its prior's."""

# The units together.
MOST_UNITS = 24
"""The most mechanisms of one output. Each adds to the time of every fit and forecast."""
MOST_RUNS = 1200
"""The most runs in a fit. More would cost time and hardly move the limit state."""
MOST_CHANGES = 4
"""The most changes to the set of units that one fit tries. Each costs a refit."""
COST_OF_A_UNIT, COST_OF_AN_INPUT = 3.0, 0.1
"""The log-evidence that a unit, and each of its inputs, must gain: its prior is fitted too."""
PROMISE = 25.0
"""A change that loses by less log-evidence is fitted again, since it may not have converged."""
SURPRISE = -5.0
"""The log-likelihood below which a run may belong to a mechanism that has no unit yet."""
IDLE = 0.2
"""A unit whose responsibilities sum to less explains no run, and is dropped."""
CHANCE_TO_MERGE = 0.3
"""The chance that a change merges two units that point alike, since they may be one mechanism."""
CHANCE_TO_DROP, CHANCE_OF_A_PAIR = 0.15, 0.4
"""The chances that a change drops a unit, and that a split takes two, in case they mix runs up."""
SHARE_DIRECTIONS = True
"""Whether each unit has a term along the others' direction, since mechanisms often share inputs."""
MANY = 0.7
"""A split makes ``2 * uniform ** -MANY`` groups: mostly few, but at times many, as for piles."""
NEAR = 2.5
"""A split clusters only runs up to this remoteness. A far run may fail in several mechanisms."""

# A parallel system, whose failure region is a corner.
DISTANCE_OF_A_FACE = 2.5
"""The prior mean of a face's beta. Each face lies nearer to the medians than the corner does."""
FIRST_CORNER, NEXT_CORNER = 24, 1.5
"""To save time, a losing parallel form is refitted only after the runs grow by this factor. The
first number is the count from which they grow."""
CLOSE_FIT = 0.06
"""The parallel form is not tried if the series form's noise is below this: it could gain little."""

# Kriging.
MOST_KRIGED = 250
"""The most runs in a fit. Its cost grows with their cube."""
USUAL_LENGTH = (4.0, 1.0)
"""The prior median of a length with one input, and its log's deviation. It favours smooth fits."""
SEARCH_STEPS = 12
"""The optimiser's steps in a fit. Few do, as it starts from the last fit's lengths."""

# The polynomial chaos.
HIGHEST_DEGREE_OF_A_CHAOS, MOST_TERMS_OF_A_CHAOS = 12, 60
"""The degree in one input is high enough for a wavy output. The number of terms limits the time."""
COST_OF_A_TERM = 6.0
"""A term must cut the mean square error by this share over the number of runs, to beat chance."""
