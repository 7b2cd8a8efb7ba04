"""Small models with known answers, most of them awkward.

Every failure region is a half-space, or all, or nothing, so a first-order method can be right too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from relframe.contracts.registry import dist, family
from relframe.contracts.sampler import Array
from relframe.contracts.task import Returns
from relframe.problem.function import Function
from relframe.problem.problem import Problem

_phi = NormalDist().cdf


@dataclass(frozen=True)
class Model:
    """A function of standard normal points, and its failure probability or evidence."""

    function: Callable[[Array], Any]
    truth: float
    dimension: int = 2
    returns: Returns = "margin"
    slopes: tuple[float, ...] | None = None
    """The gradient, if the model gives one."""
    has_strength: bool = False
    """The input is then ``exp(u)``, under strength reduction."""

    def problem(self, batches: list[int] | None = None) -> Problem:
        """With `batches` it notes their sizes there; without, its runs go through the store."""
        function, slopes, has_strength = self.function, self.slopes, self.has_strength

        def model(values: Any) -> Any:
            if batches is not None:
                batches.append(len(values["x"]))
            return function(np.log(values["x"]) if has_strength else values["x"])

        if has_strength:
            mean, cov = math.exp(0.5), math.sqrt(math.e - 1)
            inputs = dist("lognormal", mean=mean, cov=cov, size=self.dimension)
        else:
            inputs = dist("normal", mean=0, std=1, size=self.dimension)
        return Problem(
            {"x": inputs},
            Function(
                model,
                returns=self.returns,
                vectorized=True,
                gradient=None if slopes is None else lambda _: {"x": np.array(slopes)},
                cache=batches is None,
            ),
            family=family("strength_reduction", inputs=["x"]) if has_strength else None,
        )

    def fails(self, values: Array) -> Any:
        answers = self.function(np.log(values) if self.has_strength else values)
        return answers if self.returns == "failed" else answers <= 0


def _distance(u: Array, beta: float = 3.0) -> Array:
    return beta + 0.6 * u[:, 0] + 0.8 * u[:, 1]


PLAIN = Model(lambda u: _distance(u, 2), _phi(-2))
RARE = Model(lambda u: _distance(u, 4), _phi(-4))

MARGINS = {
    "rare": RARE,
    "with_gradient": Model(_distance, _phi(-3), slopes=(0.6, 0.8)),
    "common_failure": Model(lambda u: _distance(u, -1), _phi(1)),
    "certain_failure": Model(lambda u: -1 - u[:, 0] ** 2, 1),
    "impossible_failure": Model(lambda u: 1 + u[:, 0] ** 2, 0),
    "ever_nearer_to_failure": Model(lambda u: 1 / (1 + np.logaddexp(0, u[:, 0])), 0),
    "constant": Model(lambda u: np.ones(len(u)), 0),
    "plateau": Model(lambda u: np.minimum(_distance(u), 1.5), _phi(-3)),
    "staircase": Model(lambda u: np.ceil(_distance(u)), _phi(-3)),
    "ties_at_zero": Model(lambda u: np.maximum(_distance(u), 0), _phi(-3)),
    "one_input": Model(lambda u: 3 - u[:, 0], _phi(-3), dimension=1),
    "tiny_units": Model(lambda u: 1e-15 * _distance(u), _phi(-3)),
    "infinitely_safe": Model(
        lambda u: np.where(_distance(u) > 2.5, np.inf, _distance(u)), _phi(-3)
    ),
    "infinitely_failed": Model(
        lambda u: np.where(_distance(u) > 0, _distance(u), -np.inf), _phi(-3)
    ),
    "always_infinite": Model(lambda u: np.where(_distance(u, 2) > 0, np.inf, -np.inf), _phi(-2)),
}

VERDICTS = {
    "no_family": Model(lambda u: _distance(u) <= 0, _phi(-3), returns="failed"),
    "strengths": Model(lambda u: _distance(u) <= 0, _phi(-3), returns="failed", has_strength=True),
    "one_input": Model(lambda u: u[:, 0] >= 3, _phi(-3), dimension=1, returns="failed"),
    "certain_failure": Model(lambda u: np.ones(len(u), bool), 1, returns="failed"),
    "impossible_failure": Model(lambda u: np.zeros(len(u), bool), 0, returns="failed"),
}


def _measured(value: float, error: float, dimension: int = 2) -> Model:
    """The first input was measured. Like all likelihoods here, this one peaks at 1."""
    spread = math.hypot(1, error)
    return Model(
        lambda u: -0.5 * ((u[:, 0] - value) / error) ** 2,
        error / spread * math.exp(-0.5 * (value / spread) ** 2),
        dimension,
        "log_likelihood",
    )


def _likelihood(function: Callable[[Array], Any], evidence: float) -> Model:
    return Model(function, evidence, returns="log_likelihood")


MEASURED = _measured(1.5, 0.5)
POSTERIOR_MEAN, POSTERIOR_STD = 1.2, math.sqrt(0.2)
SURPRISING = _measured(4, 0.2)

LIKELIHOODS = {
    "surprising": SURPRISING,
    "one_input": _measured(2, 0.5, dimension=1),
    "uninformative": _likelihood(lambda u: np.zeros(len(u)), 1),
    "impossible": _likelihood(lambda u: np.full(len(u), -np.inf), 0),
    "mostly_impossible": _likelihood(lambda u: np.where(u[:, 0] > 2, 0, -np.inf), _phi(-2)),
    "two_values": _likelihood(
        lambda u: np.where(u[:, 0] > 2, 0, math.log(0.01)), _phi(-2) + 0.01 * _phi(2)
    ),
}
