"""A target's mean: the surrogate's own, corrected by what the solver said of the samples.

``mean = surrogate's mean + average of weight * (solver's answer - surrogate's forecast)``

This is the difference estimator of survey sampling (Särndal, Swensson and Wretman, 1992). A good
surrogate leaves little to correct, and a poor one makes the correction noisy and the interval wide.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from relframe.plugin import Array, WeightedRuns
from relframe.sampling import weighted_estimate
from relframe_samplers.arrays import Indices
from relframe_samplers.guided.committee import MEMBERS
from relframe_samplers.guided.link import DISTANCES, FARTHEST
from relframe_samplers.guided.proposal import Candidates
from relframe_samplers.guided.surrogate import Forecast, Surrogate, folds_of
from relframe_samplers.guided.targets import Target

# Runs that all agree with the surrogate still leave room for a wrong share of this over their
# number (the rule of three).
_ROOM = 3.0
# A verdict tells at most one bit, so it takes more runs to rule out a mechanism among many inputs.
_ROOM_AN_INPUT = 0.7
# The search too takes many verdicts to meet a mechanism. The log of the factor that is allowed for
# one before any search; and, against the inputs, the runs for each over which that falls by e.
_UNSEARCHED, _SEARCH_AN_INPUT = 3.5, ([1, 12], [1.25, 15])
_UNTESTED = 4.0  # The log of the least factor by which a forecast that nothing tests may be off.
_TESTS_TO_TRUST = 2.0  # With each so many testing runs, that doubt falls by the factor e.
_IGNORANCE_BY_WIDTH = ([0.45, 0.6], [0, 0.6])  # So wide a link means that no boundary was found.
_UNCONFIRMED = 0.2  # If the failed samples alone give less of the value, the interval holds theirs.
_LARGEST_PART = 0.25
_MERE_NOISE = 1.5  # Standard errors.
_HEAD_START = 0.3  # Added to both sides of a ratio, which few samples would otherwise throw far.
# With so many testing runs, the samples have as much say as the surrogate. The head start is then
# halved, and a forecast that no sample has met is half in doubt.
_WELL_TESTED = 70
# Against their number, the least say. One member's wild forecast also spoils the testing runs.
_LEAST_SAY = ([1000, 2000], [0, 1])
_COMMON_ERROR = 0.2  # Of the misclassification width, the part that all members may share.
_WILD_MEMBER = 3.5  # A member's mean counts up to this many times the median.


@dataclass
class Integrals:
    """Sums over candidates of what the surrogate expects, in units of the target's scale."""

    count: int = 0
    means: Array = field(default_factory=lambda: np.zeros(MEMBERS))
    products: Array = field(default_factory=lambda: np.zeros((MEMBERS, MEMBERS)))
    tested: Array = field(default_factory=lambda: np.zeros(MEMBERS))
    masses: dict[int, Array] = field(default_factory=dict)
    """For each boundary, the probability at each of the link's distances."""

    def add(self, surrogate: Surrogate, target: Target, candidates: Candidates) -> None:
        expected, forecast = candidates.expected[target], candidates.forecast
        self.count += len(candidates.points)
        self.means += expected.mean.sum(axis=1)
        self.products += expected.mean @ expected.mean.T
        self.tested += expected.tested.sum(axis=1)
        fitted = [i for i in target.failing if surrogate.boundaries[i].committee.snapshot]
        if not fitted:
            return
        logs = target.log_likelihoods(forecast)[0] + candidates.log_weights
        weights = np.exp(logs - candidates.scales[target]) / MEMBERS
        weights = weights * (forecast.distances[-1] < 0 if target.observed else 1)
        distances = forecast.distances[fitted]
        places = np.rint((distances + FARTHEST) / (DISTANCES[1] - DISTANCES[0]))
        places = places.clip(0, len(DISTANCES) - 1).astype(np.intp)
        for index, own, place in zip(fitted, distances, places, strict=True):
            nearest = weights * (own == distances.min(axis=0))
            masses = np.bincount(place.ravel(), nearest.ravel(), len(DISTANCES))
            self.masses[index] = self.masses.get(index, 0.0) + masses.astype(float)


