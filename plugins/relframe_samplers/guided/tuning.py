"""Every tuned number of the default method. Distances are in standard deviations.

Those of the built-in surrogates are in ``surrogates/tuning.py``. ``benchmarks/ablation.py``
measures what each rule is worth.
"""

# The loop.
BATCH, BATCH_BY_HAND = 8, 25
GROWTH = ([1000, 4000], [1 / 5, 1 / 3])
"""A batch's size as a share of the calls made, against their number."""
UNDER_WAY = ([64, 184], [0, 3])
"""The runs that go on while the next batch is chosen, in least batches, against the calls. The
first runs each teach too much to do without."""
SEARCH_SHARE = ([30, 120, 400, 1000, 4000], [0.35, 0.16, 0.11, 0.08, 0.03])
"""Of a batch, against the calls made for each stratum."""
REFINING_SHARE = (0.1, 0.45)
"""Of a batch, for runs on the limit state: always, and while a mechanism is hardly known."""
REFINING_ENDS = 500
"""Runs, from which on that share falls."""
PLAIN_SHARE = 3 / 8
"""Of the first batch. They show whether failure is rare at all."""
PLAIN_FROM = 150
"""Runs without a failure. Should it never show, only plain draws can bound it."""
CALLS_BEFORE_STOPPING = 300
"""Stopping sooner would leave too few far runs to have met a second mechanism."""
CALLS_TO_TRUST = {"margin": (20, 3), "failed": (60, 6)}
"""Before a target counts as met: at least, and more for each input. Strata add to them."""
CLEARANCE = 1.5
"""The factor by which the top must then clear it, since a study looks after every batch."""

# The coordinates.
MOST_INPUTS = 300
"""Beyond this a fit takes longer than a quick solver, and more runs than it saves."""
FIELD_SCALES = (12, 32)
"""The fewest and the most patterns of all fields together that the surrogate sees."""
KEPT_VARIANCE = 0.97
"""Of the fields. The finest scales average out along any slip surface."""
MOST_STRATA = 36
DRAWN_SHARES = (0.3, 0.15, 0.55)
"""Of the values beyond the strata: by their own chances, evenly, and leaning toward failure."""
FAILURES_TO_LEAN = 50
"""Weights are cut so that about this many forecast failures set that lean."""

# Learning.
MEMBERS = 4
MOST_INPUTS_FOR_KRIGING = 9
MOST_OUTPUTS = 50
"""A longer vector is forecast from a choice of its entries."""
NEXT_CONTEST = 1.6
"""The factor by which the runs grow until a surrogate that lost is tried again."""
LEAD, HEAD_START = 2.0, 5.0
"""In log-likelihood of unseen samples: what a rival needs to take over, and what the forecasts of
the outputs are granted, since they also hold where no run has failed yet."""
TELLING_HINT = 0.8
"""Of all pairs of a failed and a stable run, the share that a hint must put in order."""
UNEXPLAINED = 1.0
"""A failure so far on the stable side, after the fit, gets a limit state of its own."""
WIDEST = 0.45
"""The misclassification width up to which a forecast's uncertainty counts as probability."""
WIDEST_FORECAST = 0.28
SHARPENING = 0.8
"""Of that width. The rest is a tilt of the forecast, which unlike scatter adds no probability."""
STALL_CHANCES, STALL_REACHES = (0.01, 0.03, 0.1, 0.3), (0.08, 0.16, 0.3, 0.5)
"""The stalls that are considered: their chance at the limit state, and over what it fades by e."""
BEYOND_THE_STALLS = 0.35
"""They are forecast only so far beyond the farthest one. The interval's top allows for the rest."""
FARTHEST = 1.8
"""From this distance on, the forecast chance of failing is 0."""
STALL_ODDS = 0.04
"""The prior odds of a solver that stalls."""

