"""What a study does if its margin may be a factor of safety under strength reduction.

If the test of `factor` holds, the curve against safety factor is the distribution of that factor.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from relframe.plugin import Array, Caveat, Estimate, Task
from relframe_samplers.guided import tuning
from relframe_samplers.guided.campaign import CONCLUDING, Campaign
from relframe_samplers.guided.choosing.envelope import Envelope
from relframe_samplers.guided.distribution import population
from relframe_samplers.guided.factor import Factor, has_factor, has_margins
from relframe_samplers.guided.learning.outputs import is_learnable
from relframe_samplers.guided.learning.rivals import Rivals
from relframe_samplers.guided.lines import LEVELS_BELOW, whole_curve
from relframe_samplers.guided.runs import are_samples
from relframe_samplers.guided.space import SAFETY_FACTOR, Space, Stratum


class Safety:
    """The `Aim` that tests for a factor of safety, and then samples for its curve."""

    effort = tuning.CURVE_EFFORT

    def __init__(self, task: Task, space: Space) -> None:
        # The fine scales of a field are drawn anew for each run, so no two runs share a line.
        self._factor = Factor(task.family) if task.family and space.is_whole else None

    @staticmethod
    def applies(task: Task, space: Space) -> bool:
        is_plain = not (task.has_observations or task.period)
        return space.reduces_strengths and task.returns == "margin" and is_plain

    def learn(self, campaign: Campaign, rng: np.random.Generator) -> None:
        if self._factor and len(campaign.runs):
            self._factor.learn(campaign.runs)

    def envelope(self, campaign: Campaign, stratum: Stratum) -> Envelope | None:
        """A density that reaches from the medians to the failures, once the test holds."""
        failures = campaign.survey.envelopes.get((campaign.targets[0], stratum))
        if not (failures and self._factor and self._factor.holds):
            return None
        return _ladder([failures], tuning.LADDER[0])

    def asides(self, campaign: Campaign) -> Array:
        runs = campaign.runs
        return self._factor.next_probes(runs) if self._factor and len(runs) else runs.points[:0]

    def described(self, answer: Estimate, campaign: Campaign) -> Estimate:
        """Add the whole curve if there is one, and a note on what the test found."""
        if not answer.pf:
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
            if curve := _curve(factor, answer, campaign):
                answer = replace(answer, curve=curve)
                text += f"The curve at s is the probability of a factor below s times {constants}."
            else:
                text += "Too few runs gave a factor for the whole curve. Raise the budget."
        else:
            return answer
        return replace(answer, notes=(*answer.notes, Caveat(code, text)))


def _ladder(envelopes: list[Envelope], reach: float) -> Envelope:
    """Centres from the medians to this share of the way to the envelopes' likeliest."""
    centres = np.vstack([own.centres[np.argsort(-own.shares)[:24]] for own in envelopes])
    return Envelope.about(centres * np.resize(np.linspace(0, reach, 8), len(centres))[:, None])


def _curve(factor: Factor, answer: Estimate, campaign: Campaign) -> dict[str, Array] | None:
    runs, rng, imitation = campaign.runs, campaign.rng(CONCLUDING), campaign.imitation
    envelopes = [own for (t, _), own in campaign.survey.envelopes.items() if t.mode is None]
    if not envelopes or np.mean(~has_margins(runs)[are_samples(runs)]) > tuning.MOST_WITHOUT_FACTOR:
        return None
    crossings = np.where(has_factor(runs), factor.crossings(runs.modes), np.nan)
    rivals = Rivals(imitation.all_features, imitation.surrogates)
    # In steps, as during a study: each fit starts from the last.
    for count in np.geomspace(min(20, len(runs)), len(runs), 5).round().astype(int):
        if is_learnable(crossings[:count, None]):
            rivals.fit(runs[:count], crossings[:count], rng)
    if not rivals.fitted_at:
        return None
    centres = _ladder(envelopes, tuning.LADDER[1]).centres
    points, weights = population(campaign.space, centres, 2 * tuning.POPULATION, rng)
    if (found := whole_curve(factor, rivals.best, runs, points, weights)) is None:
        return None
    pf, low, high = _through(answer, *found[1:]).T
    return {SAFETY_FACTOR: np.exp(found[0]), "pf": pf, "low": low, "high": high}


def _through(answer: Estimate, curve: Array, widths: Array) -> Array:
    """The curve, bent to pass through Pf and its interval: there the solver's verdicts judge.

    The bend fades by the factor e with each unit of beta. `widths` are logs, to either end.
    """
    zero, betas = LEVELS_BELOW, ndtri(curve.clip(max=0.99))
    fade = np.exp(-np.abs(betas - betas[zero]))[:, None]
    stated = np.log(np.maximum([answer.pf, *answer.interval], 1e-300) / answer.pf)
    # The bend takes out the curve's own error at level 0, which only the nearest levels share.
    left = (1 + fade**2 - 2 * fade**4).clip(min=0)
    widths = np.sqrt(left * widths[:, None] ** 2 + (fade * stated) ** 2).clip(max=300)
    bent = curve[:, None] * (answer.pf / curve[zero]) ** fade * np.exp(widths * [0, -1, 1])
    bent[zero] = answer.pf, *answer.interval
    bent[zero:] = np.maximum.accumulate(bent[zero:])
    bent[zero::-1] = np.minimum.accumulate(bent[zero::-1])
    return np.minimum(bent, 1)
