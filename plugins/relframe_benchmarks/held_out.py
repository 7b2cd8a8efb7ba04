"""Small engineering models that no method was tuned on. Keep it so: measure, but do not tune.

Each gives a margin for every mechanism, and fails if any does. The pass/fail ones tell the
sampler only the verdict. ``benchmarks/references.py`` computes the references.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

import relframe as rf
from relframe.plugin import Array
from relframe_benchmarks.benchmark import Benchmark

Values = Mapping[str, Array]


@dataclass(frozen=True)
class Structure:
    inputs: Mapping[str, Any]
    mechanisms: Callable[[Values], Sequence[Array]]
    returns: Literal["margin", "failed"] = "margin"
    strengths: tuple[str, ...] = ()

    def problem(self) -> rf.Problem:
        def model(x: Values) -> Any:
            margin = np.min(self.mechanisms(x), axis=0)
            return margin <= 0 if self.returns == "failed" else margin

        return rf.Problem(
            self.inputs,
            rf.Function(model, returns=self.returns, vectorized=True),
            family=rf.family("strength_reduction", inputs=self.strengths)
            if self.strengths
            else None,
        )


def _random(kind: str, mean: float, cov: float, **more: Any) -> Any:
    return rf.dist(kind, mean=mean, cov=cov, **more)


def anchor() -> Structure:
    """Two skewed inputs, each with its long tail towards the other (kN)."""
    inputs = {"bond": _random("weibull", 1200, 0.08), "pull": _random("gumbel", 300, 0.2)}
    return Structure(inputs, lambda x: [x["bond"] - x["pull"]])


def portal_frame() -> Structure:
    """Sway, beam and combined plastic collapse (kNm). The stiffnesses play no part."""

    def mechanisms(x: Values) -> list[Array]:
        m1, m2, m3, m4, m5 = x["hinges"].T
        sway, sag = 5 * x["wind"], 5 * x["snow"]
        return [
            m1 + m2 + m4 + m5 - sway,
            m2 + 2 * m3 + m4 - sag,
            m1 + 2 * m3 + 2 * m4 + m5 - sway - sag,
        ]

    inputs = {
        "young": _random("normal", 210e6, 0.03, size=5),
        "hinges": _random("lognormal", 135, 0.1, size=5),
        "wind": _random("gumbel", 30, 0.25),
        "snow": _random("gamma", 40, 0.25),
    }
    return Structure(inputs, mechanisms)


def fatigue() -> Structure:
    """Miner's sum over thirty years: a margin that is nearly flat until it plunges."""

    def mechanisms(x: Values) -> list[Array]:
        damage = 1e5 * x["notch"] ** 3 * (x["ranges"] ** 3).sum(axis=1) / x["detail"]
        return [x["critical_damage"] - damage]

    inputs = {
        "ranges": _random("gamma", 24, 0.25, size=30),
        "notch": rf.dist("triangular", minimum=1, mode=1.1, maximum=1.4),
        "detail": _random("lognormal", 2e12, 0.45),
        "critical_damage": _random("lognormal", 1, 0.3),
    }
    return Structure(inputs, mechanisms)


def pile_row() -> Structure:
    """The weakest of sixteen piles on one site: sixteen equal mechanisms (MN)."""
    inputs = {
        "site": _random("lognormal", 1, 0.1),
        "piles": _random("lognormal", 5, 0.2, size=16),
        "load": _random("lognormal", 1.1, 0.12),
    }
    return Structure(inputs, lambda x: list(x["site"] * x["piles"].T - x["load"]))


def settlement() -> Structure:
    """98 correlated clay layers under a fill. The solver prints whole millimetres."""
    depths = 0.2 * (np.arange(98) + 0.5)
    field = np.linalg.cholesky(np.exp(-np.abs(depths[:, None] - depths) / 1.5))
    stress = 1 / (1 + depths / 8) ** 2

    def mechanisms(x: Values) -> list[Array]:
        moduli = 8 * np.exp(0.35 * x["clay"] @ field.T)
        return [260 - np.round(x["bias"] * x["fill"] * (0.2 * stress / moduli).sum(axis=1))]

    inputs = {
        "clay": rf.dist("normal", mean=0, std=1, size=98),
        "fill": _random("normal", 100, 0.08),
        "bias": rf.dist("uniform", lower=0.85, upper=1.15),
    }
    return Structure(inputs, mechanisms)


