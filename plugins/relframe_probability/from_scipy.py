"""Any continuous distribution of SciPy: by name, frozen, or in the newer style."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
from scipy import stats
from scipy.special import ndtr

from relframe import InputError
from relframe.plugin import Array, suggest
from relframe_probability.far_tails import LibraryMarginal
from relframe_probability.hierarchical import takes_parents
from relframe_probability.marginal import Marginal
from relframe_probability.parameters import Number, Parameters

_DISCRETE = "is discrete. Use a continuous input, and round it in the model."


@dataclass(frozen=True)
class _Source:
    """What SciPy's two styles both offer, under one set of names."""

    name: str
    support: tuple[float, float]
    log_pdf: Callable[[Array], Array]
    tails: tuple[Callable[[Array], Array], Callable[[Array], Array]]
    quantiles: tuple[Callable[[Array], Array], Callable[[Array], Array]]
    mean: Callable[[], float]
    std: Callable[[], float]

    @cached_property
    def moments(self) -> tuple[float, float]:
        """On demand, since SciPy may have to integrate for them."""
        return float(self.mean()), float(self.std())

    @cached_property
    @np.errstate(all="ignore")
    def is_smooth(self) -> bool:
        """Whether the density is free of jumps and poles, which outlast any halving of a step."""
        tails = ndtr(np.linspace(-5, 0, 21))
        x = np.concatenate([self.quantiles[0](tails), self.quantiles[1](tails[-2::-1])])
        # Some, such as pearson3, come to an end that their `support` does not admit.
        outside = x[[0, -1]] + 0.1 * (x[[0, -1]] - np.median(x))
        for end, tail, point in zip(self.support, self.tails, outside, strict=True):
            if math.isinf(end) and not tail(point) > 0:
                return False
        left, right = x[:-1], x[1:]
        for _ in range(30):
            points = np.stack([left, (left + right) / 2, right])
            changes = np.abs(np.diff(self.log_pdf(points), axis=0))
            left, right = np.where(changes[0] > changes[1], points[:2], points[1:])
        return bool(changes.max() < 1e-3)


class FromScipy(LibraryMarginal):
    """``offset + factor * X``, for the X of SciPy."""

    def __init__(self, source: _Source, offset: float = 0.0, factor: float = 1.0) -> None:
        self.source, self.offset, self.factor = source, offset, factor
        self.name = source.name
        self.support = (offset + factor * source.support[0], offset + factor * source.support[1])

    @cached_property
    def mean(self) -> float:  # type: ignore[override]
        return self.offset + self.factor * self.source.moments[0]

    @cached_property
    def std(self) -> float:  # type: ignore[override]
        return self.factor * self.source.moments[1]

    def with_moments(self, mean: float, std: float) -> "FromScipy":
        own_mean, own_std = self.source.moments
        factor = std / own_std
        offset = mean - factor * own_mean
        # A pure change of scale must leave a support that starts at zero exactly there.
        return FromScipy(self.source, 0.0 if abs(offset) < 1e-14 * abs(mean) else offset, factor)

    def varied(self, mean_factor: float, cov_factor: float) -> Marginal | None:
        # A jump that moves adds a boundary term, just as the end of the support does.
        return super().varied(mean_factor, cov_factor) if self.source.is_smooth else None

    def tail(self, x: Array, side: int) -> Array:
        return self.source.tails[side > 0]((x - self.offset) / self.factor)

    def quantile(self, tail: Array, side: int) -> Array:
        return self.offset + self.factor * self.source.quantiles[side > 0](tail)

    @np.errstate(all="ignore")
    def log_pdf(self, x: Array) -> Array:
        return self.source.log_pdf((x - self.offset) / self.factor) - math.log(self.factor)


@takes_parents
def from_scipy(
    *,
    distribution: Any,
    mean: Number = None,
    std: Number = None,
    cov: Number = None,
    lower: Number = None,
    upper: Number = None,
    size: int | None = None,
    **parameters: Any,
) -> Marginal:
    """A distribution of scipy.stats, or its name with its parameters as SciPy calls them."""
    has_moments = any(value is not None for value in (mean, std, cov))
    if isinstance(distribution, str):
        distribution = _by_name(distribution, parameters)
    elif parameters:
        raise InputError(
            f"A SciPy object has its parameters already. Remove '{next(iter(parameters))}'."
        )
    marginal = FromScipy(_source(distribution))
    check = Parameters(marginal.name)
    if has_moments:
        if parameters.keys() & {"loc", "scale"}:
            raise check.error("takes 'mean' with 'cov' or 'std', or 'loc' and 'scale', not both.")
        if not math.isfinite(marginal.std):
            raise check.error("has no finite deviation. Give 'loc' and 'scale'.")
        marginal = marginal.with_moments(*check.moments(mean, std, cov))
    return check.finish(marginal, lower, upper, size)


def _by_name(name: str, parameters: dict[str, Any]) -> Any:
    check = Parameters(f"scipy.{name}")
    kind = vars(stats).get(name)
    if isinstance(kind, stats.rv_discrete):
        raise check.error(_DISCRETE)
    if not isinstance(kind, stats.rv_continuous):
        known = [
            key for key, found in vars(stats).items() if isinstance(found, stats.rv_continuous)
        ]
        raise InputError(f"SciPy has no continuous distribution '{name}'. {suggest(name, known)}")
    shapes = (kind.shapes or "").replace(",", " ").split()
    offered = [*shapes, "loc", "scale"]
    for key, value in parameters.items():
        if key not in offered:
            raise check.error(f"has no parameter '{key}'. {suggest(key, offered)}")
        if not isinstance(value, Real) or isinstance(value, bool):
            raise check.error(f"needs a number for '{key}', not {value!r:.60}.")
    for key in shapes:
        if key not in parameters:
            raise check.error(f"needs '{key}'.")
    return kind(**parameters)


def _source(given: Any) -> _Source:
    kind = getattr(given, "dist", given)
    check = Parameters(f"scipy.{getattr(kind, 'name', None) or type(kind).__name__}")
    ancestors = [ancestor.__name__ for ancestor in type(kind).__mro__]
    # SciPy does not export the base of its newer discrete distributions.
    if isinstance(kind, stats.rv_discrete) or "DiscreteDistribution" in ancestors:
        raise check.error(_DISCRETE)
    if isinstance(given, stats.rv_continuous):
        if given.shapes or type(given).__name__.endswith("_gen"):
            raise check.error("has no parameters yet. Call it, as in scipy.stats.norm(10, 2).")
        given = given()  # A histogram, or a user's own class, is complete as it is.
    if isinstance(kind, stats.rv_continuous):
        functions = (given.cdf, given.sf), (given.ppf, given.isf), given.mean, given.std
    elif hasattr(given, "iccdf") and not isinstance(given, type):
        tails, quantiles = (given.cdf, given.ccdf), (given.icdf, given.iccdf)
        functions = tails, quantiles, given.mean, given.standard_deviation
    else:
        raise InputError(f"{given!r:.60} is not a SciPy distribution of one continuous variable.")
    low, high = given.support()
    if np.ndim(low) or np.ndim(high):
        raise check.error(
            "has arrays for parameters. Give each component as an input of its own, or use "
            'rf.dist("scipy", distribution=..., size=...) for equal ones.'
        )
    if not low < high:
        raise check.error("has parameters that SciPy does not allow. See its page in scipy.stats.")
    return _Source(check.kind, (float(low), float(high)), given.logpdf, *functions)