# Choosing samples.
PARTICLES = 96
PILOT, CANDIDATES, FINAL_CANDIDATES = 800, 2000, 40_000
SAMPLE_SHARES = {"deviation": 0.35, "band": 0.25, "wide": 0.2, "mean": 0.14}
"""The rest goes to any candidate, so that none is without a chance."""
BAND, WIDE = 0.15, 0.3
"""The half width in which a run tests the limit state, and the width that is feared."""
WATCHED_EFFORT = 0.5
"""The samples for a watched condition, against those for Pf."""
MOSTLY_FAILING = 0.84
"""From this Pf on, the limit state is far from the probability, and plain draws tell more."""
EVEN_SHARE = 0.35
"""Of the samples, shared evenly among the strata. The others follow the strata's parts of Pf."""

# The search.
FIRST_DEPTH, RUNS_A_DEVIATION, DEEPEST = 3.3, 10, 7.5
"""The beta that is looked for until failure shows: at first, its growth with the runs, at most."""
BEYOND_BETA = 1.5
"""No single input matters further out, and a solver may crash there."""
IMAGINED, TRIES = 800, 300
"""The mechanisms that are imagined, and the far points among which a run is chosen."""
IMAGINED_BEND = 0.1
"""The largest curvature with which an imagined mechanism bends away from the medians."""
LEAN = 1.0
"""The most of a known mechanism's direction that is added to an imagined one's."""
SHORT = 2.5
"""Half of the far points lie so far short of a known mechanism, to look beside it."""
SHAPES = (-2.0, 1.0)
"""The logs of the powers that take uniform far points to the corners, and toward the axes."""
PERVERSE = 0.05
"""The share of the mechanisms that a higher strength brings on."""
STRONG = 0.5
"""A far point's high strengths are drawn in to this share of their distance."""

# Runs on the limit state.
YOUNG = 0.5
"""A mechanism whose place is less certain than this is hardly known."""
ASIDE = 1.5
"""How far such a mechanism's runs are scattered along it."""
OPTIMISM = 0.1
"""A mechanism's share of those runs goes with this power of its share of Pf."""
INWARD = 1.5
"""How far on the stable side a mechanism that seems rare is tried."""
ALIKE = 8.0
"""How sharply two directions are told apart: at a cosine of 1 - 1 / this they count as 1 / e."""
FOLLOW_UPS = 4
ORPHAN, NEGLIGIBLE = 0.7, 0.003
"""A failure is followed up if it lies so far short of each mechanism with this share of Pf."""
MOST_ORPHANS, AKIN, TRIED = 40, 0.25, 0.95
"""Such failures are averaged from this cosine on, and again once the average has turned so far."""
AVERAGE_AT = 0.85
"""The share of the way from the medians to that average at which it is run."""

# The estimate.
SAMPLES_TO_JUDGE = 12
"""Fewer cannot show how well their batch was placed, so it is joined to the next."""
WILD_MEMBER = 3.0
"""A member whose own mean is over so many times the median is left out."""
COMMON_ERROR = 0.5
"""Of the part of Pf that is in doubt, the share by which all members may err alike."""
MERE_NOISE = 1.5
"""Standard errors of the correction that may be held back."""
ROOM = 2.5
"""Runs that all agree with the surrogate leave room for an error of this over their number."""
UNKNOWN_MECHANISM = 0.1
"""The prior chance, for each unit of beta, of a mechanism that nothing points to."""
FEAR = 0.6
"""The share of a hardly known mechanism's error that the interval allows for."""
SEEMS_RARE, MAY_BE_LIKELIER = (0.7, 4.0), 4.0
"""Such a mechanism whose beta is so much above that of Pf may add so many times Pf."""
UNTESTED = 30.0
"""The least factor by which a forecast that nothing tests may be too low."""
OVERRULING = 16
"""So many failures that a surrogate will not learn overrule it."""
ROUGH = 3.5
"""An interval with an end that is over this factor from Pf gets a warning."""
FEW_TESTS = 3.0
"""Samples that are worth fewer runs at the limit state leave the surrogate untested."""
EXPECTED_MISSES = 0.5
"""In a sensitivity's error, a sample has at least this share of the variance that is forecast."""

