"""The functions of the inputs that a network is made of."""

from typing import Any

import numpy as np

from relframe.plugin import Array

SOFTNESS = 0.2
"""How far the edges between planes are rounded, in standard deviations."""
_KNEES = (-3.0, -1.5, 1.5, 3.0)  # Where an input's curve may bend, in standard deviations.
_MOST_INPUTS_WITH_KNEES = 24  # With more, they cost more runs to learn than they save.
_FEWEST_IN_A_SERIES = 13
_SHORTEST_STRETCH = 4


def ramp(z: Any) -> Any:
    return 0.5 * (z + np.sqrt(z * z + 1))


def soft_least(planes: Any) -> tuple[Any, Any]:
    """A smooth minimum over the last axis but one, and each plane's share in it."""
    least = planes.min(axis=-2, keepdims=True)
    # Smaller shares would make subnormal numbers in a fit, which are very slow.
    shares = np.exp(np.maximum((least - planes) / SOFTNESS, -16))
    total = shares.sum(axis=-2, keepdims=True)
    return (least - SOFTNESS * np.log(total))[..., 0, :], shares / total


def knees_for(dimension: int) -> tuple[float, ...]:
    return _KNEES if dimension <= _MOST_INPUTS_WITH_KNEES else ()


def curve_terms(columns: Any) -> tuple[Any, Any]:
    """The terms of each input's curve and their slopes, ``(terms, dimension, n)``."""
    knees = knees_for(len(columns))
    terms = np.empty((2 + len(knees), *columns.shape), columns.dtype)
    slopes = np.empty_like(terms)
    terms[0], terms[1], slopes[0], slopes[1] = columns, columns * columns, 1, 2 * columns
    for row, knee in enumerate(knees, 2):
        side = 1.0 if knee > 0 else -1.0
        beyond = side * (columns - knee)
        root = np.sqrt(beyond * beyond + 0.25)
        terms[row] = 0.5 * (beyond + root)
        slopes[row] = side * terms[row] / root
    return terms, slopes


def stretches_of(relevance: Array) -> Array:
    """Unit vectors that average neighbouring inputs, over a few lengths.

    Many inputs are usually a series, such as zones or loads along a span, and neighbours then act
    alike. A weight for each stretch learns that from far fewer runs than one for each input. Where
    it is not so, the evidence switches the stretches off.
    """
    plain, rows = np.flatnonzero(relevance >= 1), []
    places, length = np.arange(len(plain)), float(len(plain))
    while len(plain) >= _FEWEST_IN_A_SERIES and length >= max(_SHORTEST_STRETCH, len(plain) / 16):
        for centre in np.linspace(0, len(plain) - 1, round(len(plain) / length) + 1):
            rows.append(np.zeros(len(relevance)))
            rows[-1][plain] = np.maximum(1 - np.abs(places - centre) / length, 0)
        length /= 3
    stretches = np.reshape(rows, (-1, len(relevance)))
    return stretches / np.linalg.norm(stretches, axis=1, keepdims=True)
