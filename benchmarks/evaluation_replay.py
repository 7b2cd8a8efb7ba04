"""The time and memory of resuming 100,000 stored runs, against 10,000.

Each size has a store of its own, and the two take turns. Memory is the peak of Python's and
NumPy's allocations, from one more replay under ``tracemalloc``.
"""

import argparse
import statistics
import tempfile
import time
import tracemalloc
from collections.abc import Mapping
from pathlib import Path

import relframe as rf

SIZES = (10_000, 100_000)


def margin(values: Mapping[str, float]) -> float:
    return 6 - values["a"] - values["b"]


def run(method: str, size: int, folder: Path) -> tuple[float, float, int]:
    problem = rf.Problem({n: rf.dist("normal", mean=0, std=1) for n in "ab"}, rf.Function(margin))
    wall, cpu = time.perf_counter(), time.process_time()
    result = rf.estimate(problem, method, budget=size, seed=1, report=False, out=folder / str(size))
    assert result.calls == size
    return time.perf_counter() - wall, time.process_time() - cpu, result.solver_runs


def peak_megabytes(method: str, size: int, folder: Path) -> float:
    tracemalloc.start()
    run(method, size, folder)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="+", default=["awh", "monte_carlo"])
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    print("| Method | Measure | 10,000 runs | 100,000 runs | Ratio |")
    print("|---|---|---|---|---|")
    for method in arguments.methods:
        with tempfile.TemporaryDirectory() as name:
            for size in SIZES:
                run(method, size, Path(name))
            rounds = [
                [run(method, size, Path(name)) for size in SIZES] for _ in range(arguments.rounds)
            ]
            assert not any(solver_runs for pair in rounds for *_, solver_runs in pair)
            rows = {
                clock: [statistics.median(pair[size][index] for pair in rounds) for size in (0, 1)]
                for index, clock in enumerate(("Wall, s", "CPU, s"))
            }
            rows["Memory, MB"] = [peak_megabytes(method, size, Path(name)) for size in SIZES]
        for label, (few, many) in rows.items():
            print(f"| {method} | {label} | {few:.2f} | {many:.2f} | {many / few:.1f} |", flush=True)


if __name__ == "__main__":
    main()
