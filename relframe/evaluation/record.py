"""What the evaluation layer remembers for the result, in bounded memory."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from relframe.contracts.adapter import Outcome
from relframe.contracts.caveat import Caveat
from relframe.contracts.sampler import Array
from relframe.evaluation.coordinates import Coordinates
from relframe.evaluation.mode_record import ModeRecord
from relframe.evaluation.run_log import RunLog
from relframe.problem.inputs import Inputs

_MOST_CELLS = 50_000
_MOST_HISTORIES = 30
_MOST_REASONS = 1000
_RUNS_TO_CALL_CONSTANT = 10


def most_rows(dimension: int) -> int:
    """The length of a table of points in a result, which keeps result.json near a megabyte."""
    return max(min(2000, _MOST_CELLS // dimension), 1)


class Thinned:
    """Evenly spaced rows of a stream: all of them, or between `most` / 2 and `most`."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._stride = 1
        self._seen = 0
        self.rows: list[Any] = []

    def wanted(self, count: int) -> range:
        """Which of the next `count` rows to append to `rows`."""
        while (self._seen + count - 1) // self._stride + 1 > self._most:
            self._stride *= 2
            del self.rows[1::2]
        first = -self._seen % self._stride
        self._seen += count
        return range(first, count, self._stride)


class Record:
    def __init__(self, inputs: Inputs, coordinates: Coordinates, keeps_all: bool) -> None:
        self.log = RunLog(inputs, keeps_all)
        self._coordinates = coordinates
        self.crashes = 0
        self.crash_reasons: Counter[str] = Counter()
        """The first lines of the first few."""
        self.failures = 0
        self.unread_failures = 0
        """Failed runs that left out an observed output."""
        self.overruled_failures = 0
        """Runs that the model called failed, and a condition that ignores this found stable."""
        self.caveats: Counter[Caveat] = Counter()
        """What the adapter has said against its runs, and how often."""
        self.crashed_points: set[bytes] = set()
        self.borderline_points: set[bytes] | None = None
        """None for a model that does not tell."""
        self.modes = ModeRecord()
        self.hinted: bool | None = None
        """Whether any run gave a hint. None if the method asked for none."""
        self.runs = Thinned(most_rows(inputs.dimension))
        self.trace = Thinned(400)
        self.histories = {failed: Thinned(_MOST_HISTORIES) for failed in (False, True)}
        self._distinct: dict[str, set[str]] = {}
        self._finished = 0

    def add_answers(self, points: Array, answers: Array) -> None:
        self.failures += int(np.count_nonzero(answers <= 0))
        wanted = self.runs.wanted(len(points))
        if wanted:
            chosen = slice(wanted.start, None, wanted.step)
            whole = self._coordinates.whole(points[chosen])
            self.runs.rows.extend(np.column_stack([whole, answers[chosen]]))

    def add_crashes(self, reasons: list[str]) -> None:
        kept = reasons[: max(_MOST_REASONS - self.crashes, 0)]
        self.crash_reasons.update(reason.strip().partition("\n")[0] for reason in kept)
        self.crashes += len(reasons)

    def widened(self, points: Array) -> Array:
        """The whole points of the sampler's own, by which the runs are then known too."""
        whole = self._coordinates.whole(points)
        self.modes.add_names(points, whole)
        for marked in (self.crashed_points, self.borderline_points or set()):
            marked.update(
                wide.tobytes()
                for narrow, wide in zip(points, whole, strict=True)
                if narrow.tobytes() in marked
            )
        return whole

    def add_outcome(
        self, point: Array, outcome: Outcome, failed: bool, watched: Iterable[str]
    ) -> None:
        outputs = outcome.outputs
        if "borderline" in outputs:
            if self.borderline_points is None:
                self.borderline_points = set()
            if outputs["borderline"]:
                self.borderline_points.add(point.tobytes())
        if np.ndim(outputs.get("history", 0)) == 2 and self.histories[failed].wanted(1):
            self.histories[failed].rows.append(outputs["history"])
        self._finished += outcome.crash is None
        for name in watched:
            if name in outputs and not isinstance(outputs[name], bool):
                seen = self._distinct.setdefault(name, set())
                if len(seen) < 2:
                    seen.add(repr(outputs[name]))

    def constant_outputs(self) -> list[str]:
        if self._finished < _RUNS_TO_CALL_CONSTANT:
            return []
        return sorted(name for name, seen in self._distinct.items() if len(seen) == 1)
