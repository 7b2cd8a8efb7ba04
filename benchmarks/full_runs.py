"""Runs of the examples from fixed proposals, each cycled until it converges or to `max_steps`.

Nothing here adapts: the proposals below were placed with pilots of under a thousand runs, which
are not used again. The whole history of each run is kept, so any rule can be tried on it later.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import logsumexp

import relframe as rf
from relframe.external import ConvergenceRule
from relframe.external.templates import Template
from relframe.plugin import Inputs
from relframe_flac3d_stub.session import Session

EXAMPLES = Path(__file__).parents[1] / "examples"
RULE = ConvergenceRule()
CHECKS = np.arange(RULE.first_check, RULE.max_steps + 1, RULE.check_every)
SAVE_EVERY = 100
# The inward movement of the wall, the crown and the floor, in metres.
CLOSURE = (
    "-gp.disp.x(gp.near(5,0,-1))",
    "-gp.disp.z(gp.near(0,0,4))",
    "gp.disp.z(gp.near(0,0,-4))",
)


@dataclass(frozen=True)
class Part:
    """One normal component of a proposal, in standard normal space."""

    share: float
    spread: float
    centre: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Case:
    study: str
    data_file: str
    draws: int
    proposal: tuple[Part, ...]
    readings: tuple[str, ...] = ()
    least_weight: float = 0.0
    """A lighter draw is run only with a chance in proportion to its weight, and then has this one.

    Most such draws are deep collapses, which take the most steps and add the least.
    """
    cohesion_factor: float = 1.0


WEAK_ROCK = (
    Part(0.55, 1.0, {"c": -3.8, "tan_phi": -3.4}),
    # Inside the stable side, where the paper's test finds its false failures.
    Part(0.30, 1.1, {"E": 0.3, "c": -3.1, "tan_phi": -3.1, "sx": 0.6}),
    # The defensive parts, for mechanisms that the pilots did not meet.
    Part(0.08, 1.8, {"c": -2.0, "tan_phi": -2.0}),
    Part(0.07, 2.5),
)
WEAK_ROCK_OR_HIGH_STRESS = (
    Part(0.38, 1.0, {"c": -3.8, "tan_phi": -3.4}),
    Part(0.12, 1.1, {"E": 0.6, "c": -2.6, "tan_phi": -2.9, "sx": 2.0}),
    Part(0.10, 1.1, {"E": 1.0, "c": -0.9, "tan_phi": -2.1, "sx": 3.4}),
    Part(0.08, 1.1, {"E": 1.5, "c": -0.6, "tan_phi": -1.4, "sx": 4.9}),
    # A high stress along the tunnel, under which the ratio oscillates.
    Part(0.12, 1.2, {"tan_phi": 1.0, "sx": 1.5, "sy": 5.0}),
    Part(0.05, 1.3, {"c": -2.0, "tan_phi": -2.2, "sy": 3.5}),
    Part(0.07, 1.8, {"c": -2.0, "tan_phi": -2.0}),
    Part(0.08, 2.5),
)
WEAK_SOIL = (
    Part(0.7, 1.0, {"c": -3.4, "phi": -2.7, "density": 0.5}),
    Part(0.2, 1.3, {"c": -3.0, "phi": -2.4, "density": 0.5}),
    Part(0.1, 2.5),
)
CASES = {
    "1": Case("tunnel/study.toml", "tunnel.dat", 3000, WEAK_ROCK, CLOSURE),
    "2": Case("tunnel/case2.toml", "tunnel.dat", 3000, WEAK_ROCK, CLOSURE, 1e-6),
    "3": Case("tunnel/case3.toml", "tunnel.dat", 4500, WEAK_ROCK_OR_HIGH_STRESS, CLOSURE, 1e-6),
    "slope": Case("slope/study.toml", "slope.dat", 1400, WEAK_SOIL, least_weight=2e-5),
    # Weakened until failures are common, to try the rule on. Its Pf is not the example's.
    "field": Case(
        "slope/field.toml", "field.dat", 200, (Part(1, 1, {"phi": -2}),), cohesion_factor=0.44
    ),
}


def draw(case: Case, names: tuple[str, ...], seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Independent points of the proposal, and the logs of their weights."""
    rng = np.random.default_rng(seed)
    shares = np.array([part.share for part in case.proposal])
    spreads = np.array([part.spread for part in case.proposal])
    centres = np.array([[part.centre.get(name, 0.0) for name in names] for part in case.proposal])
    chosen = rng.choice(len(shares), case.draws, p=shares)
    u = centres[chosen] + spreads[chosen, None] * rng.standard_normal((case.draws, len(names)))
    squares = ((u[:, None] - centres) ** 2).sum(axis=2) / spreads**2
    log_proposal = logsumexp(np.log(shares) - squares / 2 - len(names) * np.log(spreads), axis=1)
    weights = np.exp(-(u**2).sum(axis=1) / 2 - log_proposal)
    kept = weights >= case.least_weight * rng.random(case.draws)
    return u[kept], np.log(np.maximum(weights[kept], case.least_weight) * kept.mean())


