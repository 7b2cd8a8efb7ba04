"""One run of either method: the iterations so far, and the bins that they have led to."""

import math
from collections.abc import Sequence

import numpy as np

from relframe.plugin import Array, Task
from relframe.sampling import Move
from relframe_samplers.multicanonical.balance import GROUPS, Balance
from relframe_samplers.multicanonical.bins import Bins
from relframe_samplers.multicanonical.distribution import Distribution
from relframe_samplers.multicanonical.walkers import Iteration, Walkers
from relframe_samplers.precision import RAREST

_CALLS_FOR_A_CHAIN = 1000
_NUMBERS_IN_A_BATCH = 200_000
_MOVES_IN_A_SEARCH = 6
_SHARE_AT_THE_FRONT = 0.6
_BEYOND_FAILURE = 0.2
_SHARE_BEYOND_FAILURE = 0.5


class Simulation:
    def __init__(
        self,
        task: Task,
        calls: int,
        *,
        edges: Sequence[float] | None,
        down_to: float | None,
        move: Move,
    ) -> None:
        """`calls` is how long the run is expected to be."""
        self.task = task
        self.bins = Bins(edges)
        chains = min(calls // _CALLS_FOR_A_CHAIN, _NUMBERS_IN_A_BATCH // task.dimension, 1024)
        self.walkers = Walkers(task, self.bins, move, GROUPS * max(chains // GROUPS, 1))
        self.iterations: list[Iteration] = []
        self._searches = 0
        self._down_to = down_to
        self._search_chains = GROUPS * max(chains // (3 * GROUPS), 1)
        self._search_calls = _MOVES_IN_A_SEARCH * self._search_chains
        self._stalled_calls = 0
        self._pf = 0.0

    @property
    def is_searching(self) -> bool:
        """Whether the bins have yet to reach as far as is wanted, and still may."""
        if not self.task.remaining or self.bins.log_probabilities[-1] <= math.log(self._rarest):
            return False
        # Beyond failure the margin may have a floor, which is no reason to search on.
        return not self._pf or self._stalled_calls < 4 * self._search_calls

    @property
    def has_failed(self) -> bool:
        return self._pf > 0

    def search(self, first: int) -> None:
        """A short iteration on the bins from `first` on, which pushes the front on.

        The front stands for all the bins that are not yet there, so it gets most of the samples.
        """
        shares = self._flat(first)
        shares[-1] = max(shares.sum() * _SHARE_AT_THE_FRONT / (1 - _SHARE_AT_THE_FRONT), 1)
        calls = max(self._search_calls, self._stalled_calls // 2)
        self._searches += 1
        self._iterate(calls, self._search_chains, shares)
        margins = self._margins()
        self._pf = self._probability_of_failure(margins)
        moved = self.bins.split(margins, self._rarest)
        self._stalled_calls = 0 if moved else self._stalled_calls + calls

    def sample(self, calls: int, first: int) -> None:
        """An iteration that aims at a flat histogram over the bins from `first` on."""
        if self.task.remaining:
            shares = self._flat(first)
            if self._down_to is None:  # What lies beyond failure is then only a by-product.
                shares[int(self.bins.of(np.zeros(1))[0]) + 1 :] *= _SHARE_BEYOND_FAILURE
            self._iterate(calls, self.walkers.count, shares)

    def report(self) -> None:
        """Tell the running estimate; its interval would cost more than the iterations."""
        self.task.report(min(self._probability_of_failure(self._margins()), 1.0))

    def distribution(self) -> Distribution:
        return Distribution(self.iterations, self._trusted, self.bins)

    @property
    def _trusted(self) -> list[Iteration]:
        """The search's samples chose the edges, and so overstate the front. Drop them in time."""
        sizes = [iteration.margins.size for iteration in self.iterations]
        if sum(sizes[self._searches :]) < 2 * sum(sizes[: self._searches]):
            return self.iterations
        return self.iterations[self._searches :]

    @property
    def _rarest(self) -> float:
        if not self._pf:
            return RAREST
        return max(min(self._pf * _BEYOND_FAILURE, self._down_to or 1), RAREST)

    def _margins(self) -> Array:
        rows = [self.iterations[0].margins[0], *(it.margins[1:].ravel() for it in self.iterations)]
        return np.concatenate(rows)

    def _flat(self, first: int) -> Array:
        return (np.arange(len(self.bins)) >= first).astype(float)

    def _iterate(self, calls: int, chains: int, shares: Array) -> None:
        self.iterations.append(self.walkers.run(calls, chains, shares))
        self.bins.log_probabilities = Balance(self._trusted, self.bins).fit()

    def _probability_of_failure(self, margins: Array) -> float:
        members, size = self.bins.of(margins), len(self.bins)
        shares = np.bincount(members, margins <= 0, size) / np.bincount(members, minlength=size)
        return float(shares @ np.exp(self.bins.log_probabilities))
