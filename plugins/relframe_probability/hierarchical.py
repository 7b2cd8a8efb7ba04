"""Inputs whose parameters are other inputs, their parents."""

import copy
import functools
import inspect
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relframe import InputError
from relframe.plugin import Array, Distribution, Inputs
from relframe_probability.conditional import Conditional, EachItsOwn, NormalOrLognormal
from relframe_probability.marginal import Marginal
from relframe_probability.mixture import Mixture

_FAR = 8.5  # Standard deviations, passed once in 1e17.
_NEVER_PARENTS = ("size", "distribution", "data", "of")

Factory = Callable[..., Marginal]


def takes_parents(factory: Factory) -> Callable[..., Distribution]:
    """Let the name of an input stand for any of a factory's numbers."""

    @functools.wraps(factory)
    def widened(**options: Any) -> Distribution:
        return Hierarchical(factory, options) if _named(options) else factory(**options)

    signature = inspect.signature(factory)
    parameters = [
        found if name in _NEVER_PARENTS else found.replace(annotation=found.annotation | str)
        for name, found in signature.parameters.items()
    ]
    widened.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    return widened


def _named(options: Mapping[str, Any]) -> dict[str, str]:
    named = {k: v for k, v in options.items() if isinstance(v, str) and k not in _NEVER_PARENTS}
    for key, text in named.items():
        if not text.isidentifier():
            raise InputError(
                f"'{key}' is {text!r:.60}. It must be a number without quotes, such as 0.4, "
                "or the name of another input."
            )
    return named


