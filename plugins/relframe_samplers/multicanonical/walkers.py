"""The chains that sample the flat-histogram distribution (appendix A)."""

from dataclasses import dataclass

import numpy as np

from relframe.plugin import Array, Task
from relframe.sampling import Move
from relframe_samplers.archive import Archive
from relframe_samplers.arrays import Indices
from relframe_samplers.multicanonical.bins import Bins

_NUMBERS_IN_THE_POOL = 4_000_000
_SNAPSHOTS = 24
_NUMBERS_IN_FAILURES = 500_000


@dataclass(frozen=True)
class Iteration:
    """Chains that ran under one set of weights."""

    margins: Array
    """One column for each chain, from its seed on."""
    edges: Array
    log_weights: Array
    """``ln Theta`` of the bins between those `edges`; infinite outside the current subset."""


class Walkers:
    def __init__(self, task: Task, bins: Bins, move: Move, count: int) -> None:
        self.count = count
        self.points = np.empty((0, task.dimension))
        self.margins = np.empty(0)
        """With `points`, a pool of recent samples of every bin, to seed chains from."""
        self._task = task
        self._bins = bins
        self._move = move
        self.failures = Archive(min(_NUMBERS_IN_FAILURES // task.dimension + 1, 20_000))
        """Points and margins from all through the run; the latest alone would be too alike."""

    def run(self, calls: int, chains: int, shares: Array) -> Iteration:
        """Sample about `calls` points, aiming at the given share of them in each bin."""
        task, bins = self._task, self._bins
        with np.errstate(divide="ignore"):
            log_weights = bins.log_probabilities - np.log(shares)
        if len(self.margins):
            seeds = self._seeds(chains, shares)[: task.remaining]
            points, margins = self.points[seeds], self.margins[seeds]
        else:
            points = task.rng.standard_normal((min(chains, task.remaining), task.dimension))
            margins = task.evaluate(points).copy()
            self.points, self.margins = points.copy(), margins.copy()
            self.failures.offer(points[margins <= 0], margins[margins <= 0])
        moves = min(max(calls // len(points), 1), task.remaining // len(points))
        history = np.empty((moves + 1, len(points)))
        history[0] = margins
        kept, lowest = [(self.points, self.margins)], self.margins.min()
        by_weight = np.argsort(log_weights)
        rising = log_weights[by_weight]
        current, trials = log_weights[bins.of(margins)], []
        for move in range(1, moves + 1):
            # The acceptance test of eq. A.2, drawn before the move: it allows the bins up to a
            # weight. The step may then suit those bins without upsetting the balance.
            limits = current + task.rng.standard_exponential(len(points))
            allowed = np.searchsorted(rising, limits, side="right")
            widest, free = by_weight[allowed - 1], allowed == len(bins)
            proposals = self._move.propose(points, bins.steps[widest], task.rng)
            if free.any():
                proposals[free] = task.rng.standard_normal((int(free.sum()), task.dimension))
            found = task.evaluate(proposals)
            reached = log_weights[bins.of(found)]
            accepted = reached <= limits
            trials.append((widest, accepted, free))
            np.copyto(current, reached, where=accepted)
            np.copyto(points, proposals, where=accepted[:, None])
            np.copyto(margins, found, where=accepted)
            history[move] = margins
            if (failed := margins <= 0).any():
                self.failures.offer(points[failed], margins[failed])
            if (moves - move) % (moves // _SNAPSHOTS + 1) == 0:
                kept.append((points.copy(), margins.copy()))
            elif (new := margins < lowest).any():  # A rare find below a plateau must not be lost.
                kept.append((points[new], margins[new]))
            lowest = min(lowest, margins.min())
        if trials:  # Only now, for a step that followed its own chain would upset the balance.
            widest, accepted, free = map(np.concatenate, zip(*trials, strict=True))
            bins.tune(widest[~free], accepted[~free].astype(float))
        self._refill(*map(np.concatenate, zip(*kept, strict=True)))
        return Iteration(history, bins.edges, log_weights)

    def _seeds(self, count: int, shares: Array) -> Indices:
        """Rows of the pool, spread over the bins as the chains are meant to be."""
        rng, members = self._task.rng, self._bins.of(self.margins)
        order = np.lexsort((rng.random(len(members)), members))
        weights = shares[members] / np.bincount(members)[members]
        reach = np.cumsum(weights[order])
        positions = (np.arange(count) + 1 - rng.random()) / count * reach[-1]
        return rng.permutation(order[np.searchsorted(reach, np.minimum(positions, reach[-1]))])

    def _refill(self, points: Array, margins: Array) -> None:
        """Keep the latest samples of each bin, and of the lower half of the front by itself."""
        members = self._bins.of(margins)
        front = np.sort(margins[members == len(self._bins) - 1])
        if len(front):
            members[margins < front[len(front) // 2]] += 1
        room = _NUMBERS_IN_THE_POOL // (points.shape[1] * (len(self._bins) + 1))
        room = max(min(room, 8 * self.count), 16)
        order = np.argsort(members, kind="stable")
        from_end = np.cumsum(np.bincount(members))[members[order]] - np.arange(len(order))
        latest = np.sort(order[from_end <= room])
        self.points, self.margins = points[latest], margins[latest]
