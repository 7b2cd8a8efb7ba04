"""What was measured or seen on site, and how well a run agrees with it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from relframe.contracts.errors import InputError, suggest
from relframe.contracts.sampler import Array
from relframe.problem.expressions import Condition, Expression

_KEYS = ("output", "value", "std", "cov", "holds", "name")
_FORMS = (
    'An observation is a measurement, such as { output = "sag", value = 0.012, std = 0.002 }, or '
    'a condition known to be true, such as { holds = "capacity > 150" }.'
)


@dataclass(frozen=True)
class Measurement:
    """A reading with a normal error that is independent of all others."""

    name: str
    output: Expression
    value: float
    std: float


class Observations:
    """`outputs` is None for a model that does not name them before it has run."""

    def __init__(
        self,
        given: Sequence[Mapping[str, Any]] | None,
        inputs: Sequence[str],
        outputs: Sequence[str] | None,
    ) -> None:
        given = () if given is None else given
        if isinstance(given, str) or not isinstance(given, Sequence):
            raise InputError(f"observations must be a list. {_FORMS}")
        self.measurements: list[Measurement] = []
        self.conditions: list[Condition] = []
        for number, keys in enumerate(given, 1):
            try:
                found = observation(keys, inputs, outputs)
            except InputError as error:
                raise InputError(f"Observation {number}: {error}") from None
            if isinstance(found, Measurement):
                self.measurements.append(found)
            else:
                self.conditions.append(found)
        self.names = frozenset(name for formula in self._formulas() for name in formula.names)
        """The inputs and outputs that they speak of."""
        self.log_peak = -sum(math.log(math.sqrt(math.tau) * m.std) for m in self.measurements)
        """The log-likelihood of a run that meets every observation exactly."""

    def __len__(self) -> int:
        return len(self.measurements) + len(self.conditions)

    def _formulas(self) -> Iterator[Expression | Condition]:
        yield from (measurement.output for measurement in self.measurements)
        yield from self.conditions

    def compared(self, values: Mapping[str, Any], count: int) -> tuple[Array, Array]:
        """The residuals, and the conditions' margin, which is NaN if a run leaves any unknown."""
        residuals = np.empty((count, len(self.measurements)))
        for column, measured in zip(residuals.T, self.measurements, strict=True):
            with np.errstate(over="ignore"):
                column[:] = (
                    measured.output.evaluate(values, count) - measured.value
                ) / measured.std
        margins = [condition.margin(values, count) for condition in self.conditions]
        worst = np.max(margins, axis=0) if margins else np.full(count, -1.0)
        return residuals, np.where(np.isnan(residuals).any(axis=1), np.nan, worst)


def observation(
    keys: Mapping[str, Any], inputs: Sequence[str], outputs: Sequence[str] | None
) -> Measurement | Condition:
    if not isinstance(keys, Mapping):
        raise InputError(f"it is {keys!r:.60}. {_FORMS}")
    for key in keys:
        if key not in _KEYS:
            raise InputError(f"unknown key '{key}'. {suggest(key, _KEYS)}")
    for key in ("output", "holds", "name"):
        if not isinstance(keys.get(key, ""), str):
            raise InputError(f"'{key}' must be text in quotes, not {keys[key]!r:.60}.")
    variables = [*inputs, *(outputs or ())]
    if "holds" in keys:
        for key in sorted(keys.keys() - {"holds", "name"}):
            raise InputError(f"'{key}' does not go with 'holds'. {_FORMS}")
        condition = Condition(keys["holds"], variables)
        check_names(condition, inputs, outputs)
        return condition
    for key in ("output", "value"):
        if key not in keys:
            raise InputError(f"the key '{key}' is missing. {_FORMS}")
    output = Expression(keys["output"], variables)
    check_names(output, inputs, outputs)
    return Measurement(keys.get("name", output.text), output, _number(keys, "value"), _error(keys))


def _error(keys: Mapping[str, Any]) -> float:
    if ("std" in keys) == ("cov" in keys):
        raise InputError(
            "give the measurement's error as either 'std', in the value's unit, or 'cov', as a "
            "share of the value."
        )
    key = "std" if "std" in keys else "cov"
    size = _number(keys, key)
    if size <= 0:
        raise InputError(f"'{key}' is {size:g}. It must be above 0: no reading is exact.")
    if key == "std":
        return size
    if size > 3:
        raise InputError(f"'cov' is {size:g}. Write a share, such as 0.1 for 10 %, or give 'std'.")
    if keys["value"] == 0:
        raise InputError("a value of 0 has no 'cov'. Give 'std'.")
    return size * abs(_number(keys, "value"))


def _number(keys: Mapping[str, Any], key: str) -> float:
    value = keys[key]
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"'{key}' must be one finite number, not {value!r:.60}.")
    return float(value)


def check_names(
    formula: Expression | Condition, inputs: Sequence[str], outputs: Sequence[str] | None
) -> None:
    if not formula.names:
        raise InputError(f"'{formula.text}' names no output and no input.")
    if outputs is None:
        return
    for name in sorted(formula.names):
        if name in outputs and name in inputs:
            raise InputError(f"'{name}' is both an input and an output. Rename one.")
        if name not in outputs and name not in inputs:
            raise InputError(
                f"'{name}' is neither an output nor an input. {suggest(name, [*outputs, *inputs])}"
            )
