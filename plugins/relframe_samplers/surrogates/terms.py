"""The terms of a unit's polynomial, for inputs in the order of their importance.

Every input has a linear term and a square. Products and higher powers go to the most important
inputs first, as in the hyperbolic truncation of Blatman and Sudret (J. Comput. Phys. 230, 2011).
"""

import math
from collections import Counter
from functools import cache
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import NDArray

from relframe.plugin import Array
from relframe_samplers.surrogates import tuning

_SPECIAL = ((-1,), (-2, -2))  # They belong to no single input.
_MOST_SQUARES, _MOST_IN_PRODUCTS, _MOST_TILTS = 40, 12, 16


class Terms:
    """The terms, in this order: 1, the inputs, the indicators, one along a shared direction, the
    inputs' mean square, and then powers and products."""

    def __init__(self, inputs: int, indicators: int, products: int) -> None:
        self.inputs, self.indicators = inputs, indicators
        self.along = 1 + inputs + indicators
        """The row of the term along the shared direction."""
        monomials = [(), *((i,) for i in range(inputs + indicators)), *_SPECIAL]
        monomials += _higher(inputs, indicators, products)
        place = {monomial: row for row, monomial in enumerate(monomials)}
        self.size = len(monomials)
        self._layers = []
        for degree in range(2, tuning.HIGHEST_DEGREE + 1):
            rows = [
                (place[m], place[m[:-1]], m[-1] + 1)
                for m in monomials
                if len(m) == degree and m not in _SPECIAL
            ]
            if rows:
                own, parents, factors = np.transpose(rows)
                self._layers.append((slice(own[0], own[-1] + 1), parents, factors))
        self.involves = np.array([np.isin(np.arange(inputs), m) for m in monomials], dtype=float)
        """``(terms, inputs)``: 1 where the term holds the input."""
        kinds = [_kind(monomial, inputs, row) for row, monomial in enumerate(monomials)]
        distinct = list(dict.fromkeys(kinds))
        self.kinds = np.array([distinct.index(kind) for kind in kinds])
        """Terms of a kind share a prior variance. Kind 0 is the constant, and 1 the linear ones."""
        self.degrees = np.array([degree for degree, *_ in distinct])
        """The degree of each kind."""

    def at(self, columns: NDArray[np.floating], shared: Array) -> NDArray[np.floating]:
        """Evaluate the terms, ``(terms, n)``, from a row for each input and each indicator."""
        terms = np.empty((self.size, columns.shape[1]), columns.dtype)
        terms[0], terms[1 : self.along], inputs = 1, columns, columns[: self.inputs]
        terms[self.along] = shared.astype(columns.dtype) @ inputs
        terms[self.along + 1] = np.einsum("in,in->n", inputs, inputs) / max(self.inputs, 1)
        for rows, parents, factors in self._layers:
            np.multiply(terms[parents], terms[factors], out=terms[rows])
        return terms


terms_for = cache(Terms)


def _higher(inputs: int, indicators: int, products: int) -> list[tuple[int, ...]]:
    def cost(monomial: tuple[int, ...]) -> float:
        return math.prod(i + 1 for i in set(monomial)) * tuning.COST_OF_A_DEGREE ** len(monomial)

    leading = range(min(inputs, _MOST_IN_PRODUCTS))
    squares = [(i, i) for i in range(min(inputs, _MOST_SQUARES))]
    others = [
        monomial
        for degree in range(2, tuning.HIGHEST_DEGREE + 1)
        for monomial in combinations_with_replacement(leading, degree)
        if monomial not in squares
    ]
    tilts = [(i, inputs + j) for i in leading for j in range(indicators)]
    others.sort(key=cost)
    pairs = [monomial for monomial in others if len(monomial) == 2][: tuning.PAIRS]
    higher = [monomial for monomial in others if len(monomial) > 2][:products]
    return sorted(squares + pairs + higher + tilts[:_MOST_TILTS], key=len)


def _kind(monomial: tuple[int, ...], inputs: int, row: int) -> tuple[int, ...]:
    """A key that is equal for terms that share a prior variance. It starts with the degree."""
    if monomial in _SPECIAL:
        return len(monomial), -row
    if monomial and monomial[-1] >= inputs:  # One discrete value says nothing of another.
        return len(monomial), -row if len(monomial) == 1 else -monomial[-1]
    return len(monomial), len(Counter(monomial))
