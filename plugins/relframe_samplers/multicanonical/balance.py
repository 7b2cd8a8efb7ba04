"""The probabilities of the bins, from the moves of all iterations.

Equation 4.13 takes one iteration's histogram times its weights. That holds once the chains have
forgotten their seeds, and wastes the iterations before. Here the histogram is set against the moves
that it gave rise to. By detailed balance, a move between bins i and j left i with the odds
``(H_i Theta_i / P_i) / (H_j Theta_j / P_j)``, and P is fitted to all moves by maximum likelihood.
For a single long iteration, as many go each way, and this is eq. 4.13 again.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import expit, logsumexp

from relframe.plugin import Array
from relframe_samplers.multicanonical.bins import Bins
from relframe_samplers.multicanonical.walkers import Iteration

GROUPS = 16
_PRIOR_MOVES = 0.25  # Holds a bin in place that was entered and never left, or the reverse.
_MOST_NEWTON_STEPS = 30


class Balance:
    """Chains are counted in groups, so that each group can be left out in turn."""

    def __init__(self, iterations: Sequence[Iteration], bins: Bins) -> None:
        self._start = bins.log_probabilities
        self._size = size = len(bins)
        inner = np.append(np.inf, bins.edges)  # A margin in each bin.
        self._log_weights = np.array(
            [it.log_weights[np.searchsorted(-it.edges, -inner, side="right")] for it in iterations]
        )
        self._visits = np.zeros((GROUPS, len(iterations), size))
        crossings = []
        for number, iteration in enumerate(iterations):
            members = bins.of(iteration.margins)
            old, new = members[:-1], members[1:]
            groups = np.broadcast_to(np.arange(old.shape[1]) % GROUPS, old.shape)
            visits = np.bincount((groups * size + old).ravel(), minlength=GROUPS * size)
            self._visits[:, number] = visits.reshape(GROUPS, size)
            moved = old != new
            old, new = old[moved], new[moved]
            pair = (number * size + np.minimum(old, new)) * size + np.maximum(old, new)
            crossings.append((pair, groups[moved] * 2 + (old > new)))
        pair, kind = map(np.concatenate, zip(*crossings, strict=True))
        pairs, index = np.unique(pair, return_inverse=True)
        self._iteration, self._upper, self._lower = np.unravel_index(
            pairs, (len(iterations), size, size)
        )
        counts = np.bincount(kind * len(pairs) + index, minlength=2 * GROUPS * len(pairs))
        self._moves = counts.reshape(GROUPS, 2, len(pairs))

    def fit(self) -> Array:
        """The logarithms of the probabilities."""
        return self._solved(self._visits.sum(axis=0), self._moves.sum(axis=0), self._start)

    def without_each_group(self) -> Array:
        visits, moves = self._visits.sum(axis=0), self._moves.sum(axis=0)
        return np.array(
            [
                self._solved(visits - self._visits[group], moves - self._moves[group], self._start)
                for group in range(GROUPS)
            ]
        )

    def _solved(self, visits: Array, moves: Array, start: Array) -> Array:
        size = self._size
        both = (visits[self._iteration, self._upper] * visits[self._iteration, self._lower]) > 0
        iteration, upper, lower = self._iteration[both], self._upper[both], self._lower[both]
        offset = np.log(visits[iteration, upper] / visits[iteration, lower])
        offset += self._log_weights[iteration, upper] - self._log_weights[iteration, lower]
        down, up = moves[:, both]
        neighbours, prior = np.arange(size - 1), np.full(size - 1, _PRIOR_MOVES)
        upper, lower = np.append(upper, neighbours), np.append(lower, neighbours + 1)
        offset = np.append(offset, -np.diff(start))
        down, total = np.append(down, prior), np.append(down + up, 2 * prior)
        fitted = start.copy()
        for _ in range(_MOST_NEWTON_STEPS):
            chance = expit(offset + fitted[lower] - fitted[upper])
            excess = down - total * chance
            slope = np.bincount(lower, excess, size) - np.bincount(upper, excess, size)
            stiffness = total * np.maximum(chance * (1 - chance), 1e-3)
            links = np.bincount(upper * size + lower, stiffness, size * size).reshape(size, size)
            links = links + links.T
            change = np.linalg.solve(np.diag(links.sum(axis=1)) - links + 1, slope)
            largest = np.abs(np.diff(change)).max(initial=0)
            fitted += change / max(largest, 1)
            if largest < 1e-3:
                break
        return fitted - logsumexp(fitted)
