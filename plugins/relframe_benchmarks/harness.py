"""Measure a sampler over many seeds."""

import inspect
import math
import multiprocessing
import time
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

import relframe as rf
from relframe.plugin import suggest
from relframe_benchmarks.catalogue import BENCHMARKS


class Run(NamedTuple):
    method: str
    pf: float
    low: float
    high: float
    warned: bool
    calls: int
    cpu_seconds: float


@dataclass(frozen=True)
class Measurement:
    """How a method did on a problem. Errors and widths are relative to the reference."""

    problem: str
    method: str
    options: Mapping[str, Any]
    budget: int
    seeds: int
    reference: float
    bias: float
    bias_error: float
    """The standard error of `bias`."""
    error: float
    """Root mean square."""
    coverage: float
    """The share of 95 % intervals that hold the reference."""
    half_width: float
    """The median."""
    warned: float
    """The share of runs with a warning."""
    calls: float
    cpu_seconds: float
    """Like `calls`, the mean for one run."""


def measure(
    problems: Sequence[str] = (),
    *,
    method: str | None = None,
    budget: int | None = None,
    seeds: int = 100,
    options: Mapping[str, Any] | None = None,
    workers: int = 1,
) -> Iterator[Measurement]:
    """Run seeds 1 to `seeds` on each problem; by default on all, each at its usual budget."""
    options = dict(options or {})
    for name in problems:
        if name not in BENCHMARKS:
            raise rf.InputError(f"Unknown problem '{name}'. {suggest(name, list(BENCHMARKS))}")
    for name in options:
        if name in inspect.signature(rf.estimate).parameters:  # It would never reach the method.
            raise rf.InputError(f"'{name}' is not an option of the method. Leave it out.")
    if seeds < 2:
        raise rf.InputError(f"It takes at least 2 seeds to measure an error, not {seeds}.")
    if workers < 1:
        raise rf.InputError(f"workers must be at least 1, not {workers}.")
    keywords = options if method is None else {**options, "method": method}
    with ExitStack() as stack:
        spread: Any = map
        if workers > 1:
            pool = ProcessPoolExecutor(
                min(workers, seeds), multiprocessing.get_context("spawn"), _use_one_thread
            )
            stack.callback(pool.shutdown, cancel_futures=True)
            spread = pool.map
        for name in problems or BENCHMARKS:
            calls = BENCHMARKS[name].budget if budget is None else budget
            runs = list(spread(partial(_run, name, calls, keywords), range(1, seeds + 1)))
            yield summarise(name, calls, options, runs)


def _use_one_thread() -> None:
    threadpool_limits(1)


def _run(name: str, budget: int, keywords: Mapping[str, Any], seed: int) -> Run:
    problem = BENCHMARKS[name].problem()
    start = time.process_time()
    result = rf.estimate(problem, budget=budget, seed=seed, **keywords)
    seconds = time.process_time() - start
    low, high = result.interval
    return Run(result.method, result.pf, low, high, bool(result.warnings), result.calls, seconds)


def summarise(
    name: str, budget: int, options: Mapping[str, Any], runs: Sequence[Run]
) -> Measurement:
    reference = BENCHMARKS[name].reference
    pf, low, high = np.array([(run.pf, run.low, run.high) for run in runs]).T / reference
    return Measurement(
        problem=name,
        method=runs[0].method,
        options=options,
        budget=budget,
        seeds=len(runs),
        reference=reference,
        bias=float(pf.mean() - 1),
        bias_error=float(pf.std(ddof=1) / math.sqrt(len(runs))),
        error=math.sqrt(np.mean((pf - 1) ** 2)),
        coverage=float(np.mean((low <= 1) & (high >= 1))),
        half_width=float(np.median(high - low) / 2),
        warned=float(np.mean([run.warned for run in runs])),
        calls=float(np.mean([run.calls for run in runs])),
        cpu_seconds=float(np.mean([run.cpu_seconds for run in runs])),
    )
