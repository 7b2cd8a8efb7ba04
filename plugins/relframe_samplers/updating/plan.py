"""How many calls each level of a run may take."""

import math
from dataclasses import dataclass

from relframe.plugin import Task
from relframe_samplers.updating.likelihood import PUBLISHED_SAMPLES

FEWEST_SAMPLES = 50
# The rest is for a larger likelihood, should one turn up and call for another level.
_SHARE_FOR_LAST_LEVEL = 0.8
_SPARE_LEVELS = 0.6
_NUMBERS_IN_A_LEVEL = 20_000_000
_WORTH_ANOTHER_RUN = 1.5


@dataclass(frozen=True)
class Plan:
    """Levels of `size` samples, for as long as the budget lasts."""

    size: int
    level_probability: float
    most_samples: int
    """What fits in memory. Calls beyond that go into more moves between the kept samples."""
    most_prior_draws: int
    """When to give up the search for a likelihood above zero."""

    def calls(self, task: Task, seeds: int, log_probability: float, is_last: bool) -> int:
        """For the level that has these seeds, and this probability under the prior."""
        return min(max(self.size - seeds, 0), task.remaining)


@dataclass(frozen=True)
class Pilot(Plan):
    """A small run that counts the levels. If no larger one can follow, it takes what is left."""

    def calls(self, task: Task, seeds: int, log_probability: float, is_last: bool) -> int:
        if is_last and task.remaining < _WORTH_ANOTHER_RUN * task.calls:
            return _for_last_level(task)
        return super().calls(task, seeds, log_probability, is_last)


@dataclass(frozen=True)
class WholeBudget(Plan):
    """Spreads the calls that are left over the levels that an earlier run leads one to expect."""

    last_log_probability: float

    def calls(self, task: Task, seeds: int, log_probability: float, is_last: bool) -> int:
        if is_last:
            return _for_last_level(task)
        ahead = (self.last_log_probability - log_probability) / math.log(self.level_probability)
        return int(task.remaining / (1 + max(ahead + _SPARE_LEVELS, 1)))


def pilot_size(task: Task) -> int:
    return max(
        min(task.budget // 6, 100), min(task.budget // 60, PUBLISHED_SAMPLES), FEWEST_SAMPLES
    )


def affordable_size(task: Task, earlier_size: int, earlier_calls: int) -> int:
    """The size of a run on the rest of the budget, or 0 if it would gain little."""
    if task.remaining < _WORTH_ANOTHER_RUN * earlier_calls:
        return 0
    return int(task.remaining / (earlier_calls / earlier_size + _SPARE_LEVELS))


def room_for_samples(task: Task) -> int:
    return max(_NUMBERS_IN_A_LEVEL // task.dimension, PUBLISHED_SAMPLES)


def _for_last_level(task: Task) -> int:
    return math.ceil(_SHARE_FOR_LAST_LEVEL * task.remaining)
