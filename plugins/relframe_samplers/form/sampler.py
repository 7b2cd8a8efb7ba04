"""FORM, with an interval and warnings that say how far it can be trusted."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import chdtrc, ndtr

from relframe import InputError
from relframe.plugin import Caveat, Estimate, Sampler, Task
from relframe.sampling import counted, weighted_estimate
from relframe_samplers.form.checks import Curvature, curvature, sample_around
from relframe_samplers.form.search import TOLERANCE, Search
from relframe_samplers.importance import ImportanceSample

_CHECK_DRAWS = 500
_LEAST_CHECK_DRAWS = 30
_MATERIAL = 1.2  # A smaller factor on Pf is not worth a warning.
_ADVICE = "Use a sampling method, such as auto."
_APPROXIMATION = Caveat(
    "approximation",
    "FORM is an approximation: Pf is Phi(-beta), as if the limit state were a plane. The interval "
    "spans that value, the second-order one and importance sampling around the design points.",
)


class FORM(Sampler):
    """The first-order reliability method (Hasofer and Lind, 1974; Rackwitz and Fiessler, 1978).

    Pf is always ``Phi(-beta)`` of the nearest design point. Part of the calls that are left go to
    further design points, the curvature and importance sampling, for the interval and warnings.

    Args:
        target_cov: Refused, for more calls do not make an approximation more precise.
    """

    needs = frozenset({"margin", "gradient"})
    default_budget = 5000

    def __init__(self, *, target_cov: float | None = None) -> None:
        if target_cov is not None:
            raise InputError(
                "form cannot aim for a target_cov: its error is that of an approximation, which "
                "more calls do not reduce. Leave target_cov out, or use a method such as auto."
            )

    def run(self, task: Task) -> Estimate:
        if task.remaining < (least := 3 * (task.gradient_calls + 1)):
            raise InputError(
                f"form needs a budget of at least {least:,} for this problem, and usually five "
                f"times that, not {task.remaining:,}. Raise the budget."
            )
        search = Search(task)
        if search.found:
            task.report(_first_order(search))
        draws = min(task.remaining // 2, _CHECK_DRAWS)
        limit = task.budget - draws
        explored = search.explore(limit - (limit - task.calls) // 4)
        if not search.found:
            return _without_a_design_point(task)
        bend = curvature(search, limit - task.calls)
        if bend and bend.downhill is not None:
            saddle = search.found[0].point
            for side in (1, -1):
                search.start_from(saddle + side * bend.downhill, limit)
            if search.found[0].point is not saddle:
                bend = curvature(search, limit - task.calls)
        draws = min(task.remaining, _CHECK_DRAWS)
        sample = sample_around(search, draws) if draws >= _LEAST_CHECK_DRAWS else None
        answer = _judged(search, explored, bend, sample)
        task.report(answer.pf, answer.interval)
        return answer


def _first_order(search: Search) -> float:
    return float(ndtr(-search.sign * search.found[0].distance))


def _without_a_design_point(task: Task) -> Estimate:
    points = task.rng.standard_normal((min(task.remaining, _CHECK_DRAWS), task.dimension))
    failed = points[task.evaluate(points) <= 0]
    answer = counted(len(failed), len(points))
    warning = Caveat(
        "no_design_point",
        "FORM found no design point: the margin is flat or rough, never changes sign, or needs a "
        f"larger budget. The answer is that of {len(points)} Monte Carlo runs. {_ADVICE}",
    )
    return replace(answer, warnings=(warning, *answer.warnings), failure_points=failed)


def _judged(
    search: Search, explored: bool, bend: Curvature | None, sample: ImportanceSample | None
) -> Estimate:
    """The checks are of the far side of the limit state, which is safe if the origin fails."""

    def as_pf(beyond: float) -> float:
        return min(beyond, 1) if search.sign > 0 else max(1 - beyond, 0)

    nearest, dimension = search.found[0], search.task.dimension
    distances = np.array([design.distance for design in search.found])
    tails = ndtr(-distances)
    plane = float(tails[0])
    terms = sample.weights * ((sample.values <= 0) == (search.sign > 0)) if sample else np.zeros(0)
    check = weighted_estimate(terms) if terms.any() else None
    is_thin = check is None or bool(check.warnings)
    sampled = check.interval if check else (0.0, plane)
    second_order = plane * bend.factor if bend and bend.factor is not None else None
    several = bool(tails.sum() > _MATERIAL * plane)
    doubts = {}
    if not nearest.converged:
        doubts["not_converged"] = (
            "The search for the design point did not converge: the limit state has a corner or is "
            f"rough, or the budget ran out. {_ADVICE}"
        )
    if several:
        doubts["missed_mechanism"] = (
            f"{len(tails)} design points were found, and FORM counts only the nearest. {_ADVICE}"
        )
    if bend and second_order is None:
        doubts["curved"] = (
            "The limit state bends round the origin, so that points beside the design point are "
            f"about as likely, and FORM can be wrong by a large factor. {_ADVICE}"
        )
    elif second_order is not None and not plane / _MATERIAL <= second_order <= plane * _MATERIAL:
        doubts["curved"] = (
            "The limit state is curved: allowing for that at the nearest design point gives "
            f"{as_pf(second_order):.3g}, not {as_pf(plane):.3g}. {_ADVICE}"
        )
    if sample is None or not (explored or several):
        doubts["unchecked"] = (
            "FORM is an approximation, and its checks for other ways to fail were not completed. "
            "Raise the budget, or compare with a sampling method such as auto."
        )
    if sample is not None and is_thin:
        doubts["few_failures"] = (
            f"Too few of the draws around the design point carry weight to confirm FORM. {_ADVICE}"
        )
    elif check and _contradicts(check.mean, check.cov, plane):
        doubts["parts_disagree"] = (
            f"Importance sampling around the design points gives {as_pf(check.mean):.3g}, not "
            f"{as_pf(plane):.3g}. {_ADVICE}"
        )

    opinions = [*sampled, plane, second_order or plane]
    low, high = min(opinions), max(opinions)
    if is_thin or not explored or (bend and second_order is None):
        # All that is known: nothing on the far side is nearer than the design point.
        radius = max(nearest.distance - TOLERANCE, 0)
        high = max(high, float(chdtrc(dimension, radius**2)))
    pf = _first_order(search)
    failures = sample.answer(check) if sample and search.sign > 0 else None
    alpha = search.sign * nearest.direction
    return Estimate(
        pf=pf,
        interval=(min(as_pf(low), as_pf(high), pf), max(as_pf(low), as_pf(high), pf)),
        warnings=tuple(Caveat(*doubt) for doubt in doubts.items()),
        notes=(_APPROXIMATION,),
        failure_points=failures.failure_points if failures else None,
        failure_weights=failures.failure_weights if failures else None,
        design_point=nearest.point,
        tables={
            "importance": {"input": np.arange(dimension), "alpha": alpha, "importance": alpha**2},
            "design_points": {
                "beta": search.sign * distances,
                "converged": [design.converged for design in search.found],
                "input": [int(np.abs(design.direction).argmax()) for design in search.found],
            },
        },
        details={
            "pf_second_order": None if second_order is None else as_pf(second_order),
            "pf_sampled": as_pf(check.mean) if check else None,
        },
    )


def _contradicts(sampled: float, cov: float, plane: float) -> bool:
    return abs(math.log(sampled / plane)) > max(3 * cov, math.log(_MATERIAL))
