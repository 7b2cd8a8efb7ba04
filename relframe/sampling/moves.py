"""Proposals for Markov chains in standard normal space."""

from typing import Protocol, runtime_checkable

import numpy as np

from relframe.contracts.errors import InputError, suggest
from relframe.contracts.sampler import Array


@runtime_checkable
class Move(Protocol):
    """A proposal that is reversible under the standard normal distribution.

    A chain that is confined to a region therefore accepts exactly those that stay inside.
    """

    def propose(self, points: Array, steps: Array, rng: np.random.Generator) -> Array:
        """New points, in a new array. `steps` has a length in (0, 1] for each point."""


class Conditional:
    """Conditional sampling (Papaioannou et al., 2015), or preconditioned Crank-Nicolson."""

    def propose(self, points: Array, steps: Array, rng: np.random.Generator) -> Array:
        spread = steps[:, None]
        proposals = rng.standard_normal(points.shape)
        proposals *= spread
        proposals += np.sqrt(1 - spread * spread) * points
        return proposals


class Metropolis:
    """Component-wise Metropolis (Au and Beck, 2001): each coordinate walks, or stays, by itself."""

    def propose(self, points: Array, steps: Array, rng: np.random.Generator) -> Array:
        walked = points + steps[:, None] * rng.standard_normal(points.shape)
        rise = (walked * walked - points * points) / 2
        return np.where(rise < rng.standard_exponential(points.shape), walked, points)


class Redraw:
    """Draw one random coordinate afresh (Lidmar et al., 2022, 3.2). It has no step length."""

    def propose(self, points: Array, steps: Array, rng: np.random.Generator) -> Array:
        count, dimension = points.shape
        proposals = points.copy()
        chosen = rng.integers(dimension, size=count)
        proposals[np.arange(count), chosen] = rng.standard_normal(count)
        return proposals


_MOVES: dict[str, type[Move]] = {
    "conditional": Conditional,
    "metropolis": Metropolis,
    "redraw": Redraw,
}


def chosen_move(move: str | Move) -> Move:
    """What a ``move=`` option means: "conditional", "metropolis", "redraw" or a user's own."""
    if isinstance(move, str):
        if move not in _MOVES:
            raise InputError(f"Unknown move '{move}'. {suggest(move, list(_MOVES))}")
        return _MOVES[move]()
    if isinstance(move, type) or not isinstance(move, Move):
        raise InputError("move must be a name, or an object with propose(points, steps, rng).")
    return move