class Hierarchical(Distribution):
    """What a factory makes of each sample's parents. It has values only once they are `given`."""

    ancestors: Inputs
    ends_move: bool
    """Whether its support depends on the parents."""

    def __init__(self, factory: Factory, options: Mapping[str, Any]) -> None:
        self.factory, self.options = factory, {k: v for k, v in options.items() if v is not None}
        self.named = _named(options)
        self.parents = tuple(dict.fromkeys(self.named.values()))
        self.size = options.get("size")
        self.factors = (1.0, 1.0)  # On the mean and on the CoV.

    def bind(self, ancestors: Inputs) -> Distribution:
        options = dict(self.options)
        for key, parent in self.named.items():
            found = ancestors.distributions.get(parent)
            if np.ndim(ancestors.constants[parent]) if found is None else found.size is not None:
                raise InputError(f"its '{key}' must be a single number, but '{parent}' is several.")
            if found is None:
                options[key] = ancestors.constants[parent]
        if not _named(options):
            return self.factory(**options)
        bound = Hierarchical(self.factory, options)
        bound._try_extremes(ancestors)
        return bound

    def _try_extremes(self, ancestors: Inputs) -> None:
        self.ancestors = ancestors
        self._tried = [_extremes(ancestors.distributions[name]) for name in self.parents]
        self._cases = []
        for values in itertools.product(*self._tried):
            try:
                self._cases.append(self._made(values))
            except InputError as error:
                if not self._cases:  # At the medians, the definition itself is at fault.
                    raise
                shown = " and ".join(
                    f"'{name}' can be {x:.4g}" for name, x in zip(self.parents, values, strict=True)
                )
                raise InputError(
                    f"{shown}, which gives an invalid parameter. {error} Keep the parent to valid "
                    "values, with 'lower' and 'upper' or a distribution such as the lognormal."
                ) from None
        lows, highs = zip(*(case.support for case in self._cases), strict=True)
        self.ends_move = len(set(lows)) > 1 or len(set(highs)) > 1
        self.support = (min(lows), max(highs))

    def _made(self, values: tuple[float, ...]) -> Marginal:
        by_name = dict(zip(self.parents, values, strict=True))
        return self.factory(**self.options | {k: by_name[v] for k, v in self.named.items()})

    def _one(self, values: tuple[float, ...]) -> Marginal:
        try:
            made = self._made(values)
        except InputError:  # Further out than was tried, where only rounding can be at fault.
            pairs = zip(values, self._tried, strict=True)
            made = self._made(tuple(min(max(x, min(ends)), max(ends)) for x, ends in pairs))
        return made if self.factors == (1, 1) else made.varied(*self.factors) or made

    @property
    def _is_vectorised(self) -> bool:
        return self._cases[0].name in ("normal", "lognormal") and not (
            self.options.keys() & {"lower", "upper"}
        )

    def given(self, values: Mapping[str, Any]) -> Conditional:
        columns = {name: np.asarray(values[name], dtype=float) for name in self.parents}
        if self._is_vectorised:
            options = self.options | {key: columns[name] for key, name in self.named.items()}
            return NormalOrLognormal(self._cases[0].name == "lognormal", options, self.factors)
        return EachItsOwn(self._one, np.column_stack(list(columns.values())))

    def pull_to_parents(
        self, values: Mapping[str, Any], u: Array, gradient: Array
    ) -> dict[str, Array]:
        pulled = {}
        for name, tried in zip(self.parents, self._tried, strict=True):
            x = values[name]
            # Small beside the parent's scatter, and too small to carry it out of its support.
            low, high = self.ancestors.distributions[name].support
            room = np.minimum(np.minimum(x - low, high - x), abs(tried[1] - tried[0]))
            step = np.maximum(1e-5 * room, np.spacing(np.abs(x)))
            above, below = (
                self.given({**values, name: moved}).from_normal(u) for moved in (x + step, x - step)
            )
            change = (gradient * (above - below)).reshape(len(u), -1).sum(axis=1)
            pulled[name] = change / ((x + step) - (x - step))
        return pulled

    def varied(self, mean_factor: float, cov_factor: float) -> "Hierarchical | None":
        central = self._cases[0]
        moved = central.varied(mean_factor, cov_factor)
        if moved is None or moved.support != central.support:
            return None
        varied = copy.copy(self)
        varied.factors = (self.factors[0] * mean_factor, self.factors[1] * cov_factor)
        vars(varied).pop("_mixture", None)
        return varied

    @functools.cached_property
    def _mixture(self) -> Mixture:
        return Mixture(self.ancestors, self.given, 2**14 if self._is_vectorised else 2**10)

    def describe(self) -> tuple[str, float, float]:
        return f"{self._cases[0].name} given {', '.join(self.parents)}", *self._mixture.moments

    def quantiles(self, u: Array) -> Array:
        return self._mixture.quantiles(u)

    def from_normal(self, u: Array) -> Array:
        raise InputError(
            f"This distribution depends on {', '.join(self.parents)}. Sample it through a problem: "
            "problem.inputs.to_physical(u)."
        )

    def to_normal(self, x: Array) -> Array:
        return self.from_normal(x)

    def log_density(self, x: Array) -> Array:
        return self.from_normal(x)


def _extremes(parent: Distribution) -> list[float]:
    """Its median, a value beside it, and the furthest that it goes on either side."""
    u = np.array([0.0, 1.0, -_FAR, _FAR])
    if parent.atoms is not None:
        return [float(x) for x in (parent.quantiles(u)[0], *parent.atoms)]
    if isinstance(parent, Hierarchical):
        cases = np.array([case.from_normal(u) for case in parent._cases])
        median, beside, least, most = *cases[0, :2], cases.min(), cases.max()
    else:
        median, beside, least, most = parent.quantiles(u)
    low, high = parent.support
    if low < 0 < least:  # However seldom, it changes sign.
        least = max(low, -median)
    # An end is never reached, so one at zero is as good for a deviation as any above it.
    if math.isfinite(low):
        least = low + 1e-4 * (median - low) if low == 0 else low + 1e-12 * (median - low)
    if math.isfinite(high):
        most = high - 1e-12 * (high - median)
    return [float(x) for x in (median, beside, least, most)]
