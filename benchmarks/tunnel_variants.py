"""References for the tunnel's modes.toml and observed.toml, with no surrogate and no early exit.

    python benchmarks/tunnel_variants.py closure
    relframe run examples/tunnel/observed.toml
    python benchmarks/tunnel_variants.py observed examples/tunnel/observed-results

Plain draws give what is not rare: the closure's Pf, and the evidence. The updated Pf is by
importance sampling. The study's failures only place its proposal, and none of them is counted.
"""

import argparse
import math
import tomllib
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from full_runs import EXAMPLES, RULE, Case, Part, built, cycle_in_full, draw, mean_failure
from scipy import stats
from tunnel_reference import probability

import relframe as rf
from relframe.external.templates import Template
from relframe_flac3d_stub.session import Session

TUNNEL = EXAMPLES / "tunnel"
PLAIN = (Part(1, 1),)


class Variant:
    def __init__(self, name: str) -> None:
        path = TUNNEL / f"{name}.toml"
        self.keys = tomllib.loads(path.read_text())
        self.inputs = rf.load_study(path).problem.inputs
        (self._output,) = self.keys["model"]["outputs"].values()

    def models(
        self, proposal: tuple[Part, ...], draws: int, seed: int
    ) -> Iterator[tuple[Session, float]]:
        """Each at the end of its data file, with its weight."""
        name = self.keys["model"]["data_file"]
        whole = (TUNNEL / "tunnel.dat").read_bytes()
        text = (TUNNEL / name).read_bytes().replace(b"program call 'tunnel.dat'", whole)
        u, log_weights = draw(Case("", name, draws, proposal), self.inputs.coordinates, seed)
        values, template = self.inputs.to_physical(u), Template(name, text)
        for row, log_weight in enumerate(log_weights):
            sample = {key: float(column[row]) for key, column in values.items()}
            yield built(TUNNEL, template, sample), math.exp(log_weight)

    def read(self, session: Session) -> float:
        return session.evaluate(self._output["fish"])


def closure() -> None:
    tunnel, closures = Variant("modes"), []
    limit = float(tunnel.keys["failure"]["modes"]["closure"].split(">")[1])
    for session, _ in tunnel.models(PLAIN, 3000, seed=1):
        cycle_in_full(session)
        closures.append(tunnel.read(session))
    print(f"Closure: Pf {probability(np.array(closures) > limit)}")


def observed(results: Path) -> None:
    tunnel, result = Variant("observed"), rf.Result.load(results)
    (reading,) = tunnel.keys["observations"]
    likelihood = stats.norm(reading["value"], reading["cov"] * reading["value"]).pdf
    evidence = np.array([likelihood(tunnel.read(s)) for s, _ in tunnel.models(PLAIN, 6000, seed=1)])
    print(f"Evidence: {probability(evidence)}; the study has {math.exp(result.log_evidence):.2e}")

    centre = dict(zip(tunnel.inputs.coordinates, mean_failure(tunnel.inputs, result), strict=True))
    proposal = (Part(0.8, 1.0, centre), Part(0.2, 1.5, centre))
    peak, rng, terms = likelihood(reading["value"]), np.random.default_rng(3), []
    for session, weight in tunnel.models(proposal, 8000, seed=2):
        # Accepted by its likelihood, which spares the cycling of most runs.
        accepted = peak * rng.random() < likelihood(tunnel.read(session))
        terms.append(peak * weight * (accepted and cycle_in_full(session)[-1] >= RULE.tolerance))
    updated = probability(np.array(terms) / evidence.mean())
    print(f"Given the reading: Pf {updated}; the study has {result.pf:.2e}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    questions = parser.add_subparsers(dest="question", required=True)
    questions.add_parser("closure")
    questions.add_parser("observed").add_argument("results", type=Path, help="its output folder")
    asked = parser.parse_args()
    if asked.question == "closure":
        closure()
    else:
        observed(asked.results)


if __name__ == "__main__":
    main()
