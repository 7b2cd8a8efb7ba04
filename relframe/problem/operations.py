"""The functions and constants that expressions and templates may use."""

import math
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np


def _smallest(*values: Any) -> Any:
    return np.min(values[0]) if len(values) == 1 else reduce(np.minimum, values)


def _largest(*values: Any) -> Any:
    return np.max(values[0]) if len(values) == 1 else reduce(np.maximum, values)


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

FUNCTIONS: dict[str, Callable[..., Any]] = {
    **ELEMENTWISE,
    **REDUCTIONS,
    "min": _smallest,
    "max": _largest,
}
"""For one sample at a time, as in a template."""

# No `e`: a forgotten void ratio or eccentricity would silently become 2.718.
CONSTANTS: dict[str, float] = {"pi": math.pi}
