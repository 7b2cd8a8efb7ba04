"""How numbers are written into a solver's files."""

import math
import re
from typing import Any

import numpy as np

_FEWEST_DIGITS = 4
_FIELD = re.compile(r"%%|%[-+ #0]*(?P<width>\d*)(?:\.(?P<precision>\d*))?[a-zA-Z]")
_WIDEST = 1_000


def as_text(value: Any, number_format: str | None) -> str:
    """A value as a template writes it. The members of a vector are separated by spaces."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return number_format % _finite(value) if number_format else repr(_finite(value))
    if isinstance(value, list | tuple):
        return " ".join(as_text(item, number_format) for item in value)
    if isinstance(value, str | int):
        return str(value)
    str(value)  # An undefined value explains itself.
    raise ValueError("this is neither a number nor text; a function needs its arguments")


def fixed(value: Any, width: int, decimals: int | None = None) -> str:
    """A number that fills a field exactly: with `decimals`, or with as many digits as fit."""
    if not 0 < width <= _WIDEST or not 0 <= (decimals or 0) <= _WIDEST:
        raise ValueError(f"a field's width and decimals must be from 1 to {_WIDEST}")
    if decimals is not None:
        text = f"{_finite(value):#.{decimals}f}"
    elif isinstance(value, int | np.integer):
        text = str(value)
    else:
        text = _most_digits(_finite(value), width)
    if len(text) > width:
        raise ValueError(f"{text} overflows its field of {width} characters")
    return text.rjust(width)


def _most_digits(value: float, width: int) -> str:
    # Always with a point: without one, Fortran puts it where its format says.
    for digits in range(17, _FEWEST_DIGITS - 1, -1):
        forms = (
            np.format_float_positional(value, precision=digits, fractional=False, trim="."),
            np.format_float_scientific(value, precision=digits - 1, exp_digits=1, trim="."),
        )
        for text in forms:
            if len(text) <= width:
                return text
    return min(forms, key=len)


def percent(pattern: str, *values: Any) -> str:
    """``pattern % values``, except that a number may not overflow a field with a stated width."""
    fields = [field for field in _FIELD.finditer(pattern) if field[0] != "%%"]
    if "%" in _FIELD.sub("", pattern) or len(fields) != len(values):
        raise ValueError(f"the format {pattern!r} does not suit {len(values)} value(s)")
    for field, value in zip(fields, values, strict=True):
        width = int(field["width"] or 0)
        if max(width, int(field["precision"] or 0)) > _WIDEST:
            raise ValueError(f"the field {field[0]} is too wide")
        text = field[0] % (_finite(value) if isinstance(value, float) else value,)
        # A width that not even zero fits, as in %1.6E, is a habit and not a field.
        if 1 < width < len(text) and len(field[0] % 0) <= width:
            raise ValueError(f"{text} overflows its field of {width} characters")
    return pattern % values


def _finite(value: Any) -> float:
    if not math.isfinite(value):
        raise ValueError(f"the value to write is {value}")
    return float(value)
