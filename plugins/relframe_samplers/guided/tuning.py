"""Every tuned number of the default method. Distances are in standard deviations.

A pair of lists is a table, x and then y, that is interpolated. The built-in surrogates and the
subfolders have their own ``tuning.py``. ``benchmarks/ablation.py`` measures what a rule is worth.
"""

# The loop.
BATCH, BATCH_BY_HAND = 8, 25
"""The least runs in a batch. Small batches learn soonest, but a round by hand takes a person."""
GROWTH = ([1000, 4000], [1 / 5, 1 / 3])
"""A batch's size as a share of the calls made. It grows because each fit gets slower."""
UNDER_WAY = ([64, 224], [0, 4])
"""The runs that go on while the next batch is chosen, as a multiple of the least batch, against the
calls. They keep the workers busy. Early runs teach too much to choose without them."""
SEARCH_SHARE = ([30, 120, 400, 1000, 4000], [0.35, 0.16, 0.11, 0.08, 0.03])
"""The search's share of a batch, against the calls per stratum. Later, less is left to find."""
REFINING_SHARE = (0.1, 0.45)
"""A batch's share for runs on the limit state: usually, and while a mechanism is hardly known."""
REFINING_ENDS = 500
"""After this many runs that share falls, since the samples then teach the limit state too."""
PLAIN_SHARE = 3 / 8
"""The share of plain draws in the first batch. They show whether failure is rare at all."""
PLAIN_FROM = 150
"""After this many runs without a way to failure, half are plain draws, which at least bound Pf."""
CALLS_BEFORE_STOPPING = 300
"""`target_cov` cannot stop a study sooner: the search must have time to meet a second mechanism."""
CALLS_TO_TRUST = {"margin": (20, 3), "failed": (60, 6)}
"""The calls that the search needs before a target counts as met: a base, and more for each input,
times the square root of the number of strata. A study with less than the base gets a warning."""
CLEARANCE = 1.5
"""The top must be this factor below the target, since a look after every batch invites luck."""

# The coordinates.
MOST_INPUTS = 300
"""With more inputs, a fit takes longer than a quick solver, and more runs than it saves."""
FIELD_SCALES = (12, 32)
"""The fewest and the most field patterns that the surrogate sees. Each takes runs to learn."""
KEPT_VARIANCE = 0.97
"""The share of the fields' variance in those patterns. Finer ones average out on a slip surface."""
MOST_STRATA = 36
"""The most strata. Each needs its own search and samples, so further discrete inputs are drawn."""
DRAWN_SHARES = (0.3, 0.15, 0.55)
"""The mixture for those draws: the values' own chances, even ones so that rare values are tried,
and chances that lean toward failure."""
FAILURES_TO_LEAN = 50
"""Weights are capped at one over this of their sum, so that a few failures cannot set the lean."""

# Learning.
MEMBERS = 4
"""The folds of the cross-fitting. More would each see more samples, but each costs a fit."""
MOST_INPUTS_FOR_KRIGING = 9
"""Kriging competes only up to this many inputs, since it needs runs all around each point."""
MOST_OUTPUTS = 50
"""Each output costs a fit, so a longer vector is forecast from a choice of its entries."""
NEXT_CONTEST = 1.6
"""To save time, a surrogate that lost is refitted only after the runs grow by this factor."""
LEAD, HEAD_START = 2.0, 5.0
"""Bonuses on the log-likelihood of unseen samples. The first is the leader's, so that noise changes
nothing. The second is for forecasts of the outputs, which also hold where no run has failed yet."""
SHARP_ENOUGH = 0.015
"""Below this misclassification width no rival is tried: the samples would not show its errors."""
TELLING_HINT = 0.8
"""A hint is tried if it ranks this share of the failed-stable pairs rightly. Chance gives 0.5."""
UNEXPLAINED = 1.0
"""A failure this far on the stable side after the fit is of another kind, and is learned apart."""
WIDEST = 0.45
"""The cap on the link's width. A wider link would turn mere ignorance into a high Pf."""
WIDEST_FORECAST = 0.28
"""A tighter cap for forecasts, unless the width is true scatter, as from a field's fine scales."""
SHARPENING = 0.8
"""The share of the width that forecasts use. The rest is a tilt, which adds no probability."""
STALL_CHANCES, STALL_REACHES = (0.01, 0.03, 0.1, 0.3), (0.08, 0.16, 0.3, 0.5)
"""The grid of stall models: the chance at the limit state, and the distance over which it falls by
the factor e. The samples decide among them."""
BEYOND_THE_STALLS = 0.25
"""Stalls are forecast only this far beyond the farthest one seen. The top allows for the rest."""
FARTHEST = 1.8
"""Beyond this the chance of failing is 0, or a tiny chance at likely inputs would swamp Pf."""
STALL_ODDS = 0.04
"""The prior odds that a solver stalls. They are low, so that one odd verdict is not enough."""

