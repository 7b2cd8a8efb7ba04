"""The cheap model's campaign: first a study of its own, then runs for the main model's sake."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relframe.plugin import Array, CheapModel, Estimate, WeightedRuns
from relframe_samplers.arrays import Indices
from relframe_samplers.guided.campaign import Campaign
from relframe_samplers.guided.cheap import tuning
from relframe_samplers.guided.cheap.plan import Plan
from relframe_samplers.guided.learning.committee import folds_of
from relframe_samplers.guided.tuning import MEMBERS


class OwnStudy(Campaign):
    """The default method on the cheap model. Once it has ended, later runs can be added."""

    answer: Estimate
    """The latest estimate of the cheap model's Pf."""
    course: tuple[tuple[int, float | None], ...] = ()
    """The calls so far, and the relative error that they left."""

    def note(self, answer: Estimate) -> bool:
        """Record an estimate. Returns False, since only the budget ends this study."""
        self.answer, self.course = answer, (*self.course, (self.calls, answer.cov))
        return False

    @property
    def is_broken(self) -> bool:
        return self.calls >= tuning.CRASHES_TO_GIVE_UP and bool(self.all_runs.crashed.all())

    def step(self) -> None:
        super().step()
        if self.is_broken:
            self.task.budget = self.task.calls

    def add(self, runs: WeightedRuns) -> None:
        self.aims = ()  # Nobody asks for the curve of the cheap model's factor of safety.
        self.all_runs = WeightedRuns.joined([self.all_runs, runs])
        self._learn()


class Legwork:
    def __init__(self, cheap: CheapModel, study: OwnStudy, plan: Plan) -> None:
        self.study, self.plan, self.shares_parts = study, plan, cheap.shares_parts
        self._cheap, cheap.beside.budget = cheap, plan.most
        recorded = cheap.beside.recall()
        self._recorded, self._batches = recorded[recorded.batches >= 0], 0
        self._own = study.all_runs
        self.candidates = self._own[:0]
        """Weighted runs, among which the main model's samples are chosen."""
        self._taught = 0
        self.answers = self._own[:0]
        """The cheap model's runs at the candidates and at the main model's points."""
        self._rows: dict[bytes, int] = {}
        if study.space.is_whole:  # The two campaigns open with the same points.
            self._note(self._own)

    def blind_members(self, points: Array) -> Indices:
        """For each candidate, a member of the cheap model's committee that has not seen it."""
        runs = self.study.runs
        folds = dict(zip(map(np.ndarray.tobytes, runs.points), folds_of(runs), strict=True))
        found = [folds.get(point.tobytes(), row % MEMBERS) for row, point in enumerate(points)]
        return np.array(found, dtype=np.intp)

    def screen(self, size: int, draw: Callable[[int], tuple[Array, Array]]) -> WeightedRuns:
        """The candidates for a batch of this size: recorded ones, or else new ones."""
        task, runs = self._cheap.beside, self._recorded[self._recorded.batches == self._batches]
        if not len(runs):
            count = min(round(self.plan.each * size), tuning.LARGEST_BATCH, task.remaining)
            runs = task.sample(*draw(count)) if count else runs
        self._batches += bool(len(runs))
        self.candidates = WeightedRuns.joined([self.candidates, runs])
        self._note(runs)
        return runs

    def repeat(self, points: Array) -> None:
        """Run the cheap model at these points of the main model, unless it has run there."""
        new = np.array([point.tobytes() not in self._rows for point in points], dtype=bool)
        if self.plan.repeats and new.any() and not self.study.is_broken:
            self._note(self._cheap.repeat(points[new]))

    def rows_of(self, points: Array) -> Indices:
        """Each point's row in `answers`, or -1 where the cheap model has not run."""
        return np.array([self._rows.get(point.tobytes(), -1) for point in points], dtype=np.intp)

    def learn(self, is_last: bool = False) -> bool:
        """Refit to the new candidates, if they are enough. Returns whether it did."""
        new, known = self.candidates[self._taught :], len(self.study.all_runs)
        if len(new) <= (not is_last) * np.interp(known, *tuning.NEXT_FIT) * known:
            return False
        first = self._own.batches.max(initial=-1) + 1
        self.study.add(replace(new, batches=new.batches + first))
        self._taught = len(self.candidates)
        return True

    def _note(self, runs: WeightedRuns) -> None:
        runs = runs[np.isfinite(runs.points).all(axis=1)]
        self._rows |= {p.tobytes(): row for row, p in enumerate(runs.points, len(self.answers))}
        self.answers = WeightedRuns.joined([self.answers, runs])
