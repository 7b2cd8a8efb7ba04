"""The mean of weighted samples, with its interval and diagnostics.

``mean = known + sum over batches of share * (the batch's average term)``

The interval is the gamma interval for a weighted count (Fay and Feuer, Statistics in Medicine 16,
1997): each end is a quantile of the gamma distribution with the estimate's mean and variance,
after adding one term that the sample may have missed. Theirs is as large as the largest possible
weight. Here that is unknown, so it is the mean of a Pareto tail beyond the largest term seen. Terms
may be negative, so the lower end allows for a missed term too.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from relframe.contracts.caveat import Caveat
from relframe.contracts.sampler import Array, Estimate

_FEW_TERMS = 25  # Effective ones. With fewer, the variance is itself a guess.
_HEAVY_TAIL = 0.7  # The limit of Vehtari et al., Pareto smoothed importance sampling (2024).
_TAIL_MATTERS = 200  # Effective terms. With more, even the largest is a small part of the mean.
_NORMAL_QUANTILE = 1.96


@dataclass(frozen=True)
class WeightedEstimate:
    """What `weighted_estimate` gives."""

    mean: float
    """Unbiased, and so not cut off at 0 or 1."""
    cov: float
    """The relative standard error; infinite unless the mean is positive."""
    interval: tuple[float, float]
    """95 %, from 0 up. The top is infinite if there is nothing to go by, as when all is zero."""
    effective: float
    """How many equal terms would be as precise: ``1 / sum(shares**2)``."""
    shares: Array
    """Each term's part of the mean, `known` being the rest. Zero unless the mean is positive."""
    tail_index: float
    """Of the largest terms. Above 1/2, terms like them would have no finite variance."""

    @property
    def warnings(self) -> tuple[Caveat, ...]:
        """The reason, if any, to think that heavier terms are still to come."""
        if self.effective < _FEW_TERMS:
            text = (
                f"A few runs carry the estimate (they are as good as {self.effective:.0f} of equal "
                "weight), so Pf may well be higher. Raise the budget."
            )
            return (Caveat("few_failures", text),)
        if self.tail_index > _HEAVY_TAIL and self.effective < _TAIL_MATTERS:
            text = (
                "The weights have a heavy tail: the runs cover part of the failure region poorly, "
                "so Pf may be too low. Raise the budget."
            )
            return (Caveat("heavy_tail", text),)
        return ()

    def as_probability(self) -> Estimate:
        """A sampler's answer, within 0 and 1. Add the failure points by `dataclasses.replace`."""
        low, high = self.interval
        return Estimate(
            pf=min(max(self.mean, 0.0), 1.0),
            interval=(min(low, 1.0), min(high, 1.0)),
            cov=self.cov if self.mean > 0 else None,
            warnings=self.warnings,
        )


def weighted_estimate(
    terms: ArrayLike,
    batches: ArrayLike | None = None,
    shares: ArrayLike | None = None,
    *,
    known: float = 0.0,
    known_variance: float = 0.0,
    least_variance: float = 0.0,
) -> WeightedEstimate:
    """Estimate a positive quantity, such as Pf, from independent weighted samples.

    Args:
        terms: Weight times quantity for every sample, the zeros too. They may be negative.
        batches: For each term the number, from 0, of the proposal that it was drawn from.
        shares: For each of these numbers the batch's share of the estimate, up to a factor; by
            size if not given. Fix them without a look at the batches' own failures: otherwise the
            run that finds a mechanism discounts itself, and the estimate is too low on average.
        known: A part of the mean that needs no samples, such as a surrogate's own Pf when the
            terms are weight times (verdict minus the surrogate's forecast).
        known_variance: The variance of `known`, which is added.
        least_variance: A floor for the variance of the sampled part, known from elsewhere.
    """
    terms = np.asarray(terms, dtype=float)
    if terms.ndim != 1 or not np.isfinite(terms).all():
        raise ValueError("terms must be finite numbers, one for each sample.")
    factors = _factors(len(terms), batches, shares)
    parts = factors * terms
    mean = known + float(parts.sum())
    # All batches estimate the same, so the spread between them counts as well as that within.
    count = int(np.count_nonzero(factors))
    deviations = parts - factors * parts.sum() if count > 1 else parts
    seen = _length(deviations) * math.sqrt(count / max(count - 1, 1))
    error = math.hypot(max(seen, math.sqrt(least_variance)), math.sqrt(known_variance))

    rise, fall = _missed_term(deviations, parts), _missed_term(-deviations, -parts)
    low = _gamma_quantile(mean - fall, math.hypot(error, fall), 0.025)
    centre, spread = max(mean, 0.0) + rise, math.hypot(error, rise)
    # A gamma distribution that is far wider than its mean has nearly all of its mass at zero.
    high = max(_gamma_quantile(centre, spread, 0.975), centre + _NORMAL_QUANTILE * spread)
    if mean <= 0:
        return WeightedEstimate(mean, math.inf, (0.0, high or math.inf), 0.0, 0 * parts, 0.0)
    squares = _length(parts / mean) ** 2
    effective = 1 / squares if squares else math.inf
    return WeightedEstimate(
        mean, error / mean, (low, high), effective, parts / mean, _tail_index(parts)
    )


def _factors(count: int, batches: ArrayLike | None, shares: ArrayLike | None) -> Array:
    """What each term is multiplied by. They sum to 1."""
    numbers = np.zeros(count, dtype=np.intp) if batches is None else np.asarray(batches, np.intp)
    if numbers.shape != (count,) or (numbers < 0).any():
        raise ValueError("batches must hold a number from 0 up for each term.")
    if shares is None or not count:
        return np.full(count, 1 / max(count, 1))
    shares = np.asarray(shares, dtype=float)
    if shares.ndim != 1 or len(shares) <= numbers.max():
        raise ValueError(f"shares must hold a number for each batch from 0 to {numbers.max()}.")
    factors = shares[numbers] / np.bincount(numbers)[numbers]
    if not (factors.min() >= 0 and 0 < factors.sum() < math.inf):
        raise ValueError("shares must be finite and not negative, and not all zero.")
    return factors / factors.sum()


def _length(values: Array) -> float:
    """The root of the sum of squares, for values whose squares would underflow too."""
    top = float(np.abs(values).max(initial=0))
    return top * float(np.linalg.norm(values / top)) if top else 0.0


def _missed_term(deviations: Array, parts: Array) -> float:
    """The mean of a term beyond the largest seen. About one such is due in every sample."""
    return float(deviations.max(initial=0)) / (1 - min(_tail_index(parts), _HEAVY_TAIL))


def _tail_index(parts: Array) -> float:
    """Hill's estimate, from the largest of the positive parts."""
    parts = parts[parts > 0]
    if len(parts) < 2:
        return _HEAVY_TAIL * len(parts)  # One alone says nothing of the tail, so fear the worst.
    count = min(len(parts) // 5 + 1, int(2 * math.sqrt(len(parts))))
    largest = np.log(np.partition(parts, -count - 1)[-count - 1 :])
    return float(np.mean(largest[1:] - largest[0]))


def _gamma_quantile(mean: float, deviation: float, probability: float) -> float:
    from scipy.special import gammaincinv

    if mean <= 1e-6 * deviation or deviation <= 1e-12 * mean:
        return max(mean, 0.0)
    shape = (mean / deviation) ** 2
    return mean * float(gammaincinv(shape, probability)) / shape
