"""Which inputs depend on which: the user's correlations, and the order of parents and children."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from graphlib import CycleError, TopologicalSorter
from numbers import Real
from typing import Any

import numpy as np

from relframe.contracts.errors import InputError, suggest
from relframe.contracts.probability import Distribution
from relframe.contracts.registry import registry
from relframe.contracts.sampler import Array

MAX_CORRELATED = 500
MAX_GENERATIONS = 10
ROUNDING = 1e-9
"""By how much two statements of one coefficient may differ."""

_KINDS = {"linear": "linear", "pearson": "linear", "rank": "rank", "spearman": "rank"}
_KINDS["normal_space"] = "normal_space"
_KEYS = ("kind", "pairs", "matrix", "inputs")
_WHICH_KIND = (
    "Say which kind the coefficients are: 'kind' is \"linear\" (Pearson's, of the values), "
    '"rank" (Spearman\'s) or "normal_space" (of the standard normal scores).'
)


@dataclass(frozen=True)
class Group:
    """Inputs that correlations join, and the joint distribution of their normal scores."""

    names: tuple[str, ...]
    kind: str
    matrix: Array
    scores: Distribution

    @classmethod
    def fitted(
        cls, names: Sequence[str], kind: str, matrix: Array, inputs: Mapping[str, Distribution]
    ) -> "Group":
        options = {"inputs": {name: inputs[name] for name in names}, "matrix": matrix, "kind": kind}
        return cls(tuple(names), kind, matrix, _joint_scores(options))

    @property
    def members(self) -> Mapping[str, Distribution]:
        """What stands in for inputs whose map the joint scores have partly taken over.

        Fields with measurements are conditioned together, and so no longer each by itself.
        """
        return getattr(self.scores, "members", {})

    def refitted(self, inputs: Mapping[str, Distribution]) -> "Group":
        """With the same coefficients, for inputs of which some have changed."""
        if self.kind != "linear":  # The other kinds do not depend on the inputs' shapes.
            return self
        options: dict[str, Any] = {"matrix": self.matrix, "kind": self.kind, "before": self.scores}
        options["inputs"] = {name: inputs[name] for name in self.names}
        return replace(self, scores=_joint_scores(options))

    def log_ratio(self, scores: Array) -> Array:
        """The log of the joint density over what it would be without the correlations."""
        finite = np.isfinite(scores).all(axis=1)
        scores = np.where(np.isfinite(scores), scores, 0.0)
        independent = -0.5 * (scores * scores + math.log(2 * math.pi)).sum(axis=1)
        return np.where(finite, self.scores.log_density(scores) - independent, -np.inf)


def _joint_scores(options: Mapping[str, Any]) -> Distribution:
    name = registry().name_for("distribution", "correlations")
    return registry().create("distribution", name, options)


class Correlations:
    """The coefficients as the user gave them, checked against the names of the inputs."""

    def __init__(self, given: Any, random: Iterable[str], constants: Iterable[str]) -> None:
        self.kind = "normal_space"
        self._coefficients: dict[str, dict[str, float]] = {}
        if given is None:
            return
        if not isinstance(given, Mapping) or not all(isinstance(key, str) for key in given):
            raise InputError(
                'Give the correlations as {"kind": "rank", "pairs": [("c", "phi", -0.5)]}. '
                + _WHICH_KIND
            )
        for key in given:
            if key not in _KEYS:
                raise InputError(f"The correlations have no key '{key}'. {suggest(key, _KEYS)}")
        self.kind = kind_of_coefficient(given.get("kind"))
        if ("pairs" in given) == ("matrix" in given) or {"pairs", "inputs"} <= given.keys():
            raise InputError("The correlations take either 'pairs', or 'matrix' with 'inputs'.")
        pairs = _listed(given["pairs"]) if "pairs" in given else _of_matrix(given)
        known, constants = set(random), set(constants)
        for first, second, value in pairs:
            check_pair(first, second, value, known, constants)
            before = self._coefficients.setdefault(first, {}).setdefault(second, float(value))
            self._coefficients.setdefault(second, {})[first] = before
            if abs(before - value) > ROUNDING:
                raise InputError(
                    f"The correlation of '{first}' and '{second}' is given as both {before:g} and "
                    f"{value:g}. A matrix must be symmetric, and a pair listed once."
                )

    def as_pairs(self) -> dict[str, Any] | None:
        """In the form that a problem takes them; None if there are none."""
        pairs = [
            [first, second, value]
            for first, row in self._coefficients.items()
            for second, value in row.items()
            if first < second and value
        ]
        return {"kind": self.kind, "pairs": pairs} if pairs else None

    def groups(self, inputs: Mapping[str, Distribution]) -> list[Group]:
        """The groups among these inputs, each in the inputs' own order."""
        links = {
            name: [other for other, value in row.items() if value and other in inputs]
            for name, row in self._coefficients.items()
        }
        groups: list[Group] = []
        grouped: set[str] = set()
        for name in inputs:
            if name in grouped or not links.get(name):
                continue
            members = set(reachable([name], links))
            if len(members) > MAX_CORRELATED:
                raise InputError(
                    f"The correlations join {len(members):,} inputs; the limit is "
                    f"{MAX_CORRELATED}. Use a random field for a quantity that varies in space."
                )
            names = [member for member in inputs if member in members]
            rows = [[self._coefficients[a].get(b, float(a == b)) for b in names] for a in names]
            groups.append(Group.fitted(names, self.kind, np.array(rows), inputs))
            grouped |= members
        return groups


