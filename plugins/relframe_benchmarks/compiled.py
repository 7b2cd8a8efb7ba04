"""Numba where it is installed, for the models whose loops NumPy cannot take over."""

from collections.abc import Callable
from functools import cache
from typing import Any


@cache
def compiled(function: Callable[..., Any]) -> Callable[..., Any] | None:
    """The function as machine code, or None without Numba."""
    try:
        import numba
    except ImportError:
        return None
    try:
        return numba.njit(cache=True)(function)
    except RuntimeError:  # There is no folder that the cache may be written to.
        return numba.njit(function)
