"""A mean over the inputs: the surrogate's own, corrected by what the solver said of the samples.

``mean = surrogate's mean + average of weight * (solver's answer - surrogate's forecast)``

This is the difference estimator of survey sampling (Särndal, Swensson and Wretman, 1992). A good
surrogate leaves little to correct, and a poor one makes the correction noisy and the interval wide.
All is on plain arrays, so nothing here knows what a surrogate is.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array
from relframe.sampling import weighted_estimate
from relframe_samplers.arrays import Indices
from relframe_samplers.guided import tuning


@dataclass(frozen=True)
class Known:
    """Integrals of the forecasts, which cost no solver run."""

    terms: Array
    """``(members, candidates)``. A member's row sums to its own mean."""
    tested: Array
    """For each member, the integral of `Expectations.tested`, which the samples should recover."""
    in_doubt: float
    """The part of the mean that comes from points with an uncertain forecast."""


@dataclass(frozen=True)
class Checks:
    """The samples. The first four fields are multiplied by the sample's weight.

    Each forecast is that of the member which did not see the sample.
    """

    answers: Array
    forecasts: Array
    deviations: Array
    """The standard deviation of the answer about the forecast, by the forecast's own account."""
    tested: Array
    members: Indices
    batches: Indices
    sizes: Array
    """Each batch's number of samples, including those in other strata."""


@dataclass(frozen=True)
class Mean:
    value: float
    error: float
    """The standard error."""
    low: float
    high: float
    integration_error: float
    """The part of `error` that more candidates would remove."""
    tests: float
    """How many well-placed runs the samples are worth as a test of the surrogate."""

    @classmethod
    def total(cls, parts: Sequence["Mean"]) -> "Mean":
        """The sum of independent means."""
        values = np.array([part.value for part in parts])
        error, below, above, integration = np.hypot.reduce(
            [(p.error, p.value - p.low, p.high - p.value, p.integration_error) for p in parts]
        )
        value, shares = float(values.sum()), values / (values.sum() or 1)
        tests = 1 / np.sum(shares**2 / [part.tests + 1e-9 for part in parts]) if value else 0.0
        return cls(value, error, max(value - below, 0.0), value + above, integration, float(tests))


@dataclass(frozen=True)
class Corrected:
    mean: Mean
    factors: Array
    """Each sample's factor in the average."""
    trusted: Array
    """1 for a member that counts, and 0 for one that is left out as an outlier."""
    applied: float
    """The share of the correction that is in the value."""


