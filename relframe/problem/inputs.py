"""A problem's named inputs, and the map between them and standard normal space."""

import math
from collections.abc import Iterable, Mapping
from functools import cached_property
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.errors import InputError
from relframe.contracts.probability import Distribution
from relframe.contracts.registry import registry
from relframe.contracts.sampler import Array
from relframe.problem.dependence import Correlations, Group, parents_first, reachable

if TYPE_CHECKING:
    from pandas import DataFrame

MAX_DIMENSION = 5_000_000
MOST_LISTED = 10_000
"""The points of a field that a table may list one by one."""
_ONE_IN_A_MILLION = 4.753424308822899  # The standard normal value exceeded that often.


class Inputs:
    """The joint distribution of a problem's inputs, as a family sees it.

    Points `u` have shape ``(n, dimension)``. Values map each name to an array with samples on
    its first axis. `distributions` and `constants` are mappings by input name, `random` has the
    names of the former, and `dimension` is the number of standard normal coordinates.

    Correlations first mix the points into each input's normal scores. Each input then maps its
    scores to values, after its parents.
    """

    def __init__(
        self, inputs: Mapping[str, Any], correlations: Mapping[str, Any] | None = None
    ) -> None:
        if not isinstance(inputs, Mapping):
            raise InputError("inputs must map each name to a distribution or a constant.")
        distributions: dict[str, Distribution] = {}
        constants: dict[str, Any] = {}
        for name, definition in inputs.items():
            _check_name(name)
            if isinstance(definition, Distribution):
                distributions[name] = definition
            elif any(hasattr(type(definition), method) for method in ("rvs", "icdf")):
                distributions[name] = _foreign(name, definition)
            else:
                constants[name] = _constant(name, definition)
        if not distributions:
            raise InputError("No input is random. Give at least one a distribution.")
        stated = Correlations(correlations, distributions, constants)
        self.correlations = stated.as_pairs()
        self._parents = {name: found.parents for name, found in distributions.items()}
        for name in parents_first(distributions, constants):
            family_tree = reachable(self._parents[name], self._parents)
            random = {key: distributions[key] for key in family_tree if key in distributions}
            fixed = {key: constants[key] for key in family_tree if key in constants}
            try:
                ancestors = Inputs._of(random, fixed, stated.groups(random))
                distributions[name] = distributions[name].bind(ancestors)
            except InputError as error:
                raise InputError(f"The input '{name}': {error}") from None
        groups = stated.groups(distributions)
        for group in groups:
            distributions |= group.members
        self._arrange(distributions, constants, groups)
        self.names: tuple[str, ...] = tuple(inputs)

    @classmethod
    def _of(
        cls, distributions: dict[str, Distribution], constants: dict[str, Any], groups: list[Group]
    ) -> "Inputs":
        """From parts that are checked and bound already."""
        inputs = cls.__new__(cls)
        inputs._arrange(distributions, constants, groups)
        inputs.names = (*distributions, *constants)
        return inputs

    def _arrange(
        self, distributions: dict[str, Distribution], constants: dict[str, Any], groups: list[Group]
    ) -> None:
        self.distributions, self.constants = distributions, constants
        self.random = tuple(distributions)
        roots = [name for name, found in distributions.items() if not found.parents]
        self._order = roots + parents_first(distributions, constants)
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
        self._groups = [(group, self.columns_of(group.names)) for group in groups]

    def columns_of(self, names: Iterable[str]) -> NDArray[np.intp]:
        """The columns of `u` that are these random inputs' own."""
        return np.concatenate([np.r_[:0], *(np.r_[self._columns[name]] for name in names)])

    def scores(self, u: Array) -> Array:
        """The inputs' normal scores, which the correlations make of independent coordinates."""
        scores = np.array(u, dtype=float) if self._groups else u
        for group, columns in self._groups:
            scores[:, columns] = group.scores.from_normal(u[:, columns])
        return scores

    def to_physical(self, u: Array) -> dict[str, Any]:
        """The value of every input at the points. Constants are as they were given."""
        values, scores = self.constants.copy(), self.scores(u)
        for name in self._order:
            # The copy shields `u`, and NumPy may round differently on strided arrays.
            own = scores[:, self._columns[name]].copy()
            values[name] = self.distributions[name].given(values).from_normal(own)
        return values

    def to_normal(self, values: Mapping[str, Any]) -> Array:
        """The inverse of `to_physical`. It is not finite outside an input's support."""
        u = self._scores_of(values, self.random)
        for group, columns in self._groups:
            u[:, columns] = group.scores.to_normal(u[:, columns])
        return u

    def _scores_of(self, values: Mapping[str, Any], names: Iterable[str]) -> Array:
        return np.column_stack(
            [
                self.distributions[name].given(values).to_normal(np.asarray(values[name], float))
                for name in names
            ]
        )

    def log_density(self, values: Mapping[str, Any]) -> Array:
        """The log of the joint density in physical units, with shape ``(n,)``."""
        first, *others = (
            distribution.given(values).log_density(np.asarray(values[name], dtype=float))
            for name, distribution in self.distributions.items()
        )
        others += [
            group.log_ratio(self._scores_of(values, group.names)) for group, _ in self._groups
        ]
        return sum(others, first)

    def block(self, names: Iterable[str]) -> tuple["Inputs", NDArray[np.intp]]:
        """The fewest random inputs that include these and are independent of all the others.

        Returns them, and the columns of `u` that are their coordinates.
        """
        return self._part(reachable(names, self._links))

    def sources(self, names: Iterable[str]) -> tuple["Inputs", NDArray[np.intp]]:
        """As `block`, but without children. Names that are not of random inputs are passed over."""
        links = {name: list(found.parents) for name, found in self.distributions.items()}
        for group, _ in self._groups:
            for name in group.names:
                links[name] += group.names
        return self._part(reachable(sorted(links.keys() & names), links))

    def _part(self, names: Iterable[str]) -> tuple["Inputs", NDArray[np.intp]]:
        members = {name: self.distributions[name] for name in names}
        groups = [group for group, _ in self._groups if group.names[0] in members]
        return Inputs._of(members, {}, groups), self.columns_of(members)

    @cached_property
    def _links(self) -> dict[str, list[str]]:
        pairs = [
            (name, parent) for name in self.random for parent in self.distributions[name].parents
        ]
        pairs += [(group.names[0], name) for group, _ in self._groups for name in group.names[1:]]
        links: dict[str, list[str]] = {}
        for first, second in pairs:
            links.setdefault(first, []).append(second)
            links.setdefault(second, []).append(first)
        return links

    @cached_property
    def coordinates(self) -> tuple[str, ...]:
        """A name for each column of `u`, such as ``c`` or ``noise[0]``."""
        return tuple(label for item in self.distributions.items() for label in _labels(*item))

    @cached_property
    def relevance(self) -> Array:
        """The share of its input's variance that each coordinate carries, as `Task` has it."""
        relevance = np.ones(self.dimension)
        for name, distribution in self.distributions.items():
            if (shares := distribution.relevance()) is not None:
                relevance[self._columns[name]] = shares
        relevance.flags.writeable = False
        return relevance

    def by_scale(self) -> "Inputs":
        """The same inputs, with each field's large scales in its first coordinates."""
        ordered = {name: found.by_scale() for name, found in self.distributions.items()}
        if all(ordered[name] is found for name, found in self.distributions.items()):
            return self
        given = {name: ordered.get(name, self.constants.get(name)) for name in self.names}
        inputs = Inputs(given, self.correlations)
        inputs._parents = self._parents  # Constants among them have been filled in since.
        return inputs

    def typical(self) -> dict[str, Any]:
        """One sample, at the medians."""
        values = self.to_physical(np.zeros((1, self.dimension)))
        for name, distribution in self.distributions.items():
            values[name] = values[name][0] if distribution.size else float(values[name][0])
        return {name: values[name] for name in self.names}

    def pull_back(self, u: Array, gradients: Mapping[str, Any]) -> Array:
        """Gradients in physical units as gradients in `u`. A missing name counts as zero."""
        pulled, scores = np.zeros(u.shape), self.scores(u)
        slopes = {
            name: np.asarray(gradients[name], float) for name in self.random if name in gradients
        }
        # Children come last, so the last input tells whether there are any.
        values = self.to_physical(u) if self.distributions[self._order[-1]].parents else {}
        for name in reversed(self._order):
            if name in slopes:
                distribution, columns = self.distributions[name], self._columns[name]
                own = scores[:, columns].copy()
                for parent, slope in distribution.pull_to_parents(
                    values, own, slopes[name]
                ).items():
                    slopes[parent] = slopes.get(parent, 0.0) + slope
                pulled[:, columns] = distribution.given(values).pull_back(own, slopes[name])
        for group, joined in self._groups:
            pulled[:, joined] = group.scores.pull_back(u[:, joined], pulled[:, joined])
        return pulled

    def table(self, u: Array, whole: bool = False) -> "DataFrame":
        """The points in physical units, with a column for each coordinate.

        Unless `whole`, a very large field has one column for its average, such as ``c[mean]``.
        """
        from pandas import DataFrame

        values = self.to_physical(u)
        labels: list[str] = []
        for name, found in self.distributions.items():
            if not whole and (found.size or 1) > MOST_LISTED and found.places():
                values[name] = values[name].mean(axis=1)
                labels.append(f"{name}[mean]")
            else:
                labels += _labels(name, found)
        columns = np.column_stack([values[name] for name in self.random])
        return DataFrame(columns, columns=labels, copy=False)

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

    def log_density_with(
        self, name: str, distribution: Distribution, values: Mapping[str, Any], scores: Array
    ) -> Array:
        """The terms of `log_density` that change when one input has another distribution.

        `scores` are those of the values, under the present distributions.
        """
        own = distribution.given(values)
        log_density = own.log_density(values[name])
        for group, columns in self._groups:
            if name in group.names:
                scores = scores.copy()
                scores[:, self._columns[name]] = own.to_normal(values[name])
                changed = group.refitted({**self.distributions, name: distribution})
                log_density = log_density + changed.log_ratio(scores[:, columns])
        return log_density

    def with_ancestors(self, names: Iterable[str]) -> set[str]:
        """These names, and the inputs from which they take their parameters."""
        return set(reachable(names, self._parents))


def _labels(name: str, distribution: Distribution) -> list[str]:
    size = distribution.size
    return [name] if size is None else [f"{name}[{index}]" for index in range(size)]


def _check_name(name: object) -> None:
    if not (isinstance(name, str) and name.isidentifier()):
        raise InputError(
            f"{name!r:.60} cannot name an input. Use letters, digits and underscores, "
            "and do not start with a digit."
        )


def _foreign(name: str, definition: Any) -> Distribution:
    try:
        kind = registry().name_for("distribution", "foreign")
        return registry().create("distribution", kind, {"distribution": definition})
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
    low, median, high = distribution.quantiles(u)
    return name, mean, std, np.min(low), np.median(median), np.max(high)
