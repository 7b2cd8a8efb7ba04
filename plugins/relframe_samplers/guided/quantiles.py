"""The quantiles and the Sobol indices of the outputs that a study asks about."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from relframe.plugin import Array, Caveat, Estimate, OutputDistribution
from relframe.sampling import resample
from relframe_samplers.arrays import unit_rows
from relframe_samplers.guided import tuning
from relframe_samplers.guided.campaign import CONCLUDING, Campaign
from relframe_samplers.guided.choosing.envelope import Envelope
from relframe_samplers.guided.distribution import Distribution, normal_scores, population
from relframe_samplers.guided.learning.committee import NewSurrogate
from relframe_samplers.guided.learning.limit_state import linearised
from relframe_samplers.guided.learning.outputs import Outputs, is_learnable
from relframe_samplers.guided.learning.rivals import Rivals
from relframe_samplers.guided.sobol import sobol_indices, unknown_indices
from relframe_samplers.guided.space import Space, Stratum

_SHOWN = np.linspace(-2.5, 2.5, 21)  # Normal scores.
_NOT_LEARNED = (
    "Too few runs gave different values of '{}' to learn its distribution. Check that it depends "
    "on the inputs, or raise the budget."
)
_UNTESTED = (
    "Few runs lie near the quantile of '{}' at the probability {}, so it rests mostly on the "
    "surrogate, and its interval is wide. Raise the budget: stored runs are not repeated."
)


class Quantiles:
    """An `Aim` of the campaign. Its samples lie about the points where each quantile is reached."""

    effort = 1.0

    def __init__(self, space: Space, surrogate: Mapping[str, NewSurrogate]) -> None:
        self._space, self._surrogate = space, surrogate
        self._rivals: dict[str, Rivals] = {}
        self._centres: dict[str, Array] = {}

    def learn(self, campaign: Campaign, rng: np.random.Generator) -> None:
        for name in campaign.task.quantiles:
            known = self._rivals.get(name)
            if not known or len(campaign.runs) >= tuning.NEXT_FIT_OF_AN_OUTPUT * known.fitted_at:
                self._learn(name, campaign, rng)

    def _learn(self, name: str, campaign: Campaign, rng: np.random.Generator) -> None:
        values, task = campaign.runs.outputs.get(name), campaign.task
        if values is None or not is_learnable(values[:, None]):
            return
        if name not in self._rivals:
            self._rivals[name] = Rivals(campaign.imitation.features, self._surrogate)
        self._rivals[name].fit(campaign.runs, values, rng)
        levels = np.append(np.repeat(ndtri(task.quantiles[name]), 2), tuning.USUAL_LEVELS)
        for _ in range(2):  # Each round starts from the last one's centres, and reaches further.
            self._centres[name] = self._design_points(self._rivals[name].best, name, levels, rng)

    def _design_points(
        self, outputs: Outputs, name: str, levels: Array, rng: np.random.Generator
    ) -> Array:
        """Several design points for each normal score, as an output may be high in many ways."""
        space, each = self._space, tuning.CENTRES_OF_A_LEVEL
        before = self._centres.get(name, np.zeros((1, space.width)))
        points, weights = population(space, before, tuning.CANDIDATES, rng)

        def mean(points: Array) -> Array:
            return np.mean([outputs.mean(points, m) for m in range(tuning.MEMBERS)], axis=0)

        scores = normal_scores(mean(points)[:, 0], weights)
        nearness = weights * np.exp(-np.abs(scores - levels[:, None]) / 0.1) + 1e-300
        points = points[np.concatenate([resample(own, each, rng) for own in nearness])]
        normals = unit_rows(linearised(mean, points, space.free)[1][:, 0])
        most = tuning.REACH_OF_A_LEVEL * np.repeat(np.abs(levels), each)
        return normals * np.sum(normals * points, axis=1).clip(-most, most)[:, None]

    def envelope(self, campaign: Campaign, stratum: Stratum) -> Envelope:
        return Envelope.about(np.vstack([np.zeros(self._space.width), *self._centres.values()]))

    def asides(self, campaign: Campaign) -> Array:
        return campaign.runs.points[:0]

    def described(self, answer: Estimate, campaign: Campaign) -> Estimate:
        found, texts, rng, runs = {}, [], campaign.rng(CONCLUDING), campaign.runs
        for name, asked in campaign.task.quantiles.items():
            scores, values = ndtri(asked), runs.outputs.get(name, np.empty(0))
            shown = np.union1d(_SHOWN, scores)
            if name in self._rivals and np.isfinite(values + runs.log_weights).any():
                (rivals := self._rivals[name]).fit(runs, values, rng)
                own = Distribution(campaign, rivals.best, values, self._centres[name], rng)
                curve = own.curve(shown[0], shown[-1])
                tables = [_on_steps(curve.quantiles(at), values) for at in (scores, shown)]
                sobol = sobol_indices(rivals, campaign.task, runs, values, rng)
                if (untested := np.array(asked)[curve.is_untested(scores)]).size:
                    texts.append(_UNTESTED.format(name, ", ".join(f"{p:.12g}" for p in untested)))
            else:
                tables = [_unknown(values, scores), _unknown(values, shown)]
                sobol = unknown_indices(campaign.task)
                texts.append(_NOT_LEARNED.format(name))
            found[name] = OutputDistribution(tables[0] | {"probability": asked}, tables[1], sobol)
        warnings = (*answer.warnings, *(Caveat("untested", text) for text in texts))
        return replace(answer, distributions=found, warnings=warnings)


def _on_steps(table: dict[str, Array], values: Array) -> dict[str, Array]:
    """An output that goes in steps, such as a count, has its quantiles on them."""
    steps, counts = np.unique(values[np.isfinite(values)], return_counts=True)
    if len(steps) < 2 or np.sum(counts > 1) < tuning.TIES:
        return table
    ends = {}
    for name, rounded in (("low", np.floor), ("value", np.round), ("high", np.ceil)):
        places = np.interp(np.nan_to_num(table[name]), steps, np.arange(len(steps)))
        is_inside = (steps[0] < table[name]) & (table[name] < steps[-1])
        ends[name] = np.where(is_inside, steps[rounded(places).astype(int)], table[name])
    return table | ends


def _unknown(values: Array, scores: Array) -> dict[str, Array]:
    known = values[np.isfinite(values)]
    is_constant = len(known) >= tuning.BATCH and not np.ptp(known)
    value = np.full(len(scores), known[0] if is_constant else np.nan)
    ends = np.full(len(scores), np.inf)
    return {"probability": ndtr(scores), "value": value, "low": -ends, "high": ends}
