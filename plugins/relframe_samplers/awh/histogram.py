"""What the walkers learn together: the weight histogram, and a step length for each level."""

import numpy as np

from relframe.plugin import Array
from relframe_samplers.arrays import Flags, Indices

_GAMMA = 100.0
_EPSILON = 0.01
_DEEPEST = 300.0  # Keeps exp() finite for a level that is never reached.
_UPDATES_AT_ONCE = 6  # For what changes slowly, but costs as much as a step of the walk.

_ACCEPTANCE = 0.234
SHORT_STEP, _LONGEST_STEP = 0.2, 0.9
# The paper stops at the short step. A narrow region needs less, or nothing is ever accepted.
_LOWEST_ACCEPTANCE, _SHORTEST_STEP = 0.15, 1e-4


class Histogram:
    """Tunes the bias until the walkers spread over the levels as the target says (2.2 to 2.4)."""

    def __init__(self, depths: Array, trust: float, cap: float) -> None:
        """`trust` is the number of samples that the guessed depths are worth (``N_init``)."""
        self.depths = depths.copy()
        self._cap = cap
        self.target = np.full(len(depths), 1 / len(depths))  # pi
        if len(depths) == 2:
            # With no level in between, only the direct draws say anything about Pf.
            self.target = np.array([0.95, 0.05])
        self._weights = trust * self.target  # W
        self.collected = np.zeros(len(depths))
        """All the weight that each level was given, without the cap."""
        self.wanted = np.zeros(len(depths))
        """What the changing target asked for in the same time."""
        self._updates = 0

    @property
    def bias(self) -> Array:
        """``exp(f)``. It follows from the depths, which so stay fixed when the target changes."""
        return np.exp(self.depths) * self.target

    def update(self, weights: Array, samples: int) -> None:
        wanted = samples * self.target
        self.collected += weights
        self.wanted += wanted
        expected = self._weights + wanted
        self._weights += weights  # eq. 7
        self.depths -= np.log(self._weights / expected)  # eq. 8
        self._updates += 1
        if self._updates % _UPDATES_AT_ONCE == 0:
            self.depths = np.clip(self.depths - self.depths[0], -_DEEPEST, _DEEPEST)
            self._adapt_target()
            ceiling = self._cap * self._weights.sum() * self.target
            np.minimum(self._weights, ceiling, out=self._weights)

    def _adapt_target(self) -> None:
        """Equation 9."""
        depths = self.depths
        if len(depths) <= 2:
            return
        slopes = np.empty(len(depths))
        slopes[1:-1] = (depths[2:] - depths[:-2]) / 2
        slopes[0], slopes[-1] = depths[1] - depths[0], depths[-1] - depths[-2]
        slopes = np.abs(slopes) + 1e-9
        uniform = min(_GAMMA / (_GAMMA + self._weights.min()) + _EPSILON, 1.0)  # alpha
        self.target = uniform / len(depths) + (1 - uniform) / slopes.sum() * slopes


class Steps:
    """A step length for each level, tuned ever more gently towards an acceptance rate (5.4)."""

    def __init__(self, level_count: int) -> None:
        self.lengths = np.full(level_count, 0.6)
        self.tried = np.zeros(level_count)
        self.accepted = np.zeros(level_count)
        self._waiting: list[tuple[Indices, Flags]] = []

    def extend(self, level_count: int) -> None:
        """Levels that have not been tried take the step of the lowest that has."""
        if added := level_count - len(self.lengths):
            self.lengths = np.pad(self.lengths, (0, added))
            self.tried = np.pad(self.tried, (0, added))
            self.accepted = np.pad(self.accepted, (0, added))
        lowest = self.tried.nonzero()[0].max(initial=0)
        self.lengths[lowest:] = self.lengths[lowest]

    def update(self, levels: Indices, accepted: Flags) -> None:
        self._waiting.append((levels, accepted))
        if len(self._waiting) < _UPDATES_AT_ONCE:
            return
        levels, accepted = map(np.concatenate, zip(*self._waiting, strict=True))
        self._waiting = []
        tried = np.bincount(levels, minlength=len(self.lengths))
        succeeded = np.bincount(levels, accepted, minlength=len(self.lengths))
        self.tried += tried
        self.accepted += succeeded
        short = self.lengths < SHORT_STEP
        aim = np.where(short, _LOWEST_ACCEPTANCE, _ACCEPTANCE)
        # A short step may have orders of magnitude to go, so it stays nimble for longer.
        inertia = 8 + np.where(short, np.sqrt(self.tried), self.tried / 4)
        change = (succeeded - aim * tried) / (tried / 4 + inertia)
        self.lengths = np.clip(self.lengths * np.exp(change), _SHORTEST_STEP, _LONGEST_STEP)
