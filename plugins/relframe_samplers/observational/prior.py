"""The problem without its observations, for the methods that know nothing of them."""

from collections.abc import Callable

from relframe.plugin import Array, Observed, Task


class PriorTask(Task):
    """It has a part of the task's budget. `learn` is shown every run."""

    def __init__(
        self, task: Task, budget: int, learn: Callable[[Array, Observed], None] | None = None
    ) -> None:
        self.dimension, self.rng, self.returns = task.dimension, task.rng, task.returns
        self.family, self.gradient_calls = task.family, task.gradient_calls
        self.budget, self.calls = budget, 0
        self._task, self._learn = task, learn

    def submit(self, points: Array) -> Callable[[], Array]:
        self.calls += len(points)
        if self._learn is None:
            return self._task.submit(points)
        observed = self._task.observe(points)
        self._learn(points, observed)
        return lambda: observed.values

    def gradient(self, points: Array) -> tuple[Array, Array]:
        self.calls += len(points) * self.gradient_calls
        return self._task.gradient(points)

    def report(self, pf: float, interval: tuple[float, float] | None = None) -> None:
        """Dropped: on the progress bar it would pass for the updated probability."""
