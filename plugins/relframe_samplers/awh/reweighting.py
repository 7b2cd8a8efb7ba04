"""Depths from all samples at once: the MBAR equations of Shirts and Chodera (2008)."""

import numpy as np

from relframe.plugin import Array

_TINY = 1e-300
_DEEPEST = 300.0
_ROWS_AT_ONCE = 8192


def likeliest_depths(densities: Array, seen: Array, made: Array, guess: Array) -> Array:
    """Solve for several subsets of one run, of which the first is the whole.

    Args:
        densities: Unnormalised, ``(points, levels)``.
        seen: How often each subset holds each point, ``(subsets, points)``.
        made: How many samples each subset made at each level, ``(subsets, levels)``.
        guess: Depths to start from. That of level 0 is 0, and stays so.
    """
    depths = np.clip(guess, -_DEEPEST, _DEEPEST)[None]
    whole = (densities, seen[:1], made[:1])
    excess = _excess(*whole, depths)
    for _ in range(100):
        inverse = _inverse_jacobian(densities, seen[0], made[0], depths[0])
        if np.abs(excess).max() < 1e-5:
            break
        trial = _stepped(depths, excess @ inverse.T)
        trial_excess = _excess(*whole, trial)
        if not np.abs(trial_excess).max() < np.abs(excess).max():
            # Newton's method overshoots from far away; plain iteration is slow but sure.
            trial = _stepped(depths, excess - excess[:, :1])
            trial_excess = _excess(*whole, trial)
        depths, excess = trial, trial_excess
    # The subsets lie close to the whole, so its Jacobian serves them all.
    depths = np.repeat(depths, len(seen), axis=0)
    for _ in range(4):
        depths = _stepped(depths, _excess(densities, seen, made, depths) @ inverse.T)
    return np.where(depths < _DEEPEST, depths, np.inf)


def _stepped(depths: Array, steps: Array) -> Array:
    longest = np.abs(steps).max(axis=1, keepdims=True)
    return np.clip(depths - steps * (5 / np.maximum(longest, 5)), -_DEEPEST, _DEEPEST)


def _excess(densities: Array, seen: Array, made: Array, depths: Array) -> Array:
    """The log of each level's total weight, which is 0 at the solution."""
    scale = np.exp(depths)
    totals = np.zeros(depths.shape)
    for start in range(0, len(densities), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        mixture = (made * scale) @ densities[rows].T
        totals += (seen[:, rows] / np.maximum(mixture, 1e-150)) @ densities[rows]
    return np.log(np.maximum(totals * scale, _TINY))


def _inverse_jacobian(densities: Array, seen: Array, made: Array, depths: Array) -> Array:
    scale = np.exp(depths)
    overlap = np.zeros((len(depths), len(depths)))
    for start in range(0, len(densities), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        weights = densities[rows] * scale
        weights /= np.maximum(weights @ made, 1e-150)[:, None]
        overlap += (weights.T * seen[rows]) @ weights
    overlap *= made
    overlap /= np.maximum(overlap.sum(axis=1, keepdims=True), _TINY)
    inverse = np.zeros_like(overlap)
    inverse[1:] = np.linalg.pinv((np.eye(len(depths)) - overlap)[:, 1:])
    return inverse
