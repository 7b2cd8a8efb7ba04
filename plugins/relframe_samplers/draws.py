"""Independent draws from the inputs' own distribution."""

from collections import deque
from collections.abc import Callable, Iterator

from relframe.plugin import Array, Task

_SMALLEST_BATCH = 64
_BATCHES_IN_FLIGHT = 4
_NUMBERS_IN_A_BATCH = 500_000


def direct_draws(task: Task, is_enough: Callable[[], bool]) -> Iterator[tuple[Array, Array]]:
    """Batches of points and values, with others in flight to keep the workers busy."""
    largest_batch = max(_SMALLEST_BATCH, _NUMBERS_IN_A_BATCH // task.dimension)
    in_flight: deque[tuple[Array, Callable[[], Array]]] = deque()
    while True:
        while task.remaining and not is_enough() and len(in_flight) < _BATCHES_IN_FLIGHT:
            size = min(max(_SMALLEST_BATCH, task.calls // 32), largest_batch, task.remaining)
            points = task.rng.standard_normal((size, task.dimension))
            in_flight.append((points, task.submit(points)))
        if not in_flight:
            return
        points, wait = in_flight.popleft()
        yield points, wait()