def mean_failure(inputs: Inputs, result: rf.Result) -> np.ndarray:
    """Of a study, in standard normal space: a place to centre a proposal."""
    failed = result.runs[result.runs["failed"] & (result.runs["weight"] > 0)]
    values = {
        name: (failed[name] if name in failed else failed.filter(regex=rf"^{name}\[")).to_numpy()
        for name in inputs.random
    }
    return np.average(inputs.to_normal(values), axis=0, weights=failed["weight"])


def built(folder: Path, template: Template, sample: Mapping[str, Any]) -> Session:
    """The model, ready to be cycled."""
    # In place of the field's file, which the adapter would write. The zones' ids count from 1.
    cohesions = enumerate(np.atleast_1d(sample["c"]).tolist(), 1)
    soil = "\n".join(f"zone property cohesion {c!r} range id {zone}" for zone, c in cohesions)
    session = Session(folder)
    session.run(template.render(sample).decode().replace("program call 'soil.dat'", soil))
    return session


def cycle_in_full(session: Session) -> np.ndarray:
    """The ratio at each of CHECKS, and NaN after the one that is below the tolerance."""
    ratios = np.full(len(CHECKS), math.nan)
    for index, steps in enumerate(np.diff(CHECKS, prepend=0)):
        ratios[index] = session.cycle(int(steps))
        if ratios[index] < RULE.tolerance:
            break
    return ratios


def full_runs(name: str, folder: Path) -> dict[str, np.ndarray]:
    """`u`, `log_weights`, `ratios` and `readings` of a case. Takes up what `folder` holds."""
    case, path = CASES[name], folder / f"full-runs-{name}.npz"
    study = EXAMPLES / case.study
    inputs = rf.load_study(study).problem.inputs
    template = Template(case.data_file, (study.parent / case.data_file).read_bytes())
    u, log_weights = draw(case, inputs.coordinates, seed=list(CASES).index(name))
    values = inputs.to_physical(u)
    values["c"] = case.cohesion_factor * values["c"]
    ratios, readings = [], []
    if path.exists():
        with np.load(path) as saved:
            ratios, readings = list(saved["ratios"]), list(saved["readings"])
    folder.mkdir(parents=True, exist_ok=True)
    for row in range(len(ratios), len(u)):
        sample = inputs.constants | {key: values[key][row].tolist() for key in inputs.random}
        session = built(study.parent, template, sample)
        ratios.append(cycle_in_full(session))
        readings.append([session.evaluate(reading) for reading in case.readings])
        if (done := row + 1) % SAVE_EVERY == 0 or done == len(u):
            draft = path.with_suffix(".draft.npz")
            so_far = {"u": u[:done], "log_weights": log_weights[:done]}
            np.savez(draft, **so_far, steps=CHECKS, ratios=ratios, readings=readings)
            draft.replace(path)
    with np.load(path) as saved:
        return dict(saved)
