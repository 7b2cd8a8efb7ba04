"""What a study does if its margin may be a factor of safety under strength reduction."""

from dataclasses import replace

import numpy as np

from relframe.plugin import Array, Caveat, Estimate, Task, WeightedRuns
from relframe_samplers.guided.committee import MEMBERS
from relframe_samplers.guided.factor import Factor, has_factor, has_margins, solver_range
from relframe_samplers.guided.lines import (
    LineSamples,
    draw_bridging,
    is_bridging,
    through,
    whole_curve,
)
from relframe_samplers.guided.regions import Envelope
from relframe_samplers.guided.space import Space
from relframe_samplers.guided.surrogate import Surrogate, folds_of

_LABEL = "safety_factor"
_BRIDGING_SHARE = 0.1  # Of the runs.
_BATCHES_BEFORE_BRIDGING = 4  # The runs so far must be this many times the batch.
_FEWEST_BRIDGING = 4
_MOST_WITHOUT_FACTOR = 0.05  # Of the samples. More would leave a part of the curve unchecked.
_MOST_LINES = 400  # Of the samples at the boundary. More would hardly narrow the interval.


class Safety:
    """With no such family, a pass/fail model or observations, it changes nothing."""

    def __init__(self, task: Task, space: Space, surrogate: Surrogate, wanted: bool) -> None:
        self._surrogate, family = surrogate, task.family
        self._applies = (
            wanted
            and family is not None
            and family.label == _LABEL
            and task.returns == "margin"
            and not task.has_observations
        )
        # The fine scales of a field are drawn anew for each run, so no two runs share a line.
        self._factor = Factor(family) if family and self._applies and space.is_whole else None

    def learn(self, runs: WeightedRuns) -> WeightedRuns:
        """Take in all runs so far. Returns what the surrogate is to learn from."""
        if self._factor is None or not len(runs):
            return runs
        self._factor.learn(runs)
        return self._factor.with_crossings(runs) if self._factor.holds else runs

    def probes(self, runs: WeightedRuns) -> Array:
        if self._factor is None or not len(runs):
            return runs.points[:0]
        return self._factor.next_probes(
            runs, (lambda points: self._crossings(points).mean(axis=0)) if self._is_ready else None
        )

    def bridging(
        self, runs: WeightedRuns, envelope: Envelope | None, count: int, rng: np.random.Generator
    ) -> tuple[Array, Array] | None:
        """Samples and their log-weights, if those of the next batch are to serve the curve."""
        if not (self._factor and self._is_ready and envelope):
            return None
        samples = runs[~np.isnan(runs.log_weights)]
        bridging = is_bridging(samples)
        if (
            len(runs) < _BATCHES_BEFORE_BRIDGING * count
            or not (samples.values <= 0).any()
            or bridging[-1]
            or bridging.sum() >= _BRIDGING_SHARE * len(runs)
        ):
            return None
        return draw_bridging(self._factor.family, envelope, count, rng)

    @property
    def _is_ready(self) -> bool:
        margins = self._surrogate.boundaries[:-1:2]
        fitted = all(b.committee.snapshot and b.committee.scaling for b in margins)
        return bool(self._factor and self._factor.holds and fitted)

    def _crossings(self, points: Array) -> Array:
        assert self._factor
        committees = [boundary.committee for boundary in self._surrogate.boundaries[:-1:2]]
        margins = [
            c.scaling.undone(c.snapshot.values(points))
            for c in committees
            if c.scaling and c.snapshot
        ]
        return self._factor.crossings(np.stack(margins, axis=-1))

    def described(
        self,
        answer: Estimate,
        runs: WeightedRuns,
        envelope: Envelope | None,
        rng: np.random.Generator,
    ) -> Estimate:
        """With the whole curve if there is one, and a note. `runs` has the impossible ones too."""
        if not self._applies or not answer.pf:
            return answer
        factor, code = self._factor, "no_factor_of_safety"
        if factor is None:
            text = (
                "There is no curve against safety factor, since the method steers by the large "
                "scales of the random fields alone. The method 'awh' gives one."
            )
        elif factor.is_refuted:
            text = (
                f"In {factor.lines} runs that repeated others with the strengths divided, the "
                "margin did not fall as a factor of safety does. Pf is not affected, but the curve "
                "stays short. If the model gives a factor of safety, name every strength that it "
                "reduces in the family, and a friction angle in degrees under 'angles'."
            )
        elif factor.holds and factor.constants is not None:
            code, constants = "factor_of_safety", " and ".join(f"{c:.3g}" for c in factor.constants)
            text = (
                f"The margin behaves as a factor of safety less {constants}, as {factor.lines} "
                "runs showed that repeated others with the strengths divided. "
            )
            if curve := self._curve(factor, answer, runs, envelope, rng):
                answer = replace(answer, curve=curve)
                text += f"The curve at s is the probability of a factor below s times {constants}."
            else:
                text += "Too few runs gave a factor for the whole curve. Raise the budget."
        else:
            return answer
        return replace(answer, notes=(*answer.notes, Caveat(code, text)))

    def _curve(
        self,
        factor: Factor,
        answer: Estimate,
        runs: WeightedRuns,
        envelope: Envelope | None,
        rng: np.random.Generator,
    ) -> dict[str, Array] | None:
        if not (self._is_ready and envelope and answer.run_weights is not None):
            return None
        weights = np.full(len(runs), np.nan)
        weights[runs.batches >= 0] = answer.run_weights
        rows = np.isfinite(runs.log_weights)
        samples, weights, usable = runs[rows], weights[rows], has_factor(runs)[rows]
        bridging = is_bridging(samples)
        if (bridging & usable).sum() < _FEWEST_BRIDGING:
            return None
        if np.mean(~has_margins(samples)) > _MOST_WITHOUT_FACTOR:
            return None
        weights[bridging] = np.exp(samples.log_weights[bridging]) / bridging.sum()
        others = np.flatnonzero(~bridging)
        every = len(others) // _MOST_LINES + 1
        weights[others] *= every * (np.arange(len(others)) // MEMBERS % every == 0)
        kept = usable & (weights > 0)
        lines = LineSamples(
            samples.points[kept],
            factor.crossings(samples.modes[kept]),
            folds_of(samples)[kept],
            weights[kept],
            bridging[kept],
        )
        highest = float(factor.crossings(solver_range(runs)[1]))
        found = whole_curve(factor, self._crossings, envelope, lines, highest, rng)
        if found is None:
            return None
        pf, low, high = through(answer, *found).T
        return {_LABEL: np.exp(found[0]), "pf": pf, "low": low, "high": high}
