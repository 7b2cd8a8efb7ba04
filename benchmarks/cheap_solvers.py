"""A coarse mesh as the cheap model of a real solver: the stub's tunnel, and Kratos's slope.

    python benchmarks/cheap_solvers.py tunnel kratos --seeds 6 --without 150

--without adds a row of the main model alone, with that budget, to compare the processor times.
Kratos's reference is from 1,500 runs of plain importance sampling, with a CoV of 6 %.
"""

import runpy
import shutil
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from cheap_model import options, print_header, row
from tunnel import EXAMPLE, REFERENCES, TunnelInProcess

import relframe as rf
from relframe.plugin import Adapter

KRATOS = EXAMPLE.parent / "kratos"
BUDGET = 50


def remeshed(example: Path, folder: Path, make: str, file: str, **sizes: float) -> Path:
    """A copy of an example, whose mesh is made with other sizes."""
    shutil.copytree(example, folder, ignore=shutil.ignore_patterns("*-results"))
    function: Callable[[], str] = runpy.run_path(str(folder / "make_mesh.py"))[make]
    function.__globals__.update(sizes)
    (folder / file).write_text(function())
    return folder


def tunnel(folder: Path) -> tuple[rf.Problem, Adapter]:
    """176 zones, and 55 with rings that grow faster."""
    sizes = {"FLOOR_ZONES": 3, "WALL_ZONES": 3, "ARCH_ZONES": 5, "RINGS": 5, "GROWTH": 1.8}
    coarse = remeshed(EXAMPLE, folder / "coarse", "grid_text", "tunnel.f3grid", **sizes)
    example = rf.load_study(EXAMPLE / "study.toml").problem
    main = rf.Problem(
        example.inputs.distributions, TunnelInProcess(), family=example.family, failure="failed"
    )
    return main, TunnelInProcess(folder=coarse)


def kratos(folder: Path) -> tuple[rf.Problem, Adapter]:
    """The example's 36 triangles, and 12."""
    coarse = remeshed(KRATOS, folder / "coarse", "mesh_text", "slope.mdpa", ACROSS=3, UP=2)
    main, cheap = (
        rf.Function(runpy.run_path(str(own / "slope.py"))["analyse"], returns="outputs")
        for own in (KRATOS, coarse)
    )
    example = rf.load_study(KRATOS / "study.toml").problem
    inputs = example.inputs.distributions
    return rf.Problem(inputs, main, family=example.family, failure="failed"), cheap


PAIRS = {"tunnel": (tunnel, REFERENCES["trend"][1]), "kratos": (kratos, 1.10e-5)}


def study(name: str, without: int | None, seed: int) -> tuple[rf.Result, float]:
    with tempfile.TemporaryDirectory() as folder:
        problem, cheap = PAIRS[name][0](Path(folder))
        if not without:
            problem.use_cheap_model(cheap)
        start = time.process_time()
        result = rf.estimate(problem, budget=without or BUDGET, seed=seed, audit=0)
        return result, time.process_time() - start


def main() -> None:
    parser = options(__doc__, list(PAIRS), 6)
    parser.add_argument("--without", type=int, metavar="BUDGET")
    asked = parser.parse_args()
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    print_header()
    with ProcessPoolExecutor(asked.workers) as pool:
        for name in asked.pairs:
            for without in dict.fromkeys([None, asked.without]):
                studies = list(pool.map(partial(study, name, without), seeds))
                print(row(name + ", without" * bool(without), PAIRS[name][1], studies), flush=True)


if __name__ == "__main__":
    main()
