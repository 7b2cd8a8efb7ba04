"""How the cheap model's runs are shared out. It never depends on measured time."""

import sys
from dataclasses import dataclass

from relframe.plugin import CheapModel
from relframe_samplers.guided.cheap import tuning
from relframe_samplers.guided.space import Space


@dataclass(frozen=True)
class Plan:
    alone: int
    """The calls of the cheap model's own study."""
    repeats: bool
    """Whether it makes each of the main model's runs too."""
    each: float
    """The candidates that it runs for each main run. They need `repeats`."""
    most: int
    """The most candidates in the whole study."""


def plan_for(cheap: CheapModel, space: Space, budget: int, cheap_budget: int | None) -> Plan:
    """Share out the cheap model's runs. `budget` is the main model's."""
    first, more = tuning.OWN_STUDY[cheap.alone.returns]
    usual = (first + more * space.width) * (tuning.IF_INSTANT if cheap.is_instant else 1)
    usual = 2 * len(space.strata) if space.is_finite else min(usual, tuning.LONGEST_STUDY)
    # Away from its own limit state a verdict says nothing that its surrogate does not know.
    screens = not space.is_finite and (cheap.alone.returns == "margin" or not space.is_whole)
    if cheap_budget is None:
        counts = tuning.CANDIDATES_IF_INSTANT if cheap.is_instant else tuning.CANDIDATES
        each = counts[not space.is_whole] * screens
        return Plan(max(usual, cheap.stored_calls), True, each, sys.maxsize)
    stored = min(cheap.stored_calls, cheap_budget)
    repeats = cheap_budget - budget >= max(stored, 2 * budget)
    left = cheap_budget - budget * repeats
    alone = max(stored, min(left // 2, max(usual, min(left // 4, tuning.LONGEST_STUDY))))
    if repeats and screens and left - alone >= tuning.FEWEST_CANDIDATES * budget:
        return Plan(alone, True, min((left - alone) / budget, tuning.MOST_CANDIDATES), left - alone)
    return Plan(max(stored, min(left, tuning.LONGEST_STUDY)), repeats, 0, 0)
