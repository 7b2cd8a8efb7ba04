"""The references of the slopes with a random field, without relframe's fields or samplers.

    python benchmarks/slope_references.py [SAMPLES]

The logarithms of the strengths come from a dense covariance matrix. The samples are drawn from a
mixture with one component at the design point of each slip surface.
"""

import sys

import numpy as np
from scipy.special import logsumexp, ndtr

from relframe_benchmarks.slopes import SLOPES

BATCH = 2000


def reference(slope, samples, rng):
    """The failure probability, and its coefficient of variation."""
    scaled = np.column_stack([slope.points[axis] / slope.lengths[axis] for axis in slope.points])
    log_variance = np.log1p(slope.cov**2)
    covariance = log_variance * np.exp(-np.linalg.norm(scaled[:, None] - scaled, axis=2))
    root = np.linalg.cholesky(covariance)
    surfaces = slope.surfaces * slope.mean * np.exp(-log_variance / 2)

    centres = np.zeros(surfaces.shape)
    for _ in range(12):  # Hasofer and Lind's iteration, on the log of each factor of safety.
        parts = surfaces * np.exp(centres @ root.T)
        safety = parts.sum(axis=1, keepdims=True)
        slopes = parts / safety @ root
        reach = (slopes * centres).sum(axis=1, keepdims=True) - np.log(safety)
        centres = slopes * reach / (slopes**2).sum(axis=1, keepdims=True)
    squares = (centres**2).sum(axis=1)
    # Flatter than the surfaces' own probabilities, so that none is left to chance.
    shares = ndtr(-np.sqrt(squares)) ** 0.7
    shares /= shares.sum()

    terms = []
    for _ in range(samples // BATCH):
        u = centres[rng.choice(len(shares), BATCH, p=shares)]
        u += rng.standard_normal(u.shape)
        failed = (np.exp(u @ root.T) @ surfaces.T).min(axis=1) <= 1
        terms.append(failed * np.exp(-logsumexp(u @ centres.T - squares / 2, b=shares, axis=1)))
    terms = np.concatenate(terms)
    return terms.mean(), terms.std() / terms.mean() / np.sqrt(len(terms))


if __name__ == "__main__":
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 60_000
    for name, (make, listed) in SLOPES.items():
        pf, cov = reference(make(), samples, np.random.default_rng(0))
        print(f"{name:22} {pf:.3e}  CoV {cov:.2%}  listed {listed:.3e}")