# Distributions of outputs.
SMOOTHING = 0.6
"""Of the correction, in normal scores, times the level's own score. It falls from 100 runs on."""
TESTED_SCORES = 0.7
"""A run tests the surrogate at levels about so near its own."""
MOST_INPUTS_FOR_A_CONTEST = 40
"""With more, only the network learns an output."""
NEXT_FIT_OF_AN_OUTPUT = 2.0
"""The factor by which the runs grow between two fits. Only the last must be good."""
USUAL_LEVELS = (-1.5, 0.0, 1.5)
"""Normal scores that get samples beside those that were asked for, and half as many."""
CENTRES_OF_A_LEVEL, REACH_OF_A_LEVEL = 8, 1.2
"""The design points of a normal score, and their largest distance as a multiple of it."""
POPULATION = 2**14
"""Quasi-random points for the surrogate's own distribution."""
SOBOL_POINTS = ([10, 40], [2**12, 2**10])
"""For each member's indices, against the number of inputs."""
ERRORS_OF_A_QUANTILE, ERRORS_OF_AN_INDEX = 2.3, 2.3
"""The standard errors on each side of an interval. They are themselves estimated from few runs."""
ROOM_OF_A_QUANTILE = 0.5
"""As `ROOM`."""
CLEAR_SIDE = 0.3
"""The mean normal score of the collapses from which they count as high outputs, or as low ones."""
TIES = 3
"""So many equal extremes make a bound of an output, and so many repeated values its steps."""
RUNS_A_TEST = 5
"""With very few runs, those that miss most are often not among them."""
UNEXPLAINED_INTERACTIONS = 0.5
"""Of the variance that the members miss, the share that the fit to all runs lacks."""

# The test for a factor of safety.
GRAIN = 0.004
"""The error allowed in a factor, as a share of factor plus constant. Near 1 it is 0.008: half of a
bracket of 0.5 %, and half of the second decimal."""
FIRST_PROBES, PROBES_TO_HOLD, SPARE_PROBES = 2, 3, 2
"""The spare ones are for those that end without a factor, as in a crash."""
RUNS_TO_TEST_AGAIN = 40
"""From then on, there is one more probe as the runs double."""
REACH_OF_A_PROBE = 6.0
"""About that of the opening, which the solver must stand."""

# The curve against a family's factor.
FAILURES_OF_A_LEVEL = 15
"""Effective ones, at any level to which the failures are reweighted."""
CURVE_EFFORT = 0.2
"""The samples for the curve of a factor of safety, against those for Pf."""
LADDER = (0.85, 1.3)
"""The share of the way to the design points that those samples cover, and the integral."""
FEWEST_LINES, MOST_LINES, MOST_WITHOUT_FACTOR = 6, 400, 0.05
"""Samples with a factor, and the share without one. Else a part of the curve is unchecked."""
BORROWED_LINES = 2.0
"""The samples that a level needs to outweigh the errors that were seen at the others."""
ERRORS_OF_A_CURVE, ROOM_OF_A_CURVE = 2.5, 0.1
"""The standard errors on each side of its interval, and the least error times the lines' number."""

# Sweeps. The goal is the target's beta.
RUNS_A_VALUE = 2
"""In a batch, at least."""
RUNS_BEFORE_HALVING = 60
"""Earlier forecasts would halve the wrong cells."""
MOST_VALUES = 17
"""Each costs an envelope in every batch, and thins out the samples."""
SAMPLES_OF_A_SPARE = 12
"""With fewer, a value's interval is wider than that of the interpolation."""
DECIDING = 0.4
"""Of the largest effort. A value with less need not meet `target_cov`."""
AT_THE_GOAL = 0.6
"""Of the runs. The others check the rest of the curve."""
NEAR_THE_GOAL, FAR_FROM_THE_GOAL = 0.15, 2.5
"""Differences from it that may yet vanish, and that never will."""
BETAS_OF_INTEREST, LESSER_EFFORT = (-2.5, 7.0), 0.35
"""A value beyond them, or far from the goal, gets this share of another's runs."""
LEAST_OF_A_PAIR = 0.2
"""Of the two values about the goal, the farther still sets the slope."""
FORETOLD, BEYOND_DOUBT = 0.12, 9.0
"""A value is spare if its beta is so near the line through its neighbours', or all are so high."""
SLOW_CHANGE = 0.5
"""Of beta, from one neighbour to the other. With less, a spare value gets no runs."""
CELL_AT_THE_GOAL, CELL = 0.8, 1.6
"""The largest change of beta over a cell that is not halved."""
