"""What a sampler implements, and what it returns."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    from relframe.contracts.cheap import CheapFindings
    from relframe.contracts.period import Yearly
    from relframe.contracts.sweep import SweptConstant
    from relframe.contracts.task import Task

Array = NDArray[np.float64]
Columns = Mapping[str, ArrayLike]


@dataclass(frozen=True)
class FailureTerms:
    """A sum that gives the mean of any quantity ``s`` over the failures.

    The mean is ``sum(weights * s) / sum(weights)``, and its standard error is
    ``sqrt(sum(variances * (s - mean)**2)) / sum(weights)``.
    """

    points: Array
    """Such as a surrogate's failures, and the runs that correct it."""
    weights: Array
    """They may be negative."""
    variances: Array


@dataclass(frozen=True)
class OutputDistribution:
    """Of one output. A value is infinite or NaN where runs without outputs leave it unknown."""

    quantiles: Columns
    """``probability``, ``value``, ``low`` and ``high``, for those that were asked."""
    curve: Columns
    """The same columns on a grid, for the figure."""
    sobol: Columns
    """``input`` (from `Task.groups`), ``first``, ``total``, and their ``_low`` and ``_high``."""


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A sampler's answer. Points are in standard normal space, one to a row."""

    pf: float
    interval: tuple[float, float]
    """95 %. When failure was never seen, `pf` is 0 and the top is an honest bound."""
    cov: float | None = None
    """The estimated relative standard error of `pf`."""
    warnings: tuple[str, ...] = ()
    """Reasons to distrust the answer, in plain words, each with what to do."""
    notes: tuple[str, ...] = ()
    """What the method chose, and why."""
    failure_points: Array | None = None
    """Evaluated points that failed, bit for bit as they were submitted."""
    failure_weights: Array | None = None
    """Their shares of `pf`, up to a factor; equal if not given."""
    failure_cloud: Array | None = None
    """Equally weighted failures that need not be runs, as of a surrogate, for the design values."""
    failure_terms: FailureTerms | None = None
    """If given, the sensitivities and the design values come from these."""
    given: "Mapping[str, tuple[Estimate, ...]]" = field(default_factory=dict)
    """By a name from `Task.discrete`: Pf given each of its values, in rising order."""
    distributions: Mapping[str, OutputDistribution] = field(default_factory=dict)
    """Required for each output in `Task.quantiles`."""
    modes: "tuple[Estimate, ...]" = ()
    """One for each of `Task.modes`. If not given, they follow from the failures' weights."""
    watched: "tuple[Estimate, ...]" = ()
    """Required for each of `Task.watched`."""
    yearly: "Yearly | None" = None
    """Required if the task has a `period`. Every probability here is then for that period."""
    run_weights: Array | float | None = None
    """Each call's weight, in the order asked, or one for all: the failed ones' sum to `pf`."""
    design_point: Array | None = None
    """The likeliest failure; if not given, the failure point nearest the origin."""
    curve: Columns | None = None
    """First the level (``threshold`` or a family's label), then ``pf``; maybe ``low``, ``high``."""
    tables: Mapping[str, Columns] = field(default_factory=dict)
    """Diagnostics. In a column named ``input``, coordinate numbers are replaced by names."""
    details: Mapping[str, Any] = field(default_factory=dict)
    """Further numbers and words, fit for JSON."""
    cheap: "CheapFindings | None" = None
    """Required if the task has a cheap model."""
    updating: "Updating | None" = None
    """Required if the task has observations. All of the above is then given them."""


@dataclass(frozen=True, kw_only=True)
class Updating:
    """What a method learns from observations, beside the failure probability given them."""

    prior: Estimate
    """The failure probability without them."""
    log_evidence: float
    evidence_cov: float
    """The estimated relative standard error of the evidence."""
    points: Array
    """Samples of the posterior, in standard normal space."""
    weights: Array
    """Theirs, up to a factor."""
    residuals: Array
    """Theirs, as `Task.observe` gave them."""
    effective_samples: float
    """How many independent samples they are worth."""


@dataclass(frozen=True, kw_only=True)
class PosteriorEstimate:
    """An updating method's answer: equally weighted points in standard normal space."""

    points: Array
    log_evidence: float
    evidence_cov: float | None = None
    """The estimated relative standard error of the evidence."""
    log_interval: tuple[float, float] | None = None
    """95 %, of `log_evidence`. If not given, it follows from `evidence_cov`."""
    warnings: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()
    tables: Mapping[str, Columns] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Progress:
    """How far a run has come. `pf` and `interval` are None until the sampler has reported."""

    calls: int
    budget: int
    solver_runs: int
    pf: float | None
    interval: tuple[float, float] | None
    seconds_per_run: float | None = None
    """Expected of the runs to come, with all workers. None until both verdicts have been timed."""
    summary: str | None = None
    """The running answer in words, where it is no single probability, as in a sweep."""
    workers: int = 1
    """The solver runs that are made at a time."""


class Sampler(ABC):
    """A method. Its options are the keywords of its constructor; it keeps no state between runs."""

    needs: frozenset[str] = frozenset()
    """Any of ``margin``, ``gradient`` and ``log_likelihood``. A problem without is refused."""
    takes_observations: bool = False
    """Whether it heeds ``task.has_observations``. If not, a problem with any is refused."""
    takes_quantiles: bool = False
    """Whether it answers ``task.quantiles``. If not, a problem that asks for any is refused."""
    takes_crashes: bool = False
    """Whether its interval allows for `WeightedRuns.crashed`. If not, a crash stops the study."""
    takes_years: bool = False
    """Whether it heeds ``task.period``. If not, a problem with several years is refused."""
    takes_watch: bool = False
    """Whether it answers ``task.watched``. If not, a problem that watches anything is refused."""
    takes_cheap_model: bool = False
    """Whether it uses ``task.cheap``. If not, a problem with a cheap model is refused."""
    uses_relevance: bool = False
    """Whether it wants each field in coordinates that are ordered by ``task.relevance``."""
    series: str | None = None
    """Methods with the same name here take up each other's batches. By default, none do."""
    default_budget: int = 10_000
    """The budget when the user gives none."""
    default_family: str | None = None
    """The registered family to use for a pass/fail problem that names none."""

    @abstractmethod
    def run(self, task: "Task") -> Estimate | PosteriorEstimate:
        """Answer within ``task.remaining`` calls, with all randomness from ``task.rng``."""

    def run_sweep(self, task: "Task", constant: "SweptConstant") -> Mapping[int, Estimate]:
        """Pf given each value of a constant, by the value's number. A method need not have it."""
        raise NotImplementedError