def machine_floor() -> Structure:
    """Resonance with either of two harmonics: two narrow bands, with safe ground beyond (m/s2)."""

    def mechanisms(x: Values) -> list[Array]:
        frequency = np.sqrt(x["stiffness"] / x["mass"]) / (2 * math.pi)

        def acceleration(ratio: Array) -> Array:
            gain = ratio**2 / np.hypot(1 - ratio**2, 2 * x["damping"] * ratio)
            return x["force"] / x["mass"] * gain

        return [0.6 - acceleration(harmonic / frequency) for harmonic in (5, 10)]

    inputs = {
        "stiffness": _random("lognormal", 40e6, 0.15),
        "mass": _random("lognormal", 20e3, 0.08),
        "damping": _random("beta", 0.02, 0.3, maximum=0.06),
        "force": _random("weibull", 1200, 0.3),
    }
    return Structure(inputs, mechanisms)


def wet_slope() -> Structure:
    """An infinite slope whose depth, angle and water table are bounded (kPa)."""

    def mechanisms(x: Values) -> list[Array]:
        angle = np.radians(x["angle"])
        pressure = (x["weight"] - 9.81 * x["wetness"]) * x["depth"] * np.cos(angle) ** 2
        shear = x["weight"] * x["depth"] * np.sin(angle) * np.cos(angle)
        return [x["cohesion"] + pressure * x["tan_phi"] - shear]

    inputs = {
        "cohesion": _random("gamma", 12, 0.35),
        "tan_phi": _random("lognormal", 0.7, 0.12),
        "wetness": rf.dist("beta", alpha=1.5, beta=4),
        "depth": rf.dist("uniform", lower=2, upper=4),
        "angle": rf.dist("triangular", minimum=19, mode=22, maximum=25),
        "weight": _random("normal", 19, 0.04),
    }
    return Structure(inputs, mechanisms, "failed", ("cohesion", "tan_phi"))


def retaining_wall() -> Structure:
    """Sliding, bearing, and a tie that breaks whatever the strength of the soil (kN/m)."""

    def mechanisms(x: Values) -> list[Array]:
        active = np.exp(-2 * np.arcsinh(x["tan_fill"]))
        thrust = active * (12.5 * x["unit_weight"] + 5 * x["traffic"])
        return [
            x["wall"] * x["tan_base"] + 40 - thrust,
            3 * 5.14 * x["undrained"] - x["wall"] - 0.5 * thrust,
            x["tie"] - 2 * x["traffic"] - x["frost"],
        ]

    inputs = {
        "tan_fill": _random("lognormal", 0.7, 0.12),
        "tan_base": _random("lognormal", 0.6, 0.18),
        "undrained": _random("lognormal", 75, 0.25),
        "unit_weight": _random("normal", 19, 0.05),
        "traffic": _random("gumbel", 10, 0.3),
        "wall": _random("normal", 280, 0.05),
        "tie": _random("lognormal", 150, 0.07),
        "frost": rf.dist("exponential", mean=9),
        "young": _random("lognormal", 30e3, 0.4),
        "poisson": rf.dist("uniform", lower=0.2, upper=0.4),
    }
    return Structure(inputs, mechanisms, "failed", ("tan_fill", "tan_base", "undrained"))


def embankment() -> Structure:
    """Three slip surfaces through forty zones of clay, with a mesh that adds noise (kPa)."""

    def mechanisms(x: Values) -> list[Array]:
        noise = 1 + 0.03 * np.sin(400 * x["height"])
        load = noise * (20 * x["height"] + x["traffic"])
        surfaces = ((0, 8, 6.4), (4, 22, 5.8), (14, 40, 5.7))
        return [
            factor * x["site"] * x["zones"][:, first:last].mean(axis=1) - load
            for first, last, factor in surfaces
        ]

    inputs = {
        "site": _random("lognormal", 1, 0.12),
        "zones": _random("lognormal", 38, 0.3, size=40),
        "height": _random("normal", 4, 0.03),
        "traffic": _random("gumbel", 10, 0.25),
    }
    return Structure(inputs, mechanisms, "failed", ("site",))