# Choosing samples.
PARTICLES = 96
"""The points that are moved to the limit state to find the design points. Each costs gradients."""
PILOT, CANDIDATES, FINAL_CANDIDATES = 800, 2000, 40_000
"""The draws to refit an envelope, to choose a batch from, and at most for the final integral. They
cost only forecasts, and the answer needs the most precision."""
SAMPLE_SHARES = {"deviation": 0.35, "band": 0.25, "wide": 0.2, "mean": 0.14}
"""The samples' shares for each field of `Expectations`. Most go where the verdict is uncertain. The
rest goes to any candidate, so that none is without a chance."""
BAND, WIDE = 0.15, 0.3
"""A run within `BAND` tests the limit state. Samples also cover `WIDE`, in case it is misplaced."""
WATCHED_EFFORT = 0.5
"""The samples for a watched condition, relative to those for Pf, which matters more."""
MOSTLY_FAILING = 0.84
"""Above this Pf the limit state lies in the tail, so the samples follow the failures' density."""
EVEN_SHARE = 0.35
"""The share of samples spread evenly, so that each stratum is checked. The rest follows Pf."""

# The search.
FIRST_DEPTH, RUNS_A_DEVIATION, DEEPEST = 3.3, 10, 7.5
"""The beta that the opening looks for: at first, the runs for each further unit, and at most. It
starts low, since a solver may crash far out."""
BEYOND_BETA = 1.5
"""No input goes further beyond beta. It would not matter there, and a solver may crash."""
IMAGINED, TRIES = 800, 300
"""The imagined mechanisms, and the far points to choose a run from. The cost is their product."""
IMAGINED_BEND = 0.1
"""The most that an imagined mechanism curves away from the medians, which makes it hard to meet."""
LEAN = 1.0
"""The most of a known mechanism's direction in an imagined one, as mechanisms share inputs."""
SHORT = 2.5
"""Half of the far points lie this far short of a known mechanism, to look beside it."""
SHAPES = (-2.0, 1.0)
"""The range of the log of a power on uniform far points. Low ones give corners, and high ones axes,
so mechanisms of many inputs and of one are both met."""
PERVERSE = 0.05
"""The share of imagined mechanisms in which a higher strength may do harm, which is rare."""
STRONG = 0.5
"""A far point's high strengths are multiplied by this, since such runs rarely fail."""

