"""Multicanonical Monte Carlo (MMC).

Berg and Neuhaus (1991), as in section 4 and appendix A of Chen and Li, "A subset multicanonical
Monte Carlo method for simulating rare failure events". There failure is a high output; here it is a
low margin. Departures: the run chooses its bins (`bins`), the steps are tuned for each bin
(`walkers`), and the answer comes from all iterations, not from the last (`balance`).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from relframe import InputError
from relframe.plugin import Estimate, Sampler, Task
from relframe.sampling import (
    Move,
    checked_target,
    chosen_move,
    counted,
    meets_target,
    missed_target,
)
from relframe_samplers.multicanonical.simulation import Simulation
from relframe_samplers.precision import RAREST

_MOST_EDGES = 200
_RESERVE = 0.9  # Of target_cov: an error estimate can be small by luck.
_FIRST_CALLS_FOR_A_TARGET = 20_000


class MMC(Sampler):
    """Weights on the bins of the margin are tuned until chains visit all bins equally often.

    Args:
        bins: The edges of the bins, as margins. By default the run chooses them.
        down_to: Follow the distribution down to this probability, if failure comes before it.
        move: ``"conditional"``, ``"metropolis"``, ``"redraw"`` or a `Move`.
        target_cov: Stop once the estimate's relative standard error is this small.
    """

    needs = frozenset({"margin"})
    default_budget = 100_000

    def __init__(
        self,
        *,
        bins: Sequence[float] | None = None,
        down_to: float | None = None,
        move: str | Move = "conditional",
        target_cov: float | None = None,
    ) -> None:
        self.bins = None if bins is None else [float(edge) for edge in bins]
        if self.bins is not None and not (
            0 < len(self.bins) <= _MOST_EDGES and all(map(math.isfinite, self.bins))
        ):
            raise InputError(f"bins must be 1 to {_MOST_EDGES} finite margins, or be left out.")
        if down_to is not None and not RAREST <= down_to < 1:
            raise InputError(
                f"down_to must be a probability from {RAREST:g} up, such as 1e-12, not {down_to}."
            )
        self.down_to = down_to
        self.move = chosen_move(move)
        self.target_cov = checked_target(target_cov)
        if target_cov is not None:
            self.default_budget = 1_000_000

    def run(self, task: Task) -> Estimate:
        if not task.remaining:
            return counted(0, 0)
        start, calls = task.calls, task.remaining
        if self.target_cov is not None:
            calls = min(calls, _FIRST_CALLS_FOR_A_TARGET)
        simulation = Simulation(task, calls, edges=self.bins, down_to=self.down_to, move=self.move)
        self._search(simulation)
        while task.remaining and simulation.has_failed:
            simulation.report()
            # Each round doubles the run, with the better weights of the one before.
            spent = task.calls - start
            self._refine(simulation, task.remaining if task.remaining < 2 * spent else spent)
            if self.target_cov is None:
                continue
            if meets_target(self._reported(simulation), self.target_cov, _RESERVE):
                break
        answer = self._reported(simulation)
        note = (
            f"{len(simulation.iterations)} iterations of {simulation.walkers.count} chains "
            f"sampled {len(simulation.bins)} bins of the margin."
        )
        return replace(
            answer,
            warnings=answer.warnings
            + missed_target(self.target_cov, answer.cov, task.calls - start),
            notes=(note,),
        )

    def _search(self, simulation: Simulation) -> None:
        """Extend the bins until they reach past failure."""
        while simulation.is_searching:
            simulation.search(first=0)

    def _refine(self, simulation: Simulation, calls: int) -> None:
        simulation.sample(calls, first=0)

    def _reported(self, simulation: Simulation) -> Estimate:
        answer = simulation.distribution().estimate(simulation.walkers)
        simulation.task.report(answer.pf, answer.interval)
        return answer
