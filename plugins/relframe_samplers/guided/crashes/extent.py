"""How likely the inputs are at which the solver crashes. Scattered crashes are no part of it."""

import math
from collections.abc import Callable

import numpy as np

from relframe.plugin import Array, Period
from relframe_samplers.arrays import squared_radii
from relframe_samplers.guided.campaign import CONCLUDING, Campaign
from relframe_samplers.guided.choosing.envelope import Envelope
from relframe_samplers.guided.choosing.samples import Candidates
from relframe_samplers.guided.crashes.bounds import Bound
from relframe_samplers.guided.learning.imitation import Forecast
from relframe_samplers.guided.space import Stratum
from relframe_samplers.guided.targets import REGION

_DRAWS = 4000
_CENTRES = 12  # The likeliest crashes, about which a region's draws lie.


def beyond_bounds(campaign: Campaign, stratum: Stratum, years: int = 1) -> tuple[Array, Array]:
    """Points beyond the bounds, and the probabilities that they stand for.

    These are per year. A permanent input is drawn once in all `years`, so its share is divided.
    """
    space, bounds, rng = campaign.space, campaign.crashes.bounds, campaign.rng(CONCLUDING)
    found = [(np.empty((0, space.width)), np.empty(0))]
    for number, bound in enumerate(bounds):
        points, log_weights = space.placed(rng.standard_normal((_DRAWS, space.width)), stratum, rng)
        points, factors = bound.drawn_beyond(points, rng)
        if (period := campaign.task.period) and not _changes_yearly(bound, period):
            factors = factors / years
        for earlier in bounds[:number]:
            factors = factors * ~earlier.may_crash(points)
        found.append((points, factors * np.exp(log_weights) / _DRAWS))
    points, masses = map(np.concatenate, zip(*found, strict=True))
    return points, masses


def _changes_yearly(bound: Bound, period: Period) -> bool:
    columns = [*period.columns, *([period.year.column] if period.year else [])]
    return bool(bound.side.scalar.direction[columns].any())


def of_the_region(campaign: Campaign, chances: Callable[[Forecast], Array]) -> float:
    """The region's probability, from each member's `chances` that a point lies in it."""
    space, rng, total = campaign.space, campaign.rng(CONCLUDING), 0.0
    crashes = campaign.crashes.points[campaign.crashes.in_region]
    likeliest = crashes[np.argsort(squared_radii(crashes))[:_CENTRES]]
    envelope = Envelope.about(np.vstack([0.5 * likeliest, 0.9 * likeliest]))
    for stratum in space.strata:
        drawn = Candidates.drawn(campaign.imitation, space, stratum, [envelope], _DRAWS, rng)
        total += float(np.median(chances(drawn.forecast) @ np.exp(drawn.log_weights)))
    return min(total, 1.0)


def at_most(campaign: Campaign) -> float:
    """An upper estimate of the chance of a crash. It includes Pf if crashes come with failure."""
    crashes, strata = campaign.crashes, campaign.space.strata
    if campaign.space.is_finite:
        return sum(math.exp(own.log_mass) for own in strata if own.holds(crashes.points).any())
    total = sum(float(beyond_bounds(campaign, own)[1].sum()) for own in strata)
    if not (crashes.region.is_fitted or crashes.with_failure.any()):
        return total
    states = [REGION, *(campaign.targets[0].failing if crashes.with_failure.any() else [])]

    def may_lie_in_it(forecast: Forecast) -> Array:
        near = forecast.distances[states] < forecast.errors[states].clip(max=1)
        return np.asarray(near.any(axis=0), dtype=float)

    return total + of_the_region(campaign, may_lie_in_it)
