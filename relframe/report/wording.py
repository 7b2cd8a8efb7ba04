"""Numbers and users' text, as the page and the figures show them."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame

UNKNOWN = "\N{EN DASH}"


def probability(value: float) -> str:
    return f"{value:g}" if value in (0, 1) else f"{value:.2e}"


def reliability_index(pf: float) -> str:
    if 0 < pf < 1:
        return f"{-NormalDist().inv_cdf(pf):z.2f}"
    return "\N{INFINITY}" if pf <= 0 else "-\N{INFINITY}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def label(name: object) -> str:
    return str(name).replace("_", " ").capitalize()


def shown(value: Any, digits: int = 4) -> str:
    """Any value of a table, an option or a detail."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return UNKNOWN
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int):
        return f"{value:,}"
    if isinstance(value, float):
        if 10**digits <= abs(value) + 0.5 < 1e6:  # Easier to read than with an exponent.
            return f"{value:,.0f}"
        return f"{value:z,.{digits}g}"
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {shown(item, digits)}" for key, item in value.items())
    if isinstance(value, list | tuple):
        return f"[{', '.join(shown(item, digits) for item in value)}]"
    return str(value)


def printable(text: object, most: int | None = None) -> str:
    """Control codes and stray bytes are allowed in neither SVG nor UTF-8."""
    whole = str(text)
    if most is not None and len(whole) > most:  # The end tells components of a vector apart.
        whole = f"{whole[: most - most // 3 - 1]}\N{HORIZONTAL ELLIPSIS}{whole[-(most // 3) :]}"
    if whole.isprintable():
        return whole
    return "".join(letter if letter.isprintable() else " " for letter in whole)


def cases(pf_given: "DataFrame", units: Mapping[str, str]) -> list[str]:
    """Such as ``depth = 2 m``, for each row."""
    values = pf_given["value"].items()
    return [f"{name} = {value:.10g} {units.get(name, '')}".rstrip() for name, value in values]