def kind_of_coefficient(word: Any) -> str:
    key = "_".join(str(word).casefold().replace("-", " ").split())
    if key not in _KINDS:
        unknown = "" if word is None else f"{word!r:.60} is no kind of correlation. "
        raise InputError(unknown + _WHICH_KIND)
    return _KINDS[key]


def check_pair(first: Any, second: Any, value: Any, random: set[str], constants: set[str]) -> None:
    pair = f"The correlation of {first!r:.60} and {second!r:.60}"
    for name in (first, second):
        if not isinstance(name, str):
            raise InputError(f"{pair}: a pair is two names and then a coefficient.")
        if name in constants:
            raise InputError(f"{pair}: '{name}' is a constant. Give it a distribution.")
        if name not in random:
            raise InputError(f"{pair}: '{name}' is no input. {suggest(name, random)}")
    if first == second:
        raise InputError(f"{pair} is always 1. Name two different inputs.")
    if isinstance(value, bool) or not isinstance(value, Real) or not -1 < float(value) < 1:
        raise InputError(
            f"{pair} is {value!s:.60}. It must be a number above -1 and below 1. If one input "
            "fixes the other, keep one and compute the other in the model."
        )


def _listed(pairs: Any) -> list[tuple[Any, ...]]:
    if isinstance(pairs, Mapping):
        pairs = [(*key, value) if isinstance(key, tuple) else key for key, value in pairs.items()]
    for pair in pairs if isinstance(pairs, list | tuple) else [None]:
        if not (isinstance(pair, list | tuple) and len(pair) == 3):
            raise InputError(
                "The correlations' 'pairs' is a list with two names and a coefficient in each "
                f'entry, as in [["c", "phi", -0.5]], not {pair or pairs!r:.60}.'
            )
    return [tuple(pair) for pair in pairs]


def _of_matrix(given: Mapping[str, Any]) -> list[tuple[Any, ...]]:
    matrix, names = given["matrix"], given.get("inputs")
    if hasattr(matrix, "columns"):  # A DataFrame, such as `data.corr()`, has its own names.
        if names is not None or set(matrix.index) != set(matrix.columns):
            raise InputError(
                "A DataFrame of correlations needs the same names on its rows and its columns, "
                "and no 'inputs' beside it."
            )
        names, matrix = list(matrix.columns), matrix.loc[matrix.columns]
    if not isinstance(names, list | tuple):
        raise InputError("A correlation 'matrix' needs 'inputs', the list of its rows' names.")
    try:
        matrix = np.array(matrix, dtype=float)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (len(names), len(names)):
        raise InputError(
            f"The correlation matrix must have {len(names)} rows of {len(names)} numbers, "
            "one for each name in 'inputs'."
        )
    for name, own in zip(names, np.diag(matrix), strict=True):
        if not abs(own - 1) <= ROUNDING:
            raise InputError(
                f"The correlation matrix has {own:g} on its diagonal, for '{name}'. It must be 1: "
                "give correlations, not covariances."
            )
    return [(names[i], names[j], x) for (i, j), x in np.ndenumerate(matrix) if i != j]


def parents_first(inputs: Mapping[str, Distribution], constants: Iterable[str]) -> list[str]:
    """The inputs that have parents, each after its own."""
    parents = {name: found.parents for name, found in inputs.items() if found.parents}
    known = {*inputs, *constants}
    for name, own in parents.items():
        for parent in own:
            if parent not in known:
                raise InputError(
                    f"The input '{name}' takes a parameter from '{parent}', which is no input. "
                    f"{suggest(parent, known - {name})}"
                )
    try:
        order = [name for name in TopologicalSorter(parents).static_order() if name in parents]
    except CycleError as error:
        circle = " -> ".join(error.args[1][:20])
        raise InputError(
            f"These inputs are each other's parameters, in a cycle: {circle}. "
            "Give one of them numbers."
        ) from None
    depth: dict[str, int] = {}
    for name in order:
        depth[name] = 1 + max(depth.get(parent, 0) for parent in parents[name])
        if depth[name] > MAX_GENERATIONS:
            raise InputError(
                f"The input '{name}' has more generations of parents than the limit of "
                f"{MAX_GENERATIONS}. For a series of values, use a random field."
            )
    return order


def reachable(names: Iterable[str], links: Mapping[str, Iterable[str]]) -> list[str]:
    """These names, and then all that the links lead to."""
    found = list(dict.fromkeys(names))
    seen = set(found)
    for name in found:
        for other in links.get(name, ()):
            if other not in seen:
                seen.add(other)
                found.append(other)
    return found