# Runs on the limit state.
YOUNG = 0.5
"""A mechanism whose position errs by more is hardly known. It gets runs, and widens the top."""
ASIDE = 1.5
"""The scatter of such runs along the limit state. Runs far apart show its direction soonest."""
OPTIMISM = 0.1
"""A mechanism's runs go with this power of its share of Pf. It is low, as that share is unsure."""
INWARD = 1.5
"""A mechanism that seems rare is tried up to this far in, since far failures put it too far out."""
ALIKE = 8.0
"""Directions count as one mechanism with the weight ``exp(ALIKE * (cosine - 1))``. Runs are shared
by mechanism, so that a new one is not outvoted."""
FOLLOW_UPS = 4
"""The runs beside each unexplained failure. They are several, since some will be stable."""
ORPHAN, NEGLIGIBLE = 0.7, 0.003
"""A failure is unexplained if it lies this far on the stable side of every mechanism that has this
share of Pf. A rarer mechanism may itself be misplaced."""
MOST_ORPHANS, AKIN, TRIED = 40, 0.25, 0.95
"""The most such failures that are used, the cosine above which two are averaged, and the cosine
above which an earlier run makes that average needless."""
AVERAGE_AT = 0.85
"""The average is run at this share of its distance, to find a likelier failure."""

# The estimate.
SAMPLES_TO_JUDGE = 12
"""A batch with fewer samples is joined to another, since they cannot show how well it was
placed."""
WILD_MEMBER = 3.0
"""A member whose mean is over this multiple of the median would swamp the rest, and is left out."""
COMMON_ERROR = 0.5
"""The share of the doubtful part of Pf by which all members may err alike. They share most runs."""
MERE_NOISE = 1.5
"""At most this many standard errors of the correction are held back, which limits the bias."""
ROOM = 2.5
"""If n runs all agree with the surrogate, it may still err by this over n (the rule of three)."""
UNKNOWN_MECHANISM = 0.1
"""The prior chance, per unit of beta, of a mechanism that nothing points to. It widens the top."""
FEAR = 0.6
"""The share of a hardly known mechanism's error that the top allows for, as it may lie nearer."""
SEEMS_RARE, MAY_BE_LIKELIER = (0.7, 4.0), 4.0
"""A hardly known mechanism whose beta is above that of Pf by an amount in this range may add this
multiple of Pf, since far failures put it too far out."""
UNTESTED = 30.0
"""If no sample tests the forecast, the top is at least this multiple of it: it may be all wrong."""
OVERRULING = 16
"""With more failures that it cannot fit, the surrogate is wrong. The top rises, with a warning."""
ROUGH = 3.5
"""An interval that reaches over this factor from Pf is too wide for design, and gets a warning."""
FEW_TESTS = 3.0
"""Samples that are worth fewer runs at the limit state do not test it, so the interval widens."""
EXPECTED_MISSES = 0.5
"""In a sensitivity's error, a sample has at least this share of its forecast variance. A few
samples may all agree by luck."""

# Distributions of outputs.
SMOOTHING = 0.6
"""The width that smooths the correction, in normal scores, before it is divided by the level's
score. It trades noise for bias, so it falls from 100 samples on."""
TESTED_SCORES = 0.7
"""A run tests the surrogate only at levels within about this many normal scores of its own."""
MOST_INPUTS_FOR_A_CONTEST = 40
"""With more inputs only the network learns an output, since its rivals scale less well."""
NEXT_FIT_OF_AN_OUTPUT = 2.0
"""An output is refitted when the runs have grown by this factor. Only the last fit must be good."""
USUAL_LEVELS = (-1.5, 0.0, 1.5)
"""These normal scores get half as many samples as an asked one, to cover the whole distribution."""
CENTRES_OF_A_LEVEL, REACH_OF_A_LEVEL = 8, 1.2
"""The design points for a normal score, as an output may be high in several ways; and their largest
distance as a multiple of that score."""
POPULATION = 2**14
"""The quasi-random points for the surrogate's own distribution. They cost no solver run."""
SOBOL_POINTS = ([10, 40], [2**12, 2**10])
"""The points for each member's indices, against the inputs. Each input costs a forecast of all."""
ERRORS_OF_A_QUANTILE, ERRORS_OF_AN_INDEX = 2.3, 2.3
"""The standard errors on each side. They exceed 2, since they are estimated from few runs."""
ROOM_OF_A_QUANTILE = 0.5
"""As `ROOM`, but smaller, since a value tests the surrogate better than a verdict does."""
CLEAR_SIDE = 0.3
"""Collapses count as high or low outputs if their mean forecast score is clearly beyond this."""
TIES = 3
"""A continuous output has no ties, so this many show a bound, or an output that goes in steps."""
RUNS_A_TEST = 5
"""It takes at least this many samples to count as one test: a few often lack the worst misses."""
UNEXPLAINED_INTERACTIONS = 0.5
"""This share of the variance that the members miss is taken as interactions, which a fit learns
last. It lowers the first-order indices."""

