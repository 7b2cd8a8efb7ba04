"""Line sampling (Koutsourelakis, Pradlwarter and Schueller, 2004), for one way to fail."""

from dataclasses import replace

import numpy as np

from relframe import InputError, RelframeError
from relframe.plugin import Caveat, Estimate, Register, Sampler, Task, hookimpl
from relframe.sampling import weighted_estimate

REACH = 10.0  # Each line runs this many standard deviations both ways.
SEARCH_STEPS, FEWEST_LINES = 3, 10


@hookimpl
def relframe_register_samplers(register: Register) -> None:
    register("line_sampling", LineSampling)


class LineSampling(Sampler):
    """Bisects for failure on random lines, all parallel to the way to the likeliest failure."""

    needs = frozenset({"margin", "gradient"})
    default_budget = 1000

    def __init__(self, *, halvings: int = 12) -> None:  # The keywords are the method's options.
        if halvings < 1:
            raise InputError(f"halvings must be at least 1, not {halvings}.")
        self.halvings = halvings

    def run(self, task: Task) -> Estimate:
        from scipy.special import ndtr, ndtri  # Here, as every command loads this file.

        search, per_line = SEARCH_STEPS * task.gradient_calls, self.halvings + 2
        if task.remaining < (least := search + FEWEST_LINES * per_line):
            raise InputError(f"line_sampling needs a budget of at least {least} here.")
        point = direction = np.zeros(task.dimension)
        for _ in range(SEARCH_STEPS):  # To the nearest failure of the linearised margin, as FORM.
            (margin,), (slope,) = task.gradient(point[None])
            if not (steepness := np.linalg.norm(slope)):
                break
            direction = -slope / steepness
            point = direction * np.clip(direction @ point + margin / steepness, -REACH, REACH)
        if not direction.any():
            raise RelframeError("The margin is flat at the medians. Use the method 'subset'.")

        lines = task.remaining // per_line
        feet = task.rng.standard_normal((lines, task.dimension))
        feet -= np.outer(feet @ direction, direction)
        safe, failed = np.full(lines, -REACH), np.full(lines, REACH)
        for _ in range(self.halvings):  # All lines in one batch, to keep the workers busy.
            middle = (safe + failed) / 2
            fails = task.evaluate(feet + np.outer(middle, direction)) <= 0
            safe, failed = np.where(fails, safe, middle), np.where(fails, middle, failed)
        if (failed == REACH).all():
            raise RelframeError("No line reached failure. Use the method 'subset'.")
        # Each line's own failure probability is a term. Bisection leaves it between two ends.
        terms = ndtr(-(safe + failed) / 2)
        open_by = np.mean(ndtr(-safe) - ndtr(-failed)) / 2
        answer = weighted_estimate(terms, known_variance=open_by**2).as_probability()

        # A failure drawn on each line, for the report. With the far end, it also tests the line.
        beyond = -ndtri((1 - task.rng.random(lines)) * ndtr(-failed))
        points = feet + np.outer(beyond, direction)
        fails = task.evaluate(points) <= 0
        fails_behind = task.evaluate(feet - REACH * direction) <= 0
        if fails_behind.any() or not fails[failed < REACH].all():
            text = "Some lines do not enter failure just once. Use the method 'subset'."
            answer = replace(answer, warnings=(*answer.warnings, Caveat("crooked_lines", text)))
        return replace(answer, failure_points=points[fails], failure_weights=terms[fails])
