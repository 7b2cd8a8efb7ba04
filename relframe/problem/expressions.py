"""Arithmetic and failure conditions that users write, evaluated for many samples at once.

Everything is done in floating point, step by step, so the time is bounded by the text's length.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from relframe.contracts.errors import InputError, suggest
from relframe.contracts.sampler import Array
from relframe.problem.clauses import clause_of
from relframe.problem.operations import (
    ARITHMETIC,
    CONSTANTS,
    ELEMENTWISE,
    PAIRWISE,
    REDUCTIONS,
    applied,
)
from relframe.problem.parser import Step, parse, quoted

# The margin of a strict comparison on a tie: safe, by as little as can be.
_BARELY_SAFE = float(np.finfo(float).tiny)


class _Formula:
    def __init__(self, text: str, variables: Iterable[str], *, as_condition: bool) -> None:
        self.text = text
        self._steps: Sequence[Step] = parse(text, as_condition=as_condition)
        mentioned = frozenset(name for operation, name in self._steps if operation == "name")
        self.names = mentioned - set(CONSTANTS).difference(variables)
        """The names that need a value: ``pi`` only if it is one of the `variables`."""

    def _run(self, values: Mapping[str, Any], count: int) -> Array:
        stack: list[Array] = []
        with np.errstate(all="ignore"):
            for operation, argument in self._steps:
                if operation == "name":
                    stack.append(self._value(argument, values))
                else:
                    stack.append(self._step(operation, argument, stack))
        return np.array(np.broadcast_to(self._single(stack.pop()), (count,)))

    def _value(self, name: str, values: Mapping[str, Any]) -> Array:
        if name not in values and name not in CONSTANTS:
            raise self._error(
                f"'{name}' is neither an input nor an output. {suggest(name, values)}"
            )
        value = values[name] if name in values else CONSTANTS[name]
        return np.atleast_1d(np.asarray(value, dtype=float))

    def _step(self, operation: str, argument: Any, stack: list[Array]) -> Array:
        match operation:
            case "number":
                return np.array([argument])
            case "negate":
                return -stack.pop()
            case "arithmetic":
                return self._apply(ARITHMETIC[argument], _pop(stack, 2))
            case "call":
                return self._call(argument[0], _pop(stack, argument[1]))
            case "index":
                return self._element(stack.pop(), argument)
            case "compare":
                left, right = map(self._single, _pop(stack, 2))
                return _compare(argument, left, right)
            case "flag":
                return self._flag(argument, self._single(stack.pop()))
            case "not":
                return _opposite(stack.pop())
            case "or":
                return _either(stack.pop(), stack.pop())
            case _:
                return _both(stack.pop(), stack.pop())

    def _apply(self, function: np.ufunc, operands: list[Array]) -> Array:
        shapes = {operand.shape[1:] for operand in operands} - {()}
        if len(shapes) > 1:
            sizes = " and ".join(" x ".join(map(str, shape)) for shape in sorted(shapes))
            raise self._error(f"vectors of different sizes ({sizes}) cannot be combined.")
        if shapes:
            axes = (slice(None), *[None] * len(shapes.pop()))
            operands = [operand[axes] if operand.ndim == 1 else operand for operand in operands]
        return applied(function, *operands)

    def _call(self, name: str, arguments: list[Array]) -> Array:
        if name in ELEMENTWISE:
            return self._apply(ELEMENTWISE[name], arguments)
        if len(arguments) > 1:
            return self._apply(PAIRWISE[name], arguments)
        vector = arguments[0]
        if 0 in vector.shape[1:]:
            return np.full(len(vector), np.nan)
        return REDUCTIONS[name](vector, axis=tuple(range(1, vector.ndim)))

    def _element(self, vector: Array, index: int) -> Array:
        if vector.ndim == 1:
            if np.isnan(vector).all():  # An output that a failed run left out has no size.
                return vector
            raise self._error(f"[{index}] follows a single number, not a vector.")
        size = vector.shape[1]
        if not -size <= index < size:
            raise self._error(f"there is no element [{index}]; they run from 0 to {size - 1}.")
        return vector[:, index]

    def _single(self, value: Array) -> Array:
        if value.ndim == 1:
            return value
        if all(size == 1 for size in value.shape[1:]):
            return value.reshape(len(value))
        raise self._error(
            "a vector stands where one number is needed. Pick an element, as in x[0], "
            "or use min(x), max(x), sum(x) or mean(x)."
        )

    def _flag(self, name: str, value: Array) -> Array:
        others = value[(value != 0) & (value != 1) & ~np.isnan(value)]
        if others.size:
            raise self._error(
                f"'{name}' is {others[0]:g}, not true or false. "
                f"Compare it with something, as in '{name} > 0' or '{name} <= 0'."
            )
        return _yes_or_no(value == 1, np.isnan(value))

    def _error(self, reason: str) -> InputError:
        return InputError(f"In the expression {quoted(self.text)}, {reason}")


class Expression(_Formula):
    """A number computed from named values, such as ``span / 250``. It reads its ``names``."""

    def __init__(self, text: str, variables: Iterable[str] = ()) -> None:
        super().__init__(text, variables, as_condition=False)

    def evaluate(self, values: Mapping[str, Any], count: int) -> Array:
        """One number for each of `count` samples, which lie on each value's first axis."""
        return self._run(values, count)


class Condition(_Formula):
    """When the structure has failed, such as ``collapsed or sag > span / 250``."""

    def __init__(self, text: str, variables: Iterable[str] = ()) -> None:
        super().__init__(text, variables, as_condition=True)
        self.gives_margin = clause_of(self._steps).gives_margin
        """False if it only says true or false, with no distance to failure."""

    def parts(self) -> list[Self]:
        """The sides of its outermost ``or``: it holds when any of them does."""
        parts = []
        for clause in clause_of(self._steps).alternatives:
            part = copy.copy(self)
            part._steps, part.gives_margin = clause.steps, clause.gives_margin
            part.names = self.names & {name for step, name in clause.steps if step == "name"}
            parts.append(part)
        return parts

    def margin(self, values: Mapping[str, Any], count: int) -> Array:
        """``<= 0`` where the condition holds, and NaN where that cannot be told."""
        margin = self._run(values, count)
        if self.gives_margin:
            return margin
        return np.where(np.isnan(margin), np.nan, np.where(margin <= 0, -1.0, 1.0))


def _pop(stack: list[Array], count: int) -> list[Array]:
    taken = stack[-count:]
    del stack[-count:]
    return taken


def _yes_or_no(holds: Any, undefined: Any) -> Array:
    """Infinite, so that it settles an ``or`` or ``and`` or leaves the other side's margin."""
    return np.where(undefined, np.nan, np.where(holds, -np.inf, np.inf))


def _compare(symbol: str, left: Array, right: Array) -> Array:
    tied = left == right
    if symbol in ("==", "!="):
        return _yes_or_no(tied if symbol == "==" else ~tied, np.isnan(left) | np.isnan(right))
    gap = left - right if symbol[0] == "<" else right - left
    return np.where(tied, 0.0 if "=" in symbol else _BARELY_SAFE, gap)


def _opposite(margin: Array) -> Array:
    return np.where(margin == 0, _BARELY_SAFE, -margin)


def _either(first: Array, second: Array) -> Array:
    # One side that holds settles it, even if the other is undefined.
    known = np.fmin(first, second)
    return np.where(known <= 0, known, np.minimum(first, second))


def _both(first: Array, second: Array) -> Array:
    known = np.fmax(first, second)
    return np.where(known > 0, known, np.maximum(first, second))
