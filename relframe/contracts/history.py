"""What the ``history`` output, rows of step and residual, says about where a run is heading."""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

History = Sequence[Sequence[float]]

FEWEST_CHECKS = 5  # With fewer, the scatter about a line says too little about its error.
_MOST_CHECKS = 100  # Longer stretches are thinned, since a line is fitted at every check.
_MOST_CORRELATION = 0.9  # Of neighbouring residuals. At 1 the error would be infinite.
_TINY = 1e-300


@dataclass(frozen=True)
class Trend:
    """A straight line through the logs of the latest residuals, fitted by least squares."""

    level: float
    """The line's value at the last check."""
    slope: float
    """For each step."""
    slope_error: float
    scatter: float
    """The standard deviation of the logs about the line."""

    @classmethod
    def of(cls, history: History, share: float) -> Self:
        """Over the last `share` of the steps. The history needs at least `FEWEST_CHECKS` rows."""
        last = history[-1][0]
        start = bisect_left(history, (1 - share) * last, key=lambda row: row[0])
        count = max(len(history) - start, FEWEST_CHECKS)
        rows = history[: -count - 1 : -math.ceil(count / _MOST_CHECKS)]
        logs = [math.log(max(row[1], _TINY)) for row in rows]
        middle, mean = sum(row[0] for row in rows) / len(rows), sum(logs) / len(rows)
        offsets = [row[0] - middle for row in rows]
        spread = _dot(offsets, offsets) or _TINY
        slope = _dot(offsets, [log - mean for log in logs]) / spread
        residuals = [log - mean - slope * x for log, x in zip(logs, offsets, strict=True)]
        squares = _dot(residuals, residuals)
        scatter = math.sqrt(squares / (len(rows) - 2))
        # The residuals of an oscillation or a bend are not independent, and so count for fewer.
        correlation = _dot(residuals[1:], residuals[:-1]) / (squares or _TINY)
        correlation = min(max(correlation, 0.0), _MOST_CORRELATION)
        slope_error = scatter * math.sqrt((1 + correlation) / (1 - correlation) / spread)
        return cls(mean + slope * (last - middle), slope, slope_error, scatter)


def _dot(first: Sequence[float], second: Sequence[float]) -> float:
    return sum(a * b for a, b in zip(first, second, strict=True))


def hint_of(outputs: Mapping[str, Any]) -> float:
    """The root of the area under the residual's curve, or NaN for a run without a history.

    The area grows with the steps that a stable run needs, and with the level at which a failing
    one stalls, so it has no jump at the boundary. Its root is about linear in the distance to the
    boundary; a logarithm would be ruled by the runs that converge down to rounding errors.
    """
    area, start = 0.0, 0
    try:
        for step, residual, *_ in outputs.get("history", ()):
            area, start = area + residual * (step - start), step
        return math.sqrt(area) if start else math.nan
    except (TypeError, ValueError):  # Some other output of that name.
        return math.nan
