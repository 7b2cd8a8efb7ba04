"""Whether the margin is a factor of safety less a constant, tested on the family's lines.

If it is, dividing the strengths by ``exp(level)`` divides ``margin + constant`` by the same, so
each run tells the level at which its line crosses into failure: ``log(1 + margin / constant)``.

A *probe* repeats an earlier run with its strengths divided, and each such pair gives a constant.
One line proves nothing: if the family leaves out a strength, its part of the factor passes for part
of the constant. So the probes take lines that differ in the other inputs, and these must agree.
Pairs are recognised by their points alone, and so outlast a restart and an edit of the study.
"""

import numpy as np

from relframe.plugin import Array, BoundFamily, WeightedRuns
from relframe_samplers.arrays import Flags
from relframe_samplers.guided import tuning
from relframe_samplers.guided.runs import are_samples

# The levels of a probe. Over a shorter way, a solver's rounding would hide any constant.
_LEVELS = np.outer([1, -1], np.arange(3, 15) / 20).ravel()
_SAME_POINT = 1e-6
_EXACT = 1e-6  # A smaller misfit shows a solver that neither brackets nor rounds.
_PLATEAU = 3  # So many runs with the least or the greatest margin show the end of a solver's range.
_LATEST = 200  # A probe starts from one of this many latest runs.


class Factor:
    """Each part of the failure condition has a constant of its own, and all must pass."""

    def __init__(self, family: BoundFamily) -> None:
        self.family = family
        self._pairs: list[tuple[int, int, float]] = []
        """The rows of the stronger and the weaker run, and the level between them."""
        self._seen = 0
        self.lines = 0
        """The number of pairs in which both runs gave a factor."""
        self.constants: Array | None = None
        """Each part's constant. It is None while there are no pairs, and if they disagree."""
        self._grain = self._constant_error = 0.0
        """The relative errors, of a factor and of the constants, that the pairs show."""

    @property
    def holds(self) -> bool:
        return self.constants is not None and self.lines >= tuning.PROBES_TO_HOLD

    @property
    def is_refuted(self) -> bool:
        return self.constants is None and self.lines >= tuning.FIRST_PROBES

    def learn(self, runs: WeightedRuns) -> None:
        """Fit the constants. `runs` must begin with those of the last call."""
        if not self.is_refuted:
            self._find_pairs(runs)
        # Try all pairs first, and then only those inside the solver's range of factors.
        for usable in (has_margins(runs), has_factor(runs)):
            pairs = [pair for pair in self._pairs if usable[pair[0]] and usable[pair[1]]]
            self.lines, self.constants = len(pairs), None
            if pairs:
                stronger, weaker, levels = map(np.array, zip(*pairs, strict=True))
                self._fit(runs.modes[stronger], runs.modes[weaker], np.exp(-levels)[:, None])
            if self.constants is not None and self.lines >= tuning.PROBES_TO_HOLD:
                break

    def _find_pairs(self, runs: WeightedRuns) -> None:
        from scipy.spatial import KDTree

        rows = np.flatnonzero(~are_samples(runs) & (runs.batches > 0))
        rows, self._seen = rows[rows >= self._seen], len(runs)
        if not len(rows):
            return
        ends = along_lines(self.family, runs.points[rows], _LEVELS)
        row, level = np.nonzero(np.isfinite(ends).all(axis=2))
        gaps, others = KDTree(runs.points).query(
            ends[row, level], p=np.inf, distance_upper_bound=_SAME_POINT
        )
        for hit in np.flatnonzero(np.isfinite(gaps) & (others < rows[row])):
            probe, start, step = int(rows[row[hit]]), int(others[hit]), _LEVELS[level[hit]]
            self._pairs.append((start, probe, step) if step > 0 else (probe, start, -step))

    def _fit(self, stronger: Array, weaker: Array, ratios: Array) -> None:
        """Solve ``weaker + constant = (stronger + constant) * ratio`` for each pair and part."""
        own = (stronger * ratios - weaker) / (1 - ratios)
        if not (own > 0).all():
            return
        # How far each pair's constant moves, for a relative error in both of its factors.
        sizes = np.abs(weaker + own) + own + ratios * (np.abs(stronger + own) + own)
        errors = sizes / (1 - ratios)
        allowed = tuning.GRAIN * errors
        low, high = (own - allowed).max(axis=0), (own + allowed).min(axis=0)
        if (low <= high).all():
            self.constants = np.average(own, axis=0, weights=errors**-2).clip(low, high)
            misfit = float(np.max(np.abs(own - self.constants) / errors))
            # A few pairs may agree by luck, so a solver that rounds at all is taken to round much.
            self._grain = 0.0 if misfit < _EXACT else max(2 * misfit, tuning.GRAIN)
            self._constant_error = self._grain * np.max(errors.min(axis=0) / self.constants) / 3

    def error_at(self, level: float) -> float:
        """The error of a crossing from the solver's rounding. It does not average out."""
        return float(np.hypot(self._grain, self._constant_error * np.expm1(-level)))

    def crossings(self, margins: Array) -> Array:
        """The levels at which the lines fail, from margins that have the parts on the last axis."""
        assert self.constants is not None
        return np.log(np.maximum(1 + margins / self.constants, 1e-9)).min(axis=-1)

    def next_probes(self, runs: WeightedRuns) -> Array:
        """The probes that are due now. Most batches have none."""
        wanted = tuning.FIRST_PROBES if self.lines < tuning.FIRST_PROBES else tuning.PROBES_TO_HOLD
        wanted += int(np.log2(max(len(runs) / tuning.RUNS_TO_TEST_AGAIN, 1))) * self.holds
        count = min(wanted - self.lines, wanted + tuning.SPARE_PROBES - len(self._pairs))
        taken = [row for pair in self._pairs for row in pair[:2]]
        rows = np.setdiff1d(np.flatnonzero(has_factor(runs) & (runs.batches >= 0)), taken)
        if self.is_refuted or count <= 0 or not len(rows := rows[-_LATEST:]):
            return runs.points[:0]
        ends = along_lines(self.family, runs.points[rows], _LEVELS)
        reach = np.maximum(np.abs(runs.points[rows]), tuning.REACH_OF_A_PROBE)[:, None]
        possible: Flags = np.asarray((np.abs(ends) <= reach).all(axis=2))
        constants = 1.0 if self.constants is None else self.constants
        expected = (runs.modes[rows, None] + constants) * np.exp(_LEVELS)[:, None] - constants
        least, most = solver_range(runs)
        possible &= ((least < expected) & (expected < most)).all(axis=2)
        # Take the longest step, and prefer one toward the limit state.
        toward = np.sign(_LEVELS) * np.sign(runs.values[rows, None]) <= 0
        best = (possible * np.abs(_LEVELS) * (1 + toward)).argmax(axis=1)
        ends, free = ends[np.arange(len(rows)), best], possible.any(axis=1)
        chosen = _most_varied(runs[rows[free]], runs[np.array(taken, dtype=int)], count)
        return ends[free][chosen]


