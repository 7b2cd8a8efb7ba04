"""A problem's named inputs, and the map between them and standard normal space."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.probability import Distribution
from relframe.contracts.sampler import Array
from relframe.errors import InputError
from relframe.registry import registry

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_DIMENSION = 1_000_000
_ONE_IN_A_MILLION = 4.753424308822899  # The standard normal value exceeded that often.


class Inputs:
    """The joint distribution of a problem's inputs, as a family sees it.

    Points `u` have shape ``(n, dimension)``. Values map each name to an array with samples on
    its first axis. A family needs `distributions`, `constants`, `dimension`, `coordinates`,
    `block`, `to_physical`, `to_normal` and `log_density`; the rest serves the core.
    """

    def __init__(self, inputs: Mapping[str, Any]) -> None:
        if not isinstance(inputs, Mapping):
            raise InputError("inputs must map each name to a distribution or a constant.")
        self.distributions: dict[str, Distribution] = {}
        self.constants: dict[str, Any] = {}
        for name, definition in inputs.items():
            _check_name(name)
            if isinstance(definition, Distribution):
                self.distributions[name] = definition
            elif any(hasattr(type(definition), method) for method in ("rvs", "icdf")):
                self.distributions[name] = _from_scipy(name, definition)
            else:
                self.constants[name] = _constant(name, definition)
        if not self.distributions:
            raise InputError("No input is random. Give at least one a distribution.")
        self.names = tuple(inputs)
        self.random = tuple(self.distributions)
        self.dimension = 0
        self._columns: dict[str, int | slice] = {}
        for name, distribution in self.distributions.items():
            start = self.dimension
            self.dimension += distribution.size or 1
            is_vector = distribution.size is not None
            self._columns[name] = slice(start, self.dimension) if is_vector else start
        if self.dimension > MAX_DIMENSION:
            raise InputError(
                f"The inputs hold {self.dimension:,} random numbers; the limit is "
                f"{MAX_DIMENSION:,}. Check each 'size'."
            )

    def to_physical(self, u: Array) -> dict[str, Any]:
        """The value of every input at the points. Constants are as they were given."""
        values = self.constants.copy()
        for name, columns in self._columns.items():
            # The copy shields `u`, and NumPy may round differently on strided arrays.
            values[name] = self.distributions[name].from_normal(u[:, columns].copy())
        return values

    def to_normal(self, values: Mapping[str, Any]) -> Array:
        """The inverse of `to_physical`. It is infinite outside an input's support."""
        return np.column_stack(
            [
                distribution.to_normal(np.asarray(values[name], dtype=float))
                for name, distribution in self.distributions.items()
            ]
        )

    def log_density(self, values: Mapping[str, Any]) -> Array:
        """The log of the joint density in physical units, with shape ``(n,)``."""
        first, *others = (
            distribution.log_density(np.asarray(values[name], dtype=float))
            for name, distribution in self.distributions.items()
        )
        return sum(others, first)

    def block(self, names: Iterable[str]) -> tuple["Inputs", NDArray[np.intp]]:
        """The fewest random inputs that include these and are independent of all the others.

        Returns them, and the columns of `u` that are their coordinates.
        """
        members = {name: self.distributions[name] for name in names}
        columns = np.concatenate([np.r_[self._columns[name]] for name in members])
        return Inputs(members), columns

    @cached_property
    def coordinates(self) -> tuple[str, ...]:
        """A name for each column of `u`, such as ``c`` or ``noise[0]``."""
        return tuple(
            name if distribution.size is None else f"{name}[{index}]"
            for name, distribution in self.distributions.items()
            for index in range(distribution.size or 1)
        )

    def typical(self) -> dict[str, Any]:
        """One sample, at the medians."""
        values = self.to_physical(np.zeros((1, self.dimension)))
        for name, distribution in self.distributions.items():
            values[name] = values[name][0] if distribution.size else float(values[name][0])
        return {name: values[name] for name in self.names}

    def pull_back(self, u: Array, gradients: Mapping[str, Any]) -> Array:
        """Gradients in physical units as gradients in `u`. A missing name counts as zero."""
        pulled = np.zeros(u.shape)
        for name, columns in self._columns.items():
            if name in gradients:
                pulled[:, columns] = self.distributions[name].pull_back(
                    u[:, columns].copy(), np.asarray(gradients[name], dtype=float)
                )
        return pulled

    def table(self, u: Array) -> "DataFrame":
        """The points in physical units, with a column for each coordinate."""
        from pandas import DataFrame

        values = self.to_physical(u)
        columns = np.column_stack([values[name] for name in self.random])
        return DataFrame(columns, columns=list(self.coordinates), copy=False)

    def summary(self) -> "DataFrame":
        """A row for each input. Components of a vector that differ show their whole range."""
        return self._summary.copy()

    @cached_property
    def _summary(self) -> "DataFrame":
        from pandas import DataFrame, Index

        rows = [
            _constant_row(self.constants[name])
            if name in self.constants
            else _random_row(self.distributions[name])
            for name in self.names
        ]
        columns = ["distribution", "mean", "std", "1e-6", "median", "1 - 1e-6"]
        return DataFrame(rows, columns=columns, index=Index(self.names, name="input"))

    def _replaced(self, name: str, distribution: Distribution) -> "Inputs":
        """The same random inputs, with another distribution for one."""
        return Inputs({**self.distributions, name: distribution})


def _check_name(name: object) -> None:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(
            f"{name!r:.60} cannot name an input. Use letters, digits and underscores, "
            "and do not start with a digit."
        )


def _from_scipy(name: str, definition: Any) -> Distribution:
    try:
        return registry().create("distribution", "scipy", {"distribution": definition})
    except InputError as error:
        raise InputError(f"The input '{name}': {error}") from None


def _constant(name: str, value: Any) -> Any:
    try:
        array = np.array(value)
    except (TypeError, ValueError):
        array = np.array(None)
    if array.dtype.kind not in "iuf":
        raise InputError(
            f"The input '{name}' is {value!r:.60}. It must be a number, an array of numbers, "
            'a distribution such as rf.dist("normal", mean=1, std=0.1), or a frozen SciPy one.'
        )
    if array.size == 0 or not np.isfinite(array).all():
        raise InputError(f"The input '{name}' is {value!r:.60}. Give it finite numbers.")
    if array.ndim == 0:
        # A count stays whole, for solvers that would not read "20.0".
        return int(value) if isinstance(value, Integral) else float(value)
    array.flags.writeable = False  # Every run is handed this same array.
    return array


def _constant_row(value: Any) -> tuple[Any, ...]:
    if np.ndim(value) == 0:
        return "constant", float(value), 0.0, float(value), float(value), float(value)
    return f"constant[{value.size}]", math.nan, 0.0, value.min(), math.nan, value.max()


def _random_row(distribution: Distribution) -> tuple[Any, ...]:
    name, mean, std = distribution.describe()
    u = np.array([-_ONE_IN_A_MILLION, 0.0, _ONE_IN_A_MILLION])
    if distribution.size is not None:
        name = f"{name}[{distribution.size}]"
        u = np.repeat(u[:, None], distribution.size, axis=1)
    low, median, high = distribution.from_normal(u)
    return name, mean, std, np.min(low), np.median(median), np.max(high)
