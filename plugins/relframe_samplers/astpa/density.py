"""The Gaussian mixture Q, fitted to the chains' states in the directions that matter."""

import numpy as np

from relframe.plugin import Array
from relframe.sampling import Mixture, fit_mixture
from relframe_samplers.proposals import Blend, density_around

_RANKS = (1, 2, 4, 8, 16, 32)
_ALWAYS_FULL_RANK = 4
_COMPONENTS = (1, 4, 12)
_MOST_FITTED = 2000


def density(points: Array, gradients: Array, finds: Array, rng: np.random.Generator) -> Blend:
    """The fitted mixture, with a share set aside for design points that no chain has found."""
    fitted = _fitted(points, gradients, rng)
    if not len(finds):
        return Blend((1, fitted))
    normals = finds / np.linalg.norm(finds, axis=1, keepdims=True)
    return Blend((0.7, fitted), (0.3, density_around(finds, normals)))


def _fitted(points: Array, gradients: Array, rng: np.random.Generator) -> Mixture:
    """The rank and size that, fitted to the later states, best foretell the earlier ones."""
    if len(points) > _MOST_FITTED:
        kept = np.sort(rng.choice(len(points), _MOST_FITTED, replace=False))
        points, gradients = points[kept], gradients[kept]
    dimension = points.shape[1]
    earlier, later = np.array_split(points, 2)
    if dimension <= _ALWAYS_FULL_RANK:
        directions, ranks = np.eye(dimension), [dimension]
    else:
        directions = _leading_directions(points, gradients)
        ranks = sorted({min(rank, directions.shape[1]) for rank in _RANKS})

    def score(choice: tuple[int, int]) -> float:
        trial = fit_mixture(later, directions[:, : choice[0]], choice[1], rng)
        return float(_guarded(trial).log_ratio(earlier).mean())

    rank, components = max(((r, c) for r in ranks for c in _COMPONENTS), key=score)
    return _guarded(fit_mixture(points, directions[:, :rank], components, rng))


def _leading_directions(points: Array, gradients: Array) -> Array:
    """Where the margin does not change, the target is the standard normal: no fit is needed."""
    # On a plateau, the state itself is the only hint of a direction.
    hints = np.where(gradients.any(axis=1, keepdims=True), gradients, points)
    hints = hints / np.abs(hints).max(axis=1, keepdims=True)
    hints /= np.linalg.norm(hints, axis=1, keepdims=True)
    if len(hints) < hints.shape[1]:
        _, sizes, rows = np.linalg.svd(hints, full_matrices=False)
        return rows[sizes > 1e-4 * sizes[0]].T
    squares, columns = np.linalg.eigh(hints.T @ hints)
    return columns[:, squares > 1e-8 * squares[-1]][:, ::-1]


def _guarded(mixture: Mixture) -> Mixture:
    """Add wide tails, and a share in every direction for a region that no chain has found."""
    rank = mixture.basis.shape[1]
    reach = mixture.shares @ np.sum(mixture.means**2, axis=1) / rank
    wide = mixture.with_wider_copy(0.2, min(1, 4 / rank))
    return Mixture(
        wide.basis,
        np.append(0.9 * wide.shares, 0.1),
        np.vstack([wide.means, np.zeros(rank)]),
        np.concatenate([wide.covariances, [(1 + reach) * np.eye(rank)]]),
    )
