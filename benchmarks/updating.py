"""The updating methods on the examples of Betz et al. (2018), with the posterior's moments.

    python benchmarks/updating.py            # the tables
    python benchmarks/updating.py --memory   # one run with 100,000 inputs

Each method runs without a budget, so at the published 1,000 samples.
"""

import argparse
import math
import sys
import time

import numpy as np
import psutil

import relframe as rf
from relframe_benchmarks.bayesian import BAYESIAN, measured_sum

PROBLEMS = {benchmark.name: benchmark for benchmark in BAYESIAN}
# The exact posterior mean and deviation, and the published number of effective samples.
KNOWN = {
    "bayes_1a": (2.752, 0.287, 210),
    "bayes_1b": (4.808, 0.196, 150),
    "bayes_2": (0.340, 0.514, 70),
    "bayes_3": (1.117, 0.662, 20),
}
PEAKS = {
    "bayes_1a": -math.log(0.3 * math.sqrt(2 * math.pi)),
    "bayes_1b": -math.log(0.2 * math.sqrt(2 * math.pi)),
    "bayes_2": -12 * math.log(0.6 * math.sqrt(2 * math.pi)),
    "bayes_3": 0.0,
}
# For each number of inputs, the seeds to run and the published number of effective samples.
DIMENSIONS = {1: (200, 176), 10: (200, 179), 100: (200, 176), 1000: (200, 175), 10_000: (10, 171)}
HEADER = """\
| Problem | Method | Seeds | Calls | Evidence bias | CoV | Coverage | Mean (exact) \
| Deviation (exact) | Effective samples (published) |
|---|---|---|---|---|---|---|---|---|---|"""


def first_input(samples):
    return samples[:, 0]


def scaled_sum(samples):
    return samples.sum(axis=1) / math.sqrt(samples.shape[1])


def print_row(label, problem, reference, known, seeds, method, quantity=first_input, **options):
    runs = []
    for seed in range(1, seeds + 1):
        posterior = rf.update(problem, method, seed=seed, **options)
        values = quantity(posterior.samples.to_numpy())
        covers = posterior.interval[0] <= reference <= posterior.interval[1]
        runs.append((posterior.evidence, covers, posterior.calls, values.mean(), values.std()))
    evidence, covers, calls, means, deviations = np.array(runs).T
    ratio, (mean, deviation, published) = evidence / reference, known
    cells = [
        *(label, method, seeds, f"{calls.mean():,.0f}"),
        f"{ratio.mean() - 1:+.3f} ± {ratio.std(ddof=1) / math.sqrt(seeds):.3f}",
        f"{ratio.std(ddof=1) / ratio.mean():.2f}",
        f"{covers.mean():.0%}",
        f"{means.mean():.3f} ({mean:.3f})",
        f"{deviations.mean():.3f} ({deviation:.3f})",
        f"{(deviations.mean() / means.std(ddof=1)) ** 2:.0f}"
        + (f" ({published})" if method == "abus" else ""),
    ]
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def tables():
    print(HEADER)
    for name, known in KNOWN.items():
        case = (name, PROBLEMS[name].problem(), PROBLEMS[name].reference, known)
        print_row(*case, 400, "abus")
        print_row(*case, 200, "bus", max_log_likelihood=PEAKS[name])
        if name in ("bayes_1a", "bayes_3"):  # The others take 1e7 calls and more.
            print_row(*case, 50, "rejection", max_log_likelihood=PEAKS[name])
    reference = PROBLEMS["bayes_sum"].reference
    for dimension, (seeds, published) in DIMENSIONS.items():
        label, known = f"bayes_sum in {dimension:,}-D", (3.846, 0.196, published)
        print_row(label, measured_sum(dimension), reference, known, seeds, "abus", scaled_sum)


def peak_memory():
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset
    import resource

    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit


def memory():
    posterior = rf.update(measured_sum(100_000), seed=1)
    values = scaled_sum(posterior.samples.to_numpy())
    print(
        f"evidence {posterior.evidence:.3g} ({posterior.interval[0]:.3g} to "
        f"{posterior.interval[1]:.3g}), mean {values.mean():.3f}, deviation {values.std():.3f}, "
        f"{posterior.calls:,} calls, {time.process_time():.0f} CPU s, "
        f"peak {peak_memory() / 1e9:.2f} GB"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--memory", action="store_true")
    memory() if parser.parse_args().memory else tables()