# The test for a factor of safety.
GRAIN = 0.004
"""The error allowed in a factor, as a share of factor plus constant. Near 1 it is 0.008: half of a
bracket of 0.5 %, and half of the second decimal."""
FIRST_PROBES, PROBES_TO_HOLD, SPARE_PROBES = 2, 3, 2
"""The probes that can refute a factor, that confirm it, and spare ones for crashes. One alone would
fit any constant."""
RUNS_TO_TEST_AGAIN = 40
"""From here on, each doubling of the runs adds a probe, in case a new mechanism has appeared."""
REACH_OF_A_PROBE = 6.0
"""A probe moves no input further out than this, which is about as far as the opening goes."""

# The curve against a family's factor.
FAILURES_OF_A_LEVEL = 15
"""The curve ends where reweighting leaves fewer effective failures, since it would be noise."""
CURVE_EFFORT = 0.2
"""The samples for the curve of a factor of safety, relative to Pf's. Each checks every level."""
LADDER = (0.85, 1.3)
"""How far toward the design points those samples go, and the integral. Pf's samples do the rest."""
FEWEST_LINES, MOST_LINES, MOST_WITHOUT_FACTOR = 6, 400, 0.05
"""The curve needs this many samples with a factor, uses at most that many to save time, and allows
that share without one. With more, a part of it would be unchecked."""
BORROWED_LINES = 2.0
"""The weight, in runs, with which a level's noisy variance is pooled with that of all levels."""
ERRORS_OF_A_CURVE, ROOM_OF_A_CURVE = 2.5, 0.1
"""The standard errors on each side of the curve, and its `ROOM`. Few lines estimate its error."""

# Sweeps. The goal is the target's beta.
RUNS_A_VALUE = 2
"""A batch has at least this many runs for each value, so that one fit serves them all."""
RUNS_BEFORE_HALVING = 60
"""No value is added before this many runs. Earlier forecasts would halve the wrong intervals."""
MOST_VALUES = 17
"""The most values. Each costs an envelope in every batch, and thins out the samples."""
SAMPLES_OF_A_SPARE = 12
"""A spare value with fewer samples is interpolated, which gives a narrower interval."""
DECIDING = 0.4
"""A value with less than this share of the largest effort need not meet `target_cov`."""
AT_THE_GOAL = 0.6
"""The share of the runs near the goal, where the required value is. Others check the curve."""
NEAR_THE_GOAL, FAR_FROM_THE_GOAL = 0.15, 2.5
"""A value gets the goal's runs if its beta is about this near, and fewer runs than others if it is
that far. The surrogate's error can bridge the first gap, but not the second."""
BETAS_OF_INTEREST, LESSER_EFFORT = (-2.5, 7.0), 0.35
"""A beta outside this range, or far from the goal, matters less, so its effort has this factor."""
LEAST_OF_A_PAIR = 0.2
"""The least weight of the farther of the two values about the goal, since it sets the slope."""
FORETOLD, BEYOND_DOUBT = 0.12, 9.0
"""A value is spare if its beta is this near the line through its neighbours', so interpolation will
do. Betas are capped at the second number, where Pf no longer matters."""
SLOW_CHANGE = 0.5
"""A spare value gets no runs if its neighbours' betas differ by less: they already pin it down."""
CELL_AT_THE_GOAL, CELL = 0.8, 1.6
"""An interval between values is halved if beta changes more: at the goal, and without a goal.
Interpolation would be too rough."""
