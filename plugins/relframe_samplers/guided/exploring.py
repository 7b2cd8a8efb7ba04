"""Share out the runs of a batch that carry no weight: follow-ups, refining and the search."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtr, ndtri

from relframe.plugin import Array
from relframe_samplers.guided import tuning
from relframe_samplers.guided.choosing import refining, search
from relframe_samplers.guided.choosing.particles import Particles
from relframe_samplers.guided.space import Stratum, lie_in, masses_of
from relframe_samplers.guided.survey import Survey
from relframe_samplers.guided.targets import Target

if TYPE_CHECKING:
    from relframe_samplers.guided.campaign import Campaign


def exploring(
    campaign: "Campaign",
    strata: Sequence[Stratum],
    latest: Array,
    size: int,
    rng: np.random.Generator,
) -> list[Array]:
    """The points of each kind for a batch of this size. `latest` are the newest failures."""
    survey, runs, space = campaign.survey, campaign.runs, campaign.space
    failing = [t for t in campaign.steered if t.parts and not t.watched]
    if not (failing := [t for t in failing if survey.means(t, strata).any()]):
        return []
    pf = min(survey.probability(target, strata) for target in failing)
    depth = float(np.clip(-ndtri(pf), tuning.FIRST_DEPTH, tuning.DEEPEST))
    particles, shares = _particles(survey, failing, strata)
    likely = particles[shares * ndtr(-particles.betas) > tuning.NEGLIGIBLE]
    found = [_following(campaign, strata, latest, likely, size, rng)]

    stakes, distances = shares * refining.feared(particles), campaign.crashes.distances
    # By a quantile, so that one member's slip takes no runs from the samples.
    young = np.quantile([0, *stakes * (particles.errors > tuning.YOUNG)], 0.85)
    efforts = [
        np.interp(campaign.calls / len(strata), *tuning.SEARCH_SHARE),
        np.interp(young, [0, 1], tuning.REFINING_SHARE) * min(1, tuning.REFINING_ENDS / len(runs)),
    ]
    far, near = (int((size - len(found[0])) * effort + rng.random()) for effort in efforts)
    if len(stakes):
        found.append(refining.refining(space, particles, stakes, distances, depth, near, rng))

    masses = masses_of(strata)
    betas = np.clip(-ndtri((0.2 * pf * masses.sum() / masses).clip(max=0.5)), 1, depth + 0.5)
    # The far runs that are under way were thought stable, and need not be made again.
    hopeful = campaign.under_way[distances(campaign.under_way).mean(axis=0) > 0]
    stable = [own.stable_runs(runs, hopeful) for own in strata]
    known, distances = survey.known_directions(), campaign.crashes.distances_for_the_search
    found.append(search.searching(space, known, strata, betas, stable, distances, depth, far, rng))
    return found


def _following(
    campaign: "Campaign",
    strata: Sequence[Stratum],
    latest: Array,
    likely: Particles,
    size: int,
    rng: np.random.Generator,
) -> Array:
    """Runs that follow the failures which none of the `likely` mechanisms explains."""
    runs, space = campaign.runs, campaign.space
    # At a sweep's other values, failure begins elsewhere without being a new mechanism.
    latest, every = (
        refining.orphans(own[lie_in(strata, own)], likely)
        for own in (latest, runs.points[runs.values <= 0])
    )
    made = np.vstack([runs.points, campaign.under_way])
    averages = refining.averages(space, every[: tuning.MOST_ORPHANS], made, size // 6)
    most, distances = size // 3 - len(averages) // 2, campaign.crashes.distances
    return np.vstack([averages, refining.follow_ups(space, latest, distances, most, rng)])


def _particles(
    survey: Survey, targets: list[Target], strata: Sequence[Stratum]
) -> tuple[Particles, Array]:
    """The particles on a limit state, each with its stratum's probability over its target's."""
    every, shares = [], []
    masses = masses_of(strata)
    for target in targets:
        pf = survey.probability(target, strata) + 1e-300
        for stratum, mass in zip(strata, masses / masses.sum(), strict=True):
            own = survey.particles[target, stratum]
            every.append(own := own[own.arrived])
            shares.append(np.full(len(own.points), mass / pf))
    names = "points", "normals", "errors", "arrived"
    joined = {name: np.concatenate([getattr(own, name) for own in every]) for name in names}
    return Particles(directions=joined["normals"][:, None], **joined), np.concatenate(shares)