def dike() -> Structure:
    """Overflow, or piping, which takes both uplift of the cover and erosion of the sand (m)."""

    def mechanisms(x: Values) -> list[Array]:
        head = x["river"] - x["polder"]
        uplift = 0.8 * x["cover"] - x["damping"] * head
        erosion = 0.075 * x["seepage"] * (x["permeability"] / 1e-4) ** (-1 / 3) - head
        return [x["crest"] - x["river"] - x["waves"], np.maximum(uplift, erosion)]

    inputs = {
        "river": rf.dist("gumbel", location=2.5, scale=0.3),
        "polder": rf.dist("normal", mean=0, std=0.15),
        "crest": rf.dist("normal", mean=5.3, std=0.1),
        "waves": _random("weibull", 0.3, 0.6),
        "cover": _random("lognormal", 4, 0.25),
        "damping": rf.dist("uniform", lower=0.4, upper=0.8),
        "seepage": _random("lognormal", 70, 0.1),
        "permeability": _random("lognormal", 1e-4, 0.7),
    }
    return Structure(inputs, mechanisms, "failed")


def strut() -> Structure:
    """A strut that bows to either side, one of them weaker, by a noisy solver (MPa)."""

    def mechanisms(x: Values) -> list[Array]:
        amplification = 1 / np.maximum(1 - x["stress"] / 420, 1e-3)
        bending = x["stress"] * x["bow"] * amplification * (1 + 0.05 * np.sin(90 * x["yield"]))
        spare = x["yield"] - x["stress"]
        return [spare - bending, spare + 0.9 * bending]

    inputs = {
        "bow": rf.dist("normal", mean=0, std=0.2),
        "stress": _random("lognormal", 95, 0.1),
        "yield": _random("lognormal", 380, 0.07, shift=200),
    }
    return Structure(inputs, mechanisms, "failed")


def girder() -> Structure:
    """Bending or shear under thirty skewed loads. Thirty more stand on another span (kN, m)."""
    places = np.arange(30) + 0.5
    moment, shear = np.minimum(places, 30 - places) / 2, 1 - places / 30

    def mechanisms(x: Values) -> list[Array]:
        loads = x["growth"][:, None] * x["loads"][:, :30]
        return [x["flange"] - loads @ moment, x["web"] - loads @ shear]

    inputs = {
        "loads": _random("gamma", 20, 0.6, size=60),
        "growth": rf.dist("uniform", lower=0.9, upper=1.2),
        "flange": _random("lognormal", 4800, 0.07),
        "web": _random("lognormal", 680, 0.09),
    }
    return Structure(inputs, mechanisms, "failed")


def _held_out(
    structure: Callable[[], Structure], reference: float, budget: int, source: str = ""
) -> Benchmark:
    return Benchmark(
        structure.__name__,
        lambda: structure().problem(),
        reference,
        source or "importance sampling",
        budget,
        on_request=True,
    )


HELD_OUT = (
    _held_out(anchor, 1.593e-7, 10_000, "quadrature"),
    _held_out(portal_frame, 5.18e-6, 10_000),
    _held_out(fatigue, 3.59e-8, 10_000),
    _held_out(pile_row, 2.267e-8, 10_000, "quadrature"),
    _held_out(settlement, 1.188e-10, 10_000),
    _held_out(machine_floor, 6.11e-4, 10_000),
    _held_out(wet_slope, 3.03e-5, 1_000),
    _held_out(retaining_wall, 2.237e-6, 1_000),
    _held_out(embankment, 2.79e-9, 1_000),
    _held_out(dike, 8.49e-4, 1_000),
    _held_out(strut, 1.196e-10, 1_000),
    _held_out(girder, 2.93e-6, 1_000),
)
