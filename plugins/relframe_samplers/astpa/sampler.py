"""Approximate sampling target with post-processing adjustment."""

import math
from dataclasses import replace
from numbers import Integral, Real

import numpy as np

from relframe import InputError
from relframe.plugin import Caveat, Estimate, Sampler, Task, suggest
from relframe.sampling import checked_target, meets_target, missed_target
from relframe_samplers.astpa.burn_in import burn_in, spread
from relframe_samplers.astpa.chains import Chains
from relframe_samplers.astpa.likelihood import LIKELIHOODS
from relframe_samplers.astpa.record import NUMBERS_KEPT, Record
from relframe_samplers.monte_carlo import MonteCarlo

_CHAIN_SHARE = 0.65  # Of the calls; the rest are draws from the mixture.
_BURN_IN_SHARE = 0.3
_LEAST_GRADIENTS_A_CHAIN = 40
_FEW_CHAINS = 8
_COMMON_FAILURE = 0.2
_NUMBERS_IN_MASSES = 32_000_000


class ASTPA(Sampler):
    """ASTPA, from "A direct Hamiltonian MCMC approach for reliability estimation".

    That is by Nikbakht and Papakonstantinou, and equation numbers in this package are theirs.
    Hamiltonian chains sample the inputs' density times a likelihood of the margin. A Gaussian
    mixture fitted to their states gives that target's normalising constant, and with it Pf.
    Unlike in the paper, the constant comes from fresh draws of the mixture, many short chains
    replace one long one, and the likelihood's width is found by the run.

    Args:
        preconditioned: Learn each chain's mass matrix by BFGS during the burn-in (QNp-HMCMC).
        likelihood: ``"logistic"``, or the paper's ``"gaussian"``.
        sigma: The likelihood's width, on the margin normalised as in the paper's eq. 6.
        path_length: The length of a trajectory (tau).
        chains: How many move side by side; by default 12 to 32, or fewer on a small budget.
        target_cov: Stop once the estimate's relative standard error is this small.
    """

    needs = frozenset({"margin", "gradient"})

    def __init__(
        self,
        *,
        preconditioned: bool = False,
        likelihood: str = "logistic",
        sigma: float | None = None,
        path_length: float = 1.0,
        chains: int | None = None,
        target_cov: float | None = None,
    ) -> None:
        if not isinstance(preconditioned, bool):
            raise InputError(f"preconditioned must be true or false, not {preconditioned!r}.")
        if not isinstance(likelihood, str) or likelihood not in LIKELIHOODS:
            hint = suggest(str(likelihood), list(LIKELIHOODS))
            raise InputError(f"Unknown likelihood '{likelihood}'. {hint}")
        if chains is not None and not (isinstance(chains, Integral) and chains >= 2):
            raise InputError(f"chains must be a whole number, 2 or more, not {chains!r}.")
        self.preconditioned = preconditioned
        self.likelihood = likelihood
        self.sigma = None if sigma is None else _positive("sigma", sigma)
        self.path_length = _positive("path_length", path_length)
        self.chains = chains
        self.target_cov = checked_target(target_cov)
        if target_cov is not None:
            self.default_budget = 1_000_000

    def run(self, task: Task) -> Estimate:
        first_round = self._first_round(task)
        count = self._chain_count(task, first_round)
        pilot = task.rng.standard_normal((max(count, min(first_round // 50, 100)), task.dimension))
        margins = task.evaluate(pilot)
        if np.mean(margins <= 0) >= _COMMON_FAILURE:
            return self._counted(task, "Failure is common")
        if not (scale := spread(margins)):
            return self._counted(task, "The margin is flat or infinite around the mean inputs")

        starts = np.resize(pilot[margins < np.inf], (count, task.dimension))
        likelihood = LIKELIHOODS[self.likelihood]
        scale = max(scale, abs(float(np.median(margins[np.isfinite(margins)]))) / 2)
        chains = Chains(task, starts, likelihood, scale, self.preconditioned)
        arrived = burn_in(
            chains,
            self.path_length,
            self._given_scale(task),
            int(_BURN_IN_SHARE * first_round),
            int((_CHAIN_SHARE - 0.1) * first_round) - task.calls,
        )

        record = Record(chains)
        end = first_round
        while True:
            record.walk(self.path_length, int(_CHAIN_SHARE * end) - task.calls)
            answer = record.draw(end - task.calls, give_up=not arrived)
            if answer is None:
                return self._counted(task, "The chains found no way to the failure region")
            if not task.remaining or meets_target(answer, self.target_cov):
                break
            end = min(end + min(end // 2, self._largest_round(task)), task.budget)

        return replace(
            answer,
            warnings=answer.warnings
            + _chain_warnings(count, arrived, record.acceptance)
            + missed_target(self.target_cov, answer.cov, task.calls),
            notes=_gradient_note(task),
            details={
                **answer.details,
                "chains": count,
                "margin_scale": chains.scale,
                "step": chains.step,
                "acceptance": record.acceptance,
                "overlooked_regions": len(record.finds),
            },
        )

    def _largest_round(self, task: Task) -> int:
        return min(max(NUMBERS_KEPT // task.dimension, 4000), 20_000) * task.gradient_calls

    def _first_round(self, task: Task) -> int:
        calls = 3000 * task.gradient_calls if self.target_cov else self._largest_round(task)
        for_chains = 2 * (self.chains or 0) * _LEAST_GRADIENTS_A_CHAIN * task.gradient_calls
        return min(max(calls, for_chains), task.remaining)

    def _chain_count(self, task: Task, calls: int) -> int:
        """Refuses, before any run, what cannot be done."""
        gradients = calls // task.gradient_calls
        affordable = gradients // _LEAST_GRADIENTS_A_CHAIN
        count = self.chains or max(min(max(gradients // 150, 12), 32, affordable), 2)
        if count > affordable:
            needed = count * _LEAST_GRADIENTS_A_CHAIN * task.gradient_calls
            raise InputError(
                f"astpa needs a budget of at least {needed:,} for {count} chains, not "
                f"{task.remaining:,}. {' '.join(_gradient_note(task)) or 'Raise the budget.'}"
            )
        if self.preconditioned and count * task.dimension**2 > _NUMBERS_IN_MASSES:
            raise InputError(
                f"The mass matrices of {count} chains in {task.dimension:,} dimensions are too "
                "large. Use fewer chains, or preconditioned = false."
            )
        return count

    def _given_scale(self, task: Task) -> float | None:
        if self.sigma is None:
            return None
        at_origin = float(task.evaluate(np.zeros((1, task.dimension)))[0])
        normalise = 0 < at_origin < 1 or 8 < at_origin < math.inf
        return self.sigma * (at_origin if normalise else 1)

    def _counted(self, task: Task, reason: str) -> Estimate:
        answer = MonteCarlo(target_cov=self.target_cov).run(task)
        return replace(answer, notes=(f"{reason}, so the rest went to plain Monte Carlo.",))


def _positive(name: str, value: float) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a positive number, not {value!r}.")
    return float(value)


def _gradient_note(task: Task) -> tuple[str, ...]:
    if task.gradient_calls == 1:
        return ()
    return (
        f"Each gradient costs {task.gradient_calls} calls by finite differences. Give the model's "
        "own with rf.Function(..., gradient=...), or use a method that needs none, such as subset.",
    )


def _chain_warnings(count: int, arrived: bool, acceptance: float | None) -> tuple[str, ...]:
    warnings = []
    if count < _FEW_CHAINS:
        warnings.append(
            Caveat(
                "few_chains",
                f"Only {count} chains ran, so a second way to fail is easily missed. Raise the "
                f"budget until it allows {_FEW_CHAINS} or more.",
            )
        )
    if not arrived:
        warnings.append(
            Caveat(
                "not_converged",
                "The burn-in ended before the chains had settled on the limit state, so Pf may be "
                "too low. Raise the budget.",
            )
        )
    if acceptance is not None and acceptance < 0.25:
        warnings.append(
            Caveat(
                "low_acceptance",
                f"The chains accepted only {acceptance:.0%} of their moves. Check that the "
                "gradient is right and the margin smooth, or use a method that needs neither, "
                "such as subset.",
            )
        )
    return tuple(warnings)