@dataclass(frozen=True)
class Mean:
    log_value: float
    cov: float
    below: float
    above: float
    """The logs of the factors from the value to the ends of its 95 % interval."""
    integration_cov: float
    """The part of `cov` that more candidates would remove."""
    correction: float
    """The value over the surrogate's own."""
    testing_runs: float
    """How many well-placed runs the samples are worth as a test of the surrogate."""
    log_weights: Array
    """For each sample. With them, the quantities of the samples add up to the value."""


def estimate_mean(
    surrogate: Surrogate,
    target: Target,
    samples: WeightedRuns,
    forecast: Forecast,
    log_quantities: Array,
    integrals: Integrals,
    scale: float,
    sizes: Array,
) -> Mean | None:
    """None if no sample counts for the target. `sizes` are the batches' numbers of samples."""
    means = integrals.means / integrals.count
    usual = np.sort(means)[(MEMBERS - 1) // 2]
    if not (np.isfinite(log_quantities).any() and usual > 0):
        return None
    expected = target.expectations(surrogate, forecast, samples.log_weights - scale)
    quantities = np.exp((log_quantities + samples.log_weights - scale).clip(max=300))
    # A member that sees failure where the others do not would swamp them until it is tested.
    # It is left out, and the samples that it is blind to then count as they are.
    trust = 1.0 * (means <= _WILD_MEMBER * usual)
    folds = folds_of(samples)
    blind = folds, np.arange(len(samples))
    # By the blind member: the others move toward a run that failed, and would discount its batch.
    tests = trust[folds] * expected.tested[blind] / (integrals.tested[folds] + 1e-200)
    factors = _factors((tests * integrals.count).clip(max=1e30), samples.batches, sizes)
    forecasts = trust[folds] * expected.mean[blind]
    known = float(trust @ means) / MEMBERS
    squares = trust @ integrals.products @ trust / MEMBERS**2 / integrals.count
    known_variance = max(float(squares) - known**2, 0.0) / integrals.count
    plain, forecast_sum = float(factors @ quantities), float(factors @ forecasts)
    if not plain > 0:
        return None
    # From here on, all is in units of the surrogate's mean.
    parts = factors * (quantities - forecasts) / known
    noise = float(np.sum((factors * expected.deviation[blind] / known) ** 2))
    # Where the samples' forecasts overshoot, subtracting them in full could leave nothing.
    least = plain / max(forecast_sum, known)
    found = weighted_estimate(
        len(parts) * parts,
        known=max(1.0, least - parts.sum()),
        known_variance=known_variance / known**2,
        least_variance=noise,
    )
    tests = (trust @ expected.tested / (trust @ integrals.tested / integrals.count)).clip(max=1e30)
    testing_runs = worth_as_a_test(_factors(tests, samples.batches, sizes) * tests)
    say = max(testing_runs / (testing_runs + _WELL_TESTED), np.interp(sizes.sum(), *_LEAST_SAY))
    logs = np.log(means.clip(usual / _WILD_MEMBER, usual * _WILD_MEMBER) / known)
    spread = np.var(logs, ddof=1) + (_COMMON_ERROR * surrogate.beta * surrogate.width) ** 2
    centre = trust @ logs / trust.sum()
    value = _steadied(found.mean, parts, factors * forecasts / known, noise, centre, spread, say)
    unmet, lone = _unmet(say * trust * (means - expected.mean @ factors) / known)
    value *= 1 - lone

    # With hardly a test, nothing is known but that a probability is at most 1.
    ignorance = math.exp(min(1 - testing_runs, 0) / _TESTS_TO_TRUST)
    ignorance = max(ignorance, float(np.interp(surrogate.width, *_IGNORANCE_BY_WIDTH)))
    doubt = _ROOM / max(testing_runs, 1) + ignorance * max(-math.log(known) - scale, _UNTESTED)
    above = math.log(max(found.interval[1] / value, 1))
    bottom = found.interval[0] * (1 - unmet)
    below = math.log(value / np.clip(bottom, 1e-3 * value, value))
    # A missed term can only take away what the surrogate has put there.
    below = min(below, max(above, 2.5 * found.cov + unmet))
    if plain / known < _UNCONFIRMED * value:
        below = max(below, math.log(value * known / plain) + 1)
    unseen = sum(surrogate.boundaries[i].link.unseen(m) for i, m in integrals.masses.items())
    above = max(above, math.log1p(unseen / integrals.count / known / value))
    if any(surrogate.boundaries[i].has_only_verdicts for i in integrals.masses):
        inputs = samples.points.shape[1]
        search = inputs * np.interp(inputs, *_SEARCH_AN_INPUT)
        unsearched = _UNSEARCHED * math.exp(-surrogate.runs / search)
        above = math.hypot(above, max(_ROOM_AN_INPUT * inputs / max(testing_runs, 3), unsearched))
    return Mean(
        log_value=math.log(value * known) + scale,
        cov=math.hypot(min(found.cov, 10), doubt / 3),
        below=math.hypot(below, doubt),
        above=math.hypot(above, doubt),
        integration_cov=math.sqrt(known_variance) / known / value,
        correction=value,
        testing_runs=testing_runs,
        log_weights=samples.log_weights + np.log(factors) + math.log(value * known / plain),
    )


def worth_as_a_test(parts: Array) -> float:
    """The number of equal runs that would recover a known sum of 1 as well as these parts do."""
    return 1 / float(parts @ parts + (1 - parts.sum()) ** 2)


def _steadied(
    mean: float,
    parts: Array,
    forecasts: Array,
    noise: float,
    centre: float,
    spread: float,
    say: float,
) -> float:
    """The point estimate. The interval's top remains that of the unbiased `mean`.

    The samples give a ratio of failures to `forecasts`, in which no single run counts for more than
    a share of the surrogate's mean. Its log is weighed against the members' `centre`, which has the
    variance `spread`. Only what could be mere `noise` is held back in this way, so a real error is
    still corrected (Efron and Morris, JASA 66, 1971).
    """
    excess = np.maximum(parts - _LARGEST_PART, 0)
    failures = forecasts + parts - excess
    head_start = _HEAD_START * (1 - say)
    found = failures.sum() + head_start
    ratio = found / (forecasts.sum() + head_start)
    variance = np.sum((failures - ratio * forecasts) ** 2) / found**2
    value = math.exp(centre + (math.log(ratio) - centre) * spread / (spread + variance + 1e-30))
    limit = _MERE_NOISE * math.sqrt(noise)
    return float(np.clip(value, mean - excess.sum() - limit, mean + limit))


def _unmet(gaps: Array) -> tuple[float, float]:
    """The share of the forecast that no sample has met, and the part of it that members dispute.

    `gaps` are the members' means less what the samples recover of them. No sample can correct a
    forecast in a region that the samples hardly reach. So the interval's bottom does without all of
    it, and the value without what one member alone puts there.
    """
    shares = gaps.clip(0) / MEMBERS
    return float(shares.sum()), float((shares - np.sort(shares)[(MEMBERS - 1) // 2]).clip(0).sum())


def _factors(tests: Array, batches: Indices, sizes: Array) -> Array:
    """Each sample's factor in the average.

    A batch counts by how well it recovers an integral that is known, so by where its runs lie and
    not by what they said. One from before a mechanism was found thus counts for little, and the
    run that found it is not discounted for its luck.
    """
    own = np.maximum(sizes, 1)
    means = np.bincount(batches, tests, len(sizes)) / own
    errors = np.bincount(batches, tests**2, len(sizes)) / own**2 + (means - 1) ** 2
    # A batch that is all beside the point has an error of 1, and tests nothing.
    shares = np.maximum(1 / errors - 1, 0) + 1e-3 * (sizes > 0)
    return (shares / shares.sum() / own)[batches]
