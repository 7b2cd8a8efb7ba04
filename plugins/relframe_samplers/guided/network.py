"""A small Bayesian network, fitted by damped Gauss-Newton steps.

It is a sum of curves, one for each input, plus a layer that holds several mechanisms: `ramps` or a
`polytope`. Prior variances, how much each input matters, and the noise follow the evidence (MacKay,
Neural Computation 4, 1992).
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from relframe.plugin import Array
from relframe_samplers.guided.loss import Loss, TrainingSet
from relframe_samplers.guided.newton import System
from relframe_samplers.guided.snapshot import Snapshot
from relframe_samplers.guided.terms import curve_terms, knees_for, stretches_of

_STEPS = 5  # Of one descent. The next batch's fit goes on from there.
# A second descent doubles the cost of a fit: it is certain up to so many runs, then a chance.
_ALWAYS_RESTART, _LEAST_RESTART = 200, 0.5
_DOUBLE_PRECISION_UP_TO = 3e7  # Multiplications for a Gram matrix.


class Variance(NamedTuple):
    """The prior variance of one kind of weight."""

    first: float
    least: float
    most: float


class Weights(NamedTuple):
    """Views of a network's flat array of weights. The last three are the layer's."""

    constant: Array
    guide: Array
    curves: Array
    """``(terms, dimension)``, as `curve_terms` orders them."""
    normals: Array
    offsets: Array
    heights: Array


class Network(ABC):
    _PRIORS: ClassVar[Mapping[str, Variance]]

    def __init__(self, relevance: Array, evenness: float, rng: np.random.Generator) -> None:
        """`evenness` is the share of the inputs' prior `relevance` that no evidence removes."""
        self._stretches = stretches = stretches_of(relevance)
        self._columns = np.vstack([np.eye(len(relevance)), stretches])
        """Each input, and then each stretch, in terms of the inputs."""
        together = np.full(len(stretches), np.sum(relevance >= 1) / max(len(stretches), 1))
        self._relevance = np.append(relevance, together) / (relevance.sum() + together.sum())
        self._least_relevance = evenness * self._relevance
        self._variances = {name: prior.first for name, prior in self._PRIORS.items()}
        self.loss = Loss()
        normals, offsets, heights = self._layer_size(relevance)
        terms, dimension = 2 + len(knees_for(len(relevance))), len(self._relevance)
        self._ends = np.cumsum([2 + terms * dimension, normals * dimension, offsets, heights])
        self._anchor = np.zeros(self._ends[-1])
        self.weights = self._start(rng)

    @abstractmethod
    def _layer_size(self, relevance: Array) -> tuple[int, int, int]:
        """The numbers of normals, offsets and heights."""

    @abstractmethod
    def _start(self, rng: np.random.Generator) -> Array:
        """The first weights."""

    @abstractmethod
    def _layer(self, weights: Weights, points: Array) -> Array:
        """Its values."""

    @abstractmethod
    def _layer_slopes(self, weights: Weights, points: Array) -> tuple[Array, Array]:
        """In the offsets and in the heights, a row to each. Every normal has an offset."""

    @abstractmethod
    def _restart(
        self, flat: Array, runs: TrainingSet, plain: Array, rng: np.random.Generator
    ) -> Array | None:
        """A start from which the descent may find a mechanism that no small step leads to."""

    def _tidied(self, runs: TrainingSet, plain: Array, rng: np.random.Generator) -> Array:
        """The present weights, as the start of a descent."""
        return self.weights

    @abstractmethod
    def snapshot(self) -> Snapshot:
        """The network as it is now, as a committee of one."""

    def _by_input(self) -> Weights:
        """Its weights, with those of the stretches shared out among their inputs."""
        weights, columns = self._split(self.weights), self._columns
        return weights._replace(curves=weights.curves @ columns, normals=weights.normals @ columns)

    @property
    def guide_factor(self) -> float:
        return float(self._split(self.weights).guide[0])

    def _split(self, flat: Array) -> Weights:
        dimension, (curves, normals, offsets, _) = len(self._relevance), self._ends
        return Weights(
            flat[:1],
            flat[1:2],
            flat[2:curves].reshape(-1, dimension),
            flat[curves:normals].reshape(-1, dimension),
            flat[normals:offsets],
            flat[offsets:],
        )

    @staticmethod
    def _by_kind(weights: Weights) -> dict[str, Array]:
        return {
            "linear": weights.curves[0],
            "square": weights.curves[1],
            "knee": weights.curves[2:],
            "normal": weights.normals,
            "offset": weights.offsets,
            "height": weights.heights,
        }

    def _deviations(self) -> Array:
        flat = np.empty_like(self._anchor)
        variances = self._split(flat)
        variances.constant[:], variances.guide[:] = 100.0, 25.0
        for name, part in self._by_kind(variances).items():
            part[:] = self._variances[name]
        variances.curves[:] *= self._relevance
        variances.normals[:] *= self._relevance
        return np.sqrt(flat)

    def fit(self, runs: TrainingSet, rounds: int, rng: np.random.Generator) -> None:
        """Improve on the present weights, also from a start with one part placed anew."""
        terms = curve_terms(runs.points.T)[0]
        terms = np.hstack([terms, self._stretches @ terms])
        runs, terms = replace(runs, points=terms[0].T), terms.reshape(-1, len(runs.points))
        plain = np.vstack([np.ones(len(runs.points)), runs.guide, terms])
        for _ in range(rounds):
            best = self._descend(self._tidied(runs, plain, rng), runs, plain)
            again = rng.random() < max(_ALWAYS_RESTART / len(runs.points), _LEAST_RESTART)
            if again and (start := self._restart(best[1], runs, plain, rng)) is not None:
                best = min(best, self._descend(start, runs, plain), key=lambda fit: fit[0])
            _, self.weights, system = best
            determined = system.determined()
            self.loss.update_noise(self._values(self.weights, runs, plain), runs, determined.sum())
            self._update_prior(determined, bool(np.isnan(runs.values).all()))

    def _values(self, flat: Array, runs: TrainingSet, plain: Array) -> Array:
        """`plain` holds the terms in which the network is linear, a row to a weight."""
        return flat[: len(plain)] @ plain + self._layer(self._split(flat), runs.points)

    def _jacobian(self, flat: Array, points: Array, plain: Array) -> Array:
        weights, size = self._split(flat), len(flat) * len(points)
        small = size * min(len(flat), len(points)) <= _DOUBLE_PRECISION_UP_TO
        kind = np.float64 if small else np.float32
        by_offset, by_height = self._layer_slopes(weights, points)
        gains: Any = by_offset[: len(weights.normals)].astype(kind)
        columns = np.ascontiguousarray(points.T, dtype=kind)
        by_normal = (gains[:, None] * columns).reshape(weights.normals.size, len(points))
        return np.concatenate([plain, by_normal, by_offset, by_height], dtype=kind)

    def _descend(self, flat: Array, runs: TrainingSet, plain: Array) -> tuple[float, Array, System]:
        """The cost, the weights, and the last step's equations in units of the prior."""
        deviations = self._deviations()

        def judged(whitened: Array) -> tuple[float, Array, Array]:
            predicted = self._values(whitened * deviations, runs, plain)
            loss, slope, curvature = self.loss(predicted, runs)
            offset = whitened - self._anchor
            return loss + 0.5 * float(offset @ offset), slope, curvature

        whitened, damping = flat / deviations, 0.5
        cost, slope, curvature = judged(whitened)
        for _ in range(_STEPS):
            rows = curvature >= min(1e-3, curvature.max())
            root = np.sqrt(curvature[rows] + 1e-30)
            jacobian = self._jacobian(whitened * deviations, runs.points[rows], plain[:, rows])
            jacobian *= root.astype(jacobian.dtype)
            jacobian *= deviations[:, None].astype(jacobian.dtype)
            system, before = System(jacobian), cost
            pulls, offset = slope[rows] / root, whitened - self._anchor
            for _ in range(6):
                trial = whitened - system.step(pulls, offset, 1 + damping)
                if (outcome := judged(trial))[0] < cost:
                    whitened, (cost, slope, curvature) = trial, outcome
                    damping /= 4
                    break
                damping = 10 * damping + 3
            if before - cost < 0.3:
                break
        return cost, whitened * deviations, system

    def _update_prior(self, determined: Array, only_signs: bool) -> None:
        sizes = self._split((self.weights / self._deviations() - self._anchor) ** 2)
        counts = self._split(determined)
        for name, size in self._by_kind(sizes).items():
            count, prior = self._by_kind(counts)[name], self._PRIORS[name]
            changed = self._variances[name] * (size.sum() + 0.3) / (count.sum() + 0.3)
            # Verdicts that a network cannot explain yet would pass for noise, and end its learning.
            least = prior.first if only_signs else prior.least
            self._variances[name] = float(np.clip(changed, least, prior.most))
        size = sizes.curves.sum(axis=0) + sizes.normals.sum(axis=0)
        count = counts.curves.sum(axis=0) + counts.normals.sum(axis=0)
        relevance = self._relevance * np.clip((size + 0.01) / (count + 0.01), 0.3, 3)
        relevance = np.maximum(relevance / relevance.sum(), self._least_relevance)
        self._relevance = relevance / relevance.sum()


NewNetwork = Callable[[Array, float, np.random.Generator], Network]
"""From the inputs' relevance, and its evenness."""