def corrected(known: Known, checks: Checks) -> Corrected:
    """The trusted members' mean plus the samples' correction, with its 95 % interval."""
    means = known.terms.sum(axis=1)
    usual = np.sort(means)[(len(means) - 1) // 2] or means.max()
    # A member that sees failure where the others do not would swamp them until it is tested.
    # It is left out, with the samples that it is blind to.
    trusted = 1.0 * (means <= tuning.WILD_MEMBER * usual)
    own, counts = float(trusted @ means / trusted.sum()), trusted[checks.members] / trusted.mean()
    tests = counts * (checks.tested / (known.tested[checks.members] + 1e-300)).clip(max=1e30)
    factors = _factors(tests, checks.batches, checks.sizes)
    worth, factors = worth_as_a_test(factors * tests), factors * counts
    # From here on, all is in units of the surrogate's mean.
    parts = factors * (checks.answers - checks.forecasts) / own
    expected = float(np.linalg.norm(factors * checks.deviations / own))
    terms = trusted @ known.terms / trusted.sum() / own
    integration = math.sqrt(terms.var() * len(terms))
    found = weighted_estimate(
        len(parts) * parts, known=1.0, known_variance=integration**2, least_variance=expected**2
    )

    logs = np.log(means.clip(usual / tuning.WILD_MEMBER, usual * tuning.WILD_MEMBER) / own)
    prior = math.hypot(logs.std(ddof=1), tuning.COMMON_ERROR * known.in_doubt / means.mean())
    centre = math.exp(trusted @ logs / trusted.sum())
    noise = max(float(np.linalg.norm(parts)), expected)
    # Where the samples' forecasts overshoot, subtracting them in full could leave nothing.
    least = float(factors @ checks.answers / max(factors @ checks.forecasts, own))
    mean = max(found.mean, least)
    value, applied = _shrunk(mean, centre, prior, noise, expected)
    held = (1 - applied) * math.hypot(prior, mean - centre)
    error = math.hypot(applied * noise, held, integration)
    room = tuning.ROOM / max(worth, 1)
    # The terms that lower the mean are bounded by the forecasts, so they have no tail to allow for.
    bottom = found.mean - 2 * math.hypot(noise, integration)
    below = math.log(value / np.clip(bottom, 1e-12 * value, value))
    above = math.log(max(found.interval[1] / value, 1)) if found.interval[1] < math.inf else 0.0
    low, high = value / math.exp(math.hypot(below, room)), value * math.exp(math.hypot(above, room))
    # A forecast that nothing tests may be all wrong, but the failed samples stand by themselves.
    low *= np.interp(worth, [1, tuning.FEW_TESTS], [0, 1])
    low = min(max(low, _at_least(factors * checks.answers / own)), value / math.exp(room))
    scaled = Mean(own * value, own * error, own * low, own * high, own * integration, worth)
    return Corrected(scaled, factors, trusted, applied)


def _shrunk(
    mean: float, centre: float, prior: float, noise: float, expected: float
) -> tuple[float, float]:
    """The corrected `mean`, weighed against the members' `centre` by their errors.

    Only what could be mere noise is held back, so a real error is still corrected (Efron and
    Morris, JASA 66, 1971). Returns the value, and the share of the correction that it has.
    """
    correction = mean - centre
    held = noise**2 / (prior**2 + noise**2 + 1e-300)
    held = min(held, tuning.MERE_NOISE * expected / (abs(correction) + 1e-300))
    return mean - held * correction + 1e-9 * centre, 1 - held


def _at_least(parts: Array) -> float:
    """A lower confidence bound on the sum. Capping its largest terms keeps it valid and tighter."""
    cuts = np.quantile([0, *parts[parts > 0]], [0.6, 0.8, 0.95])
    return max(weighted_estimate(len(parts) * parts.clip(max=cut)).interval[0] for cut in cuts)


def worth_as_a_test(parts: Array) -> float:
    """The effective number of runs, from parts whose sum should be 1.

    Ten parts of 0.1 give 10. Ten parts of 0.05 miss half of the sum, and give only 3.6.
    """
    return 1 / float(parts @ parts + (1 - parts.sum()) ** 2)


def _factors(tests: Array, batches: Indices, sizes: Array) -> Array:
    """Each sample's factor in the average.

    A batch counts by how well it recovers an integral that is known. One from before a mechanism
    was found thus counts for little.
    """
    groups = _joined(np.bincount(batches, minlength=len(sizes)))
    sizes, own = np.maximum(np.bincount(groups, sizes), 1), groups[batches]
    means = np.bincount(own, tests, len(sizes)) / sizes
    errors = np.bincount(own, tests**2, len(sizes)) / sizes**2 + (means - 1) ** 2
    # A batch that is all beside the point has an error of 1, and tests nothing.
    shares = np.maximum(1 / errors - 1, 0) + 1e-3 / np.maximum(errors, 1)
    return (shares / shares.sum() / sizes)[own]


def _joined(counts: Indices) -> Indices:
    """Renumber the batches so that neighbours with few samples count as one."""
    numbers, number, count = np.empty(len(counts), np.intp), 0, 0
    for batch in reversed(range(len(counts))):
        if count >= tuning.SAMPLES_TO_JUDGE:
            number, count = number + 1, 0
        numbers[batch] = number
        count += counts[batch]
    return numbers
