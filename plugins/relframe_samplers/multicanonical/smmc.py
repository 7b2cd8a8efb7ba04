"""Subset multicanonical Monte Carlo (SMMC): section 5 and Algorithm 1 of Chen and Li.

The algorithm is run once with short iterations, to find the bins, and then again with long ones.
In place of the product of the subsets' probabilities, all iterations are fitted at once.
"""

import math
from collections.abc import Sequence

import numpy as np

from relframe.sampling import Move
from relframe_samplers.chains import check_level_probability
from relframe_samplers.multicanonical.mmc import MMC
from relframe_samplers.multicanonical.simulation import Simulation

_ITERATIONS_IN_A_SUBSET = 3  # K
_FEWEST_BINS = 3


class SubsetMMC(MMC):
    """MMC within nested ranges of the margin that close in on failure.

    Args:
        level_probability: The share of a range's samples that lie in the next (``alpha``).
        bins: The edges of the bins, as margins. By default the run chooses them.
        down_to: Follow the distribution down to this probability, if failure comes before it.
        move: ``"conditional"``, ``"metropolis"``, ``"redraw"`` or a `Move`.
        target_cov: Stop once the estimate's relative standard error is this small.
    """

    def __init__(
        self,
        *,
        level_probability: float = 0.2,
        bins: Sequence[float] | None = None,
        down_to: float | None = None,
        move: str | Move = "conditional",
        target_cov: float | None = None,
    ) -> None:
        super().__init__(bins=bins, down_to=down_to, move=move, target_cov=target_cov)
        check_level_probability(level_probability)
        self.level_probability = level_probability

    def _search(self, simulation: Simulation) -> None:
        top = math.inf
        while simulation.is_searching:
            first = int(simulation.bins.of(np.array([top]))[0])
            simulation.search(first)
            if len(simulation.iterations) % _ITERATIONS_IN_A_SUBSET == 0:
                first = self._narrowed(first, len(simulation.bins))
                top = simulation.bins.edges[first - 1] if first else math.inf

    def _refine(self, simulation: Simulation, calls: int) -> None:
        size = len(simulation.bins)
        firsts = [0]
        while (following := self._narrowed(firsts[-1], size)) > firsts[-1]:
            firsts.append(following)
        # The time that a chain takes to cross a subset grows as the square of its bins.
        efforts = (size - np.array(firsts)) ** 2
        for first, share in zip(firsts, efforts / efforts.sum(), strict=True):
            simulation.sample(math.ceil(calls * share), first)

    def _narrowed(self, first: int, size: int) -> int:
        """The first bin of the next subset. On a flat histogram, bins count as samples do."""
        return max(first, size - max(round(self.level_probability * (size - first)), _FEWEST_BINS))
