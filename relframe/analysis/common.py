"""What a probability and a posterior are both made of."""

import math
import platform
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.caveat import Caveat
from relframe.contracts.errors import RelframeError
from relframe.contracts.plain_json import encode
from relframe.contracts.sampler import Array, Columns, Estimate
from relframe.evaluation.policy import RunPolicy
from relframe.evaluation.task import ModelTask
from relframe.problem.inputs import Inputs
from relframe.problem.problem import Problem

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True)
class FinishedRun:
    """All that stands behind a method's answer."""

    problem: Problem
    task: ModelTask
    method: str
    options: Mapping[str, Any]
    policy: RunPolicy

    def facts(self) -> dict[str, Any]:
        """The fields that every kind of result has."""
        task = self.task
        return {
            "method": self.method,
            "seed": task.seed,
            "budget": task.budget,
            "calls": task.calls,
            "solver": self.problem.model.solver,
            "solver_runs": task.solver_runs,
            "cache_hits": task.cache_hits,
            "crashes": task.record.crashes,
            "units": self.problem.units,
        }

    def setup(self) -> dict[str, Any]:
        """What else it takes to repeat it."""
        period, watch = self.problem.period, self.problem.watch
        return {
            **({} if period is None else {"period": encode(vars(period))}),
            **({"watch": {name: own.text for name, own in watch.items()}} if watch else {}),
            "title": self.problem.title,
            "study": self.problem.study_file,
            "correlations": self.problem.inputs.correlations,
            "options": encode(self.options),
            "on_crash": self.policy.on_crash,
            "versions": _versions(),
        }

    def coupling_warnings(self) -> list[str]:
        """Signs that the inputs do not reach the solver, or that its outputs are misread."""
        constant = [
            Caveat(
                "constant_output",
                f"The output '{name}' was the same in every run. Check that the inputs reach the "
                "solver and that the right value is read.",
            )
            for name in self.task.record.constant_outputs()
        ]
        of_runs = [
            Caveat(caveat.code, f"In {count} of the runs: {caveat}")
            for caveat, count in self.task.record.caveats.items()
        ]
        return [*constant, *of_runs, *self.problem.check_model()]


def checked_estimate(answer: Estimate, method: str, dimension: int) -> tuple[float, float, float]:
    """Its probability and interval, if the method kept to what an `Estimate` must be."""
    try:
        pf, (low, high) = float(answer.pf), map(float, answer.interval)
    except (TypeError, ValueError):
        pf = low = high = math.nan
    if not (0 <= low <= pf <= high and math.isfinite(pf)):
        raise RelframeError(
            f"The method '{method}' gave the probability {answer.pf} with the interval "
            f"{answer.interval}. They must satisfy 0 <= low <= pf <= high, with a finite pf."
        )
    points, weights = answer.failure_points, answer.failure_weights
    if pf and points is not None and len(points):
        shapes = np.shape(points), np.shape(points)[:1] if weights is None else np.shape(weights)
        if shapes != ((len(points), dimension), (len(points),)):
            raise RelframeError(
                f"The method '{method}' gave failure points and weights of the shapes {shapes[0]} "
                f"and {shapes[1]}, not (n, {dimension}) and (n,)."
            )
    if (terms := answer.failure_terms) is not None:
        count = len(terms.weights)
        if (np.shape(terms.points), np.shape(terms.variances)) != ((count, dimension), (count,)):
            raise RelframeError(
                f"The method '{method}' gave failure terms whose points and variances do not have "
                f"the shapes ({count}, {dimension}) and ({count},)."
            )
    return pf, low, high


def weighted_failures(answer: Estimate, dimension: int) -> tuple[Array, Array]:
    """The failure points that carry weight, and their shares of Pf."""
    if answer.failure_points is None or answer.pf == 0:
        return np.empty((0, dimension)), np.empty(0)
    points = np.asarray(answer.failure_points, dtype=float)
    given = answer.failure_weights
    weights = np.ones(len(points)) if given is None else np.asarray(given, dtype=float)
    if not (counted := weights > 0).all():
        points, weights = points[counted], weights[counted]
    return points, weights / weights.sum() if len(points) else weights


def share_among(points: Array, weights: Array, marked: set[bytes] | None) -> float | None:
    if marked is None or not len(points):
        return None
    return min(float(weights @ [point.tobytes() in marked for point in points]), 1.0)


def finite_or_none(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def evenly_drawn(shares: Array, count: int) -> NDArray[np.intp]:
    """Rows, each about as often as its share is due. Systematic, so it needs no generator."""
    return np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) / count)


def named_table(columns: Columns, inputs: Inputs) -> "DataFrame":
    import pandas as pd

    table = pd.DataFrame(dict(columns))
    if "input" in table and table["input"].dtype.kind in "iu":
        table["input"] = [inputs.coordinates[index] for index in table["input"]]
    return table


@cache
def _versions() -> dict[str, str]:
    packages = {name: metadata.version(name) for name in ("relframe", "numpy", "scipy")}
    return {**packages, "python": platform.python_version()}
