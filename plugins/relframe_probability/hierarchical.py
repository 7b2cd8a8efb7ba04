"""Inputs whose parameters are other inputs, their parents, or expressions of them."""

import copy
import functools
import inspect
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from relframe import InputError
from relframe.plugin import Array, Distribution, Expression, Inputs
from relframe_probability.conditional import Conditional, EachItsOwn, Located, NormalOrLognormal
from relframe_probability.marginal import Marginal
from relframe_probability.mixture import Mixture

_FAR = 8.5  # Standard deviations, passed once in 1e17.
_NEVER_PARENTS = ("size", "distribution", "data", "of", "periods", "values")

Factory = Callable[..., Marginal]


def takes_parents(factory: Factory) -> Callable[..., Distribution]:
    """Let an input, or an expression of inputs, stand for any of a factory's numbers."""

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


class _Parameter:
    """One that is given as text."""

    def __init__(self, key: str, text: str) -> None:
        self._text, self._expression, why = text, None, ""
        try:
            self._expression = None if text.isidentifier() else Expression(text)
            self.names = sorted(self._expression.names) if self._expression else [text]
        except InputError as error:
            self.names, why = [], f" {error}"
        if not self.names:
            raise InputError(
                f"'{key}' is {text!r:.60}. It must be a number without quotes, such as 0.4, "
                f'the name of another input, or an expression such as "3 + 0.01 * year".{why}'
            )

    def at(self, values: Mapping[str, Any]) -> Any:
        """A number if all its names are, and otherwise one for each sample."""
        if self._expression is None:
            return values[self._text]
        shape = np.broadcast_shapes(*(np.shape(values[name]) for name in self.names))
        found = self._expression.evaluate(values, shape[0] if shape else 1)
        return found if shape else float(found[0])


def _named(options: Mapping[str, Any]) -> dict[str, _Parameter]:
    texts = {k: v for k, v in options.items() if isinstance(v, str) and k not in _NEVER_PARENTS}
    return {key: _Parameter(key, text) for key, text in texts.items()}


def with_constants(options: Mapping[str, Any], ancestors: Inputs) -> dict[str, Any]:
    """With a number for each parameter that depends on no random input."""
    options = dict(options)
    for key, parameter in _named(options).items():
        for name in parameter.names:
            found = ancestors.distributions.get(name)
            if np.ndim(ancestors.constants[name]) if found is None else found.size is not None:
                raise InputError(f"its '{key}' must be a single number, but '{name}' is several.")
        if ancestors.constants.keys() >= set(parameter.names):
            options[key] = parameter.at(ancestors.constants)
    return options


class Hierarchical(Distribution):
    """What a factory makes of each sample's parents. It has values only once they are `given`."""

    ancestors: Inputs
    ends_move: bool
    """Whether its support depends on the parents."""

    def __init__(
        self, factory: Factory, options: Mapping[str, Any], constants: Mapping[str, Any] = {}
    ) -> None:
        self.factory, self.options = factory, {k: v for k, v in options.items() if v is not None}
        self._named, self._constants = _named(options), constants
        names = (name for own in self._named.values() for name in own.names)
        self.parents = tuple(dict.fromkeys(name for name in names if name not in constants))
        self.size = options.get("size")
        self.factors = (1.0, 1.0)  # On the mean and on the CoV.

    def bind(self, ancestors: Inputs) -> Distribution:
        options = with_constants(self.options, ancestors)
        if not _named(options):
            return self.factory(**options)
        bound = Hierarchical(self.factory, options, ancestors.constants)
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
        return self.factory(**self.options | self.parameters(by_name))

    def parameters(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Those that depend on the parents, when they have these values."""
        known = {**self._constants, **values}
        return {key: parameter.at(known) for key, parameter in self._named.items()}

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
        options = self.options | self.parameters(columns)
        if self._is_vectorised:
            return NormalOrLognormal(self._cases[0].name == "lognormal", options, self.factors)
        if not options.keys() & {"lower", "upper"} and (own := self._cases[0].located(options)):
            return Located(*own, self.factors)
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

    def remarks(self) -> tuple[str, ...]:
        return self._cases[0].remarks()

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