def _most_varied(runs: WeightedRuns, taken: WeightedRuns, count: int) -> list[int]:
    """Choose rows that, with those taken, span the widest range of each input and the margin."""
    columns = np.column_stack([runs.points, runs.values])
    seen, chosen = np.column_stack([taken.points, taken.values]), list[int]()
    if not len(taken) and len(runs):
        chosen.append(int(np.abs(runs.points).min(axis=1).argmax()))
    while len(chosen) < min(count, len(runs)):
        before = np.vstack([seen, columns[chosen]])
        spans = np.maximum(columns, before.max(axis=0)) - np.minimum(columns, before.min(axis=0))
        worth = np.log(spans + 1e-300).sum(axis=1)
        worth[chosen] = -np.inf
        chosen.append(int(worth.argmax()))
    return chosen


def along_lines(family: BoundFamily, points: Array, levels: Array) -> Array:
    """``(points, levels, dimension)``: the points made stronger. Not finite past a bound."""
    with np.errstate(all="ignore"):
        moved = family.from_level(points.repeat(len(levels), axis=0), np.tile(levels, len(points)))
    return moved.reshape(len(points), len(levels), -1)


def has_margins(runs: WeightedRuns) -> Flags:
    """Flag the runs with a margin for every part. None has if a part is only a yes or no."""
    given = np.isfinite(runs.modes).all(axis=1) & np.isfinite(runs.values)
    return given & ~np.isin(runs.modes[given], (-1, 1)).all(axis=0).any()


def solver_range(runs: WeightedRuns) -> tuple[Array, Array]:
    """For each part, the margins at which the solver stops looking. Infinite if none has shown."""
    margins = runs.modes[has_margins(runs)]
    least, most = margins.min(axis=0, initial=np.inf), margins.max(axis=0, initial=-np.inf)
    return (
        np.where(np.sum(margins == least, axis=0) >= _PLATEAU, least, -np.inf),
        np.where(np.sum(margins == most, axis=0) >= _PLATEAU, most, np.inf),
    )


def has_factor(runs: WeightedRuns) -> Flags:
    least, most = solver_range(runs)
    return has_margins(runs) & ((least < runs.modes) & (runs.modes < most)).all(axis=1)
