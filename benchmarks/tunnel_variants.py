"""The tunnel's modes.toml and observed.toml, with the stub's solver in this process for speed.

    python benchmarks/tunnel_variants.py modes --plain 3000
    python benchmarks/tunnel_variants.py observed --plain 1000

Plain draws check what is not rare: the closure's Pf, and the evidence. The studies' runs are stored
in tunnel-results/, so they can be stopped and resumed.
"""

import argparse
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats
from tunnel import EXAMPLE, TunnelInProcess

import relframe as rf
from relframe.cli.summary import print_summary
from relframe_flac3d_stub.session import Session


class Variant(TunnelInProcess):
    def __init__(self, model: Mapping[str, Any]) -> None:
        super().__init__()
        stage = (EXAMPLE / model["data_file"]).read_bytes()
        self._data_file = stage.replace(b"program call 'tunnel.dat'", self._data_file)
        self._fish = {name: output["fish"] for name, output in model["outputs"].items()}
        self.outputs = (*TunnelInProcess.outputs, *self._fish)

    def read(self, session: Session) -> Mapping[str, Any]:
        return {name: session.evaluate(fish) for name, fish in self._fish.items()}


def check(problem: rf.Problem, model: Variant, study: Mapping[str, Any], count: int) -> None:
    points = np.random.default_rng(1).standard_normal((count, len(problem.inputs.names)))
    columns = problem.inputs.to_physical(points)
    rows = [{name: float(column[i]) for name, column in columns.items()} for i in range(count)]
    runs = [model.run(row, None) for row in rows]
    if "observations" in study:
        (reading,) = study["observations"]
        found = np.array([run[reading["output"]] for run in runs])
        error = reading["cov"] * reading["value"]
        name, terms = "Evidence", stats.norm.pdf(reading["value"], found, error)
    else:
        limit = float(study["failure"]["modes"]["closure"].split(">")[1])
        name, terms = "Closure", np.array([run["closure"] > limit for run in runs])
    print(f"{name} by {count} plain draws: {terms.mean():.3g} +- {stats.sem(terms):.2g}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("study", choices=["modes", "observed"])
    parser.add_argument("--plain", type=int, default=0, metavar="DRAWS")
    asked = parser.parse_args()
    path = EXAMPLE / f"{asked.study}.toml"
    study, example = tomllib.loads(path.read_text()), rf.load_study(path).problem
    model, sampler = Variant(study["model"]), study["sampler"]
    problem = rf.Problem(
        example.inputs.distributions,
        model,
        family=example.family,
        failure=study["failure"].get("modes") or study["failure"]["when"],
        observations=study.get("observations"),
        target_pf=example.target_pf,
    )
    out = Path("tunnel-results") / asked.study
    print_summary(rf.estimate(problem, budget=sampler["budget"], seed=sampler["seed"], out=out))
    if asked.plain:
        check(problem, model, study, asked.plain)


if __name__ == "__main__":
    main()
