"""What a template computes with: the operations of a failure condition, for one sample.

Whole numbers stay whole, since solvers need them for counts. Wherever that, or one of Jinja's
habits, would give another number than a condition does, the value is refused.
"""

import functools
import json
import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from jinja2 import filters

from relframe.external.number_formats import fixed, percent
from relframe.external.template_limits import check_length, check_passes, joined
from relframe.problem.operations import (
    ARITHMETIC,
    CONSTANTS,
    ELEMENTWISE,
    FUNCTIONS,
    PAIRWISE,
    REDUCTIONS,
    applied,
)

_KEEPING_WHOLE: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "//": operator.floordiv,
    "%": operator.mod,
}
_SEQUENCE = (str, list, tuple)
_AS_NUMBER = "true or false stands where a number is needed. Write (a > b) | int"


class Undecided(ValueError):
    """A comparison with NaN. The other side of an ``and`` or an ``or`` may still settle it."""


def calculated(symbol: str, left: Any, right: Any) -> Any:
    if isinstance(left, _SEQUENCE) or isinstance(right, _SEQUENCE):
        return _with_sequence(symbol, left, right)
    if symbol == "**":
        # In floats, where a huge power overflows at once and a negative base is not complex.
        power = applied(np.float_power, left, right)
        whole = isinstance(left, int) and isinstance(right, int) and right >= 0
        return int(power) if whole and abs(power) < 2**53 else power
    try:
        result = _KEEPING_WHOLE[symbol](left, right)
    except ZeroDivisionError:
        return ARITHMETIC[symbol](float(left), float(right))
    if isinstance(result, float) or (type(result) is int and abs(result) < sys.float_info.max):
        return result
    if isinstance(result, np.int64) and abs(left) < 2**31 and 0 < abs(right) < 2**31:
        return result  # Such as a zone's number: it cannot have wrapped around.
    kind = np.asarray(result).dtype.kind
    if kind == "b" and symbol == "+":  # NumPy adds two truths up to one.
        raise ValueError(_AS_NUMBER)
    if kind in "iuO":  # NumPy's whole numbers wrap around, and divide by zero to give zero.
        exact = ARITHMETIC[symbol](np.asarray(left, float), np.asarray(right, float))
        if not np.isfinite(exact).all():
            return exact
        if np.any(np.abs(exact) >= 2.0**63):
            raise ValueError("a whole number is too large. Write one of them with a decimal point")
    return result


def _with_sequence(symbol: str, left: Any, right: Any) -> Any:
    if symbol == "%" and isinstance(left, str):
        return percent(left, *(right if isinstance(right, tuple) else (right,)))
    if isinstance(left, _SEQUENCE) and type(left) is type(right) and symbol == "+":
        (check_length if isinstance(left, str) else check_passes)(len(left) + len(right))
    elif isinstance(left, str) or isinstance(right, str):
        raise TypeError(
            f"'{symbol}' needs numbers. A filter or a format applies only to the value beside "
            "it, so put a calculation in brackets, as in (a + b) | fixed(10)"
        )
    elif symbol in ("*", "**", "%"):
        raise TypeError(f"'{symbol}' needs numbers")
    return _KEEPING_WHOLE[symbol](left, right)


def comparable(value: Any) -> Any:
    if isinstance(value, float) and value != value:
        raise Undecided("a value to compare is nan")
    return value


def settled(by: bool, first: Callable[[], Any], second: Callable[[], Any]) -> Any:
    """``first or second`` if it is settled `by` true, and ``first and second`` if by false."""
    try:
        value = first()
    except Undecided:
        if bool(value := second()) is by:
            return value
        raise
    return value if bool(value) is by else second()


def concatenated(parts: list[Any]) -> str:
    """Jinja's ``~``."""
    for part in parts:
        if isinstance(part, np.ndarray) and part.dtype.kind == "f":
            raise ValueError("'~' would drop digits of a vector. Write it as (v | join(' '))")
        if isinstance(part, float) and not np.isfinite(part):
            raise ValueError(f"the value to write is {part}")
    return joined(map(str, parts))


def _call(name: str, *values: Any, **options: Any) -> Any:
    if name in PAIRWISE and len(values) > 1:
        return applied(PAIRWISE[name], *values, **options)
    wanted = ELEMENTWISE[name].nin if name in ELEMENTWISE else 1
    # NumPy would take a further number for an axis, and a further vector for where to write.
    if name in REDUCTIONS and values and (np.ndim(values[0]) or len(values) == 1):
        return REDUCTIONS[name](*values, **options)
    if len(values) != wanted:
        raise TypeError(f"{name}() takes {wanted} argument(s), not {len(values)}")
    result = applied(ELEMENTWISE[name], *values, **options)
    if getattr(result, "dtype", None) == np.float16:  # NumPy's precision for a truth.
        raise ValueError(_AS_NUMBER)
    return result


def _range(*limits: Any) -> range:
    if any(limit != int(limit) for limit in limits):
        raise ValueError("range needs whole numbers")
    numbers = range(*map(int, limits))
    check_passes(len(numbers))
    return numbers


def _strictly(convert: Callable[..., Any], name: str) -> Callable[..., Any]:
    """Jinja's ``int`` and ``float`` give zero for what they cannot convert."""

    def converted(value: Any, default: Any = None, *arguments: Any, **options: Any) -> Any:
        if (result := convert(value, default, *arguments, **options)) is None:
            raise ValueError(f"'| {name}' needs one finite number, not {value!s:.40}")
        return result

    return converted


def _batch(values: Any, linecount: int, fill_with: Any = None) -> Iterator[list[Any]]:
    check_passes(0 if fill_with is None else linecount)
    return filters.do_batch(values, linecount, fill_with)


def _json(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist(), allow_nan=False)


NAMES: dict[str, Any] = {
    **CONSTANTS,
    **{name: functools.partial(_call, name) for name in FUNCTIONS},
    "range": _range,
    "len": len,
    "enumerate": enumerate,
    "zip": functools.partial(zip, strict=True),
}
_JINJA_FILTERS = (
    *("abs", "first", "last", "length", "list", "lower"),
    *("max", "min", "reverse", "round", "sort", "sum", "upper"),
)
FILTERS: dict[str, Any] = {
    **{name: filters.FILTERS[name] for name in _JINJA_FILTERS},
    "int": _strictly(filters.do_int, "int"),
    "float": _strictly(filters.do_float, "float"),
    "batch": _batch,
    "fixed": fixed,
    "format": percent,
    "tojson": _json,
}
