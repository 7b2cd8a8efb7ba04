"""The operators, functions and constants that expressions and templates may use."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

ARITHMETIC: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.remainder,
    "**": np.power,
}
ELEMENTWISE: dict[str, np.ufunc] = {
    "abs": np.absolute,
    "acos": np.arccos,
    "asin": np.arcsin,
    "atan": np.arctan,
    "atan2": np.arctan2,
    "ceil": np.ceil,
    "cos": np.cos,
    "cosh": np.cosh,
    "degrees": np.degrees,
    "exp": np.exp,
    "floor": np.floor,
    "hypot": np.hypot,
    "log": np.log,
    "log10": np.log10,
    "radians": np.radians,
    "sign": np.sign,
    "sin": np.sin,
    "sinh": np.sinh,
    "sqrt": np.sqrt,
    "tan": np.tan,
    "tanh": np.tanh,
}
REDUCTIONS: dict[str, Callable[..., Any]] = {
    "max": np.max,
    "mean": np.mean,
    "min": np.min,
    "sum": np.sum,
}
PAIRWISE: dict[str, np.ufunc] = {"max": np.maximum, "min": np.minimum}
"""What a reduction means when it is given several values instead of one vector."""

FUNCTIONS = (*ELEMENTWISE, *REDUCTIONS)

# No `e`: a forgotten void ratio or eccentricity would silently become 2.718.
CONSTANTS: dict[str, float] = {"pi": math.pi}


def applied(function: np.ufunc, *operands: Any) -> Any:
    """A function of one operand, or of several in turn. What is undefined stays so."""
    if len(operands) == 1:
        return function(operands[0])
    result = reduce(function, operands)
    if function in (np.power, np.float_power, np.hypot):  # These hide a NaN: nan**0 is 1.
        first, second = operands
        return np.where((first != first) | (second != second), np.nan, result)[()]
    return result
