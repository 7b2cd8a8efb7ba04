"""Numbers and users' text, as the page and the figures show them."""

import math
from collections.abc import Mapping
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pandas import DataFrame

UNKNOWN = "\N{EN DASH}"


def probability(value: float) -> str:
    if math.isnan(value):
        return UNKNOWN
    return f"{value:g}" if value in (0, 1) else f"{value:.2e}"


def reliability_index(pf: float) -> str:
    """A Pf of 0 or 1 has none."""
    return f"{-NormalDist().inv_cdf(pf):z.2f}" if 0 < pf < 1 else UNKNOWN


def over(setup: Mapping[str, Any]) -> str:
    """To follow a Pf or a beta, such as `` over 50 years``. Nothing if there is no period."""
    if not (period := setup.get("period")):
        return ""
    after = f" after {period['survived']:,} survived" if period["survived"] else ""
    return f" over {counted(period['years'], 'year')}{after}"


def shown_years(table: "DataFrame", most: int) -> "DataFrame":
    """The first, the last and the likeliest year, and round ones between them."""
    steps = (1, 2, 5, 10, 20, 25, 50, 100, 200, 500)
    step = next((own for own in steps if len(table) / own < most), len(table))
    ends = table["year"].iloc[[0, -1, table["pf"].fillna(0).argmax()]]
    return table[table["year"].isin(ends) | (table["year"] % step == 0)]


def mode_targets(modes: "DataFrame | None") -> dict[str, float]:
    """Of the modes that have one of their own."""
    if modes is None or "target_pf" not in modes:
        return {}
    return {str(name): float(target) for name, target in modes["target_pf"].dropna().items()}


def index_range(low: float, high: float) -> str:
    """Beta's interval, from that of Pf. It is open where that reaches 0 or 1."""
    least, most = reliability_index(high), reliability_index(low)
    if least == UNKNOWN:
        return "unknown" if most == UNKNOWN else f"below {most}"
    return f"above {least}" if most == UNKNOWN else f"{least} to {most}"


def estimate(pf: float, low: float, high: float) -> tuple[str, str, str]:
    """Pf, its interval and beta. A Pf of 0 or 1 only bounds beta, by the interval's other end."""
    if not pf > 0:
        bound = f"below {probability(high)}" if high < 1 else "unknown"
        return bound, UNKNOWN, index_range(0, high)
    beta = reliability_index(pf) if pf < 1 else index_range(low, 1)
    return probability(pf), f"{probability(low)} to {probability(high)}", beta


def percent(probability: float) -> str:
    return f"{100 * probability:.10g} %"


def quantile(value: float, low: float, high: float) -> tuple[str, str]:
    """Its value and its interval, which is open at an end that the runs do not tell."""
    # Enough digits to tell the ends apart, as for a level of 1012.31 to 1012.36 m.
    size, width = max(abs(low), abs(high)), float(high) - float(low)
    digits = min(max(math.ceil(math.log10(size / width)) + 1, 4), 10) if 0 < width < math.inf else 4
    middle, least, most = (
        shown(float(x), digits) if math.isfinite(x) else "" for x in (value, low, high)
    )
    if least and most:
        return middle or "unknown", f"{least} to {most}"
    return (
        middle or "unknown",
        f"above {least}" if least else f"below {most}" if most else "unknown",
    )


def within(value: float, error: float) -> str:
    """With its sign, and no more digits than the error leaves a meaning."""
    if math.isnan(value):
        return "unknown"
    if not error > 1e-4 * abs(value):
        return f"{value:+.3g}"
    decimals = max(-math.floor(math.log10(error / 2)), 0)
    return f"{value:+z,.{decimals}f} \N{PLUS-MINUS SIGN} {error:,.{decimals}f}"


def bounds_caption(table: "DataFrame") -> str:
    """To end the caption of estimates, if some of them are only bounds."""
    if (table["pf"] > 0).all():
        return ""
    text = " A triangle is an upper bound on Pf, where no run that counts has failed."
    if (table.loc[~(table["pf"] > 0), "high"] >= 1).any():
        text += " Unknown: the runs are too few even for a bound."
    return text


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
        if math.isinf(value):
            return "infinite" if value > 0 else "minus infinity"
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


def cases(table: "DataFrame", units: Mapping[str, str], column: str = "value") -> list[str]:
    """Such as ``depth = 2 m``, for each row."""
    values = table[column].items()
    return [f"{name} = {value:.10g} {units.get(name, '')}".rstrip() for name, value in values]
