"""examples/tunnel/observed.toml, with the stub's solver called in this process for speed.

    python benchmarks/tunnel_observed.py --budget 1000 --seed 1

Runs are stored in tunnel-results/, so it can be stopped and resumed.
"""

import argparse
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tunnel import EXAMPLE, TunnelInProcess

import relframe as rf
from relframe.cli.summary import print_summary
from relframe_flac3d_stub.session import Session


class ObservedTunnel(TunnelInProcess):
    outputs = (*TunnelInProcess.outputs, "convergence_mm")

    def __init__(self) -> None:
        super().__init__()
        stage = (EXAMPLE / "observed.dat").read_bytes()
        self._data_file = stage.replace(b"program call 'tunnel.dat'", self._data_file)

    def read(self, session: Session) -> Mapping[str, Any]:
        return {"convergence_mm": session.evaluate("early_convergence")}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--budget", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=1)
    asked = parser.parse_args()
    study = EXAMPLE / "observed.toml"
    example = rf.load_study(study).problem
    problem = rf.Problem(
        example.inputs.distributions,
        ObservedTunnel(),
        family=example.family,
        failure="failed",
        observations=tomllib.loads(study.read_text())["observations"],
        target_pf=example.target_pf,
    )
    out = Path("tunnel-results") / f"observed-{asked.seed}"
    print_summary(rf.estimate(problem, budget=asked.budget, seed=asked.seed, out=out))


if __name__ == "__main__":
    main()
