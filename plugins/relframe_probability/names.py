"""What else the distributions are called in tables: regexes for a name's letters and digits."""

from collections.abc import Callable
from typing import TypeVar

LARGEST = "(for|of)?(max|maxima|maximum|largest|largestvalues?|right|r)"
SMALLEST = "(for|of)?(min|minima|minimum|smallest|smallestvalues?|left|l)"

_Factory = TypeVar("_Factory")


def extreme_type(number: int) -> str:
    """Such as ``Type I`` or ``EV1``, which does not say whether of maxima or of minima."""
    family = "(extreme|extremevalues?|ev|fishertippett?)"
    return f"({family}|{family}?type?)({'i' * number}|{number})"


def with_side(name: str, side: str) -> str:
    return f"({name}){side}|{side}({name})"


def also_called(*patterns: str) -> Callable[[_Factory], _Factory]:
    def named(factory: _Factory) -> _Factory:
        vars(factory)["other_names"] = "|".join(patterns)
        return factory

    return named
