"""Everything that `model new` clears apart from FISH, and the commands that cycle it."""

import math
import time
from typing import Any

import numpy as np

from . import layout as at
from .engine import Engine
from .errors import CommandError
from .model import Model
from .words import Words

_LIMITS = {
    "ratio-average": at.AVERAGE,
    "ratio-local": at.LOCAL,
    "ratio-maximum": at.MAXIMUM,
    "ratio": at.AVERAGE,
}
_DEFAULT_RATIO = 1e-5
RATIO_TARGET = 1e-4  # the local ratio at which the convergence is 1


def read_ratio(words: Words, limits: list[float]) -> bool:
    """Take the next words into `limits`, if they are a limit on a ratio."""
    if keyword := words.accept(*_LIMITS, "convergence"):
        if (limit := words.number()) <= 0:
            raise CommandError(f"The limit {keyword} must be positive.")
        limits[_LIMITS.get(keyword, at.LOCAL)] = (
            limit if keyword in _LIMITS else limit * RATIO_TARGET
        )
    return bool(keyword)


class Simulation:
    def __init__(self) -> None:
        self.gravity = np.zeros(2)
        self.damping = 0.8
        self.strain_mode_stated = False
        self.step = 0
        self.factor_of_safety = 0.0
        self.ratios = [1.0, 1.0, 1.0, 0.0]  # never "converged" before the first step
        self._model: Model | None = None
        self._engine: Engine | None = None

    def __getstate__(self) -> dict[str, Any]:
        """For saving and copying. An engine holds addresses, and is rebuilt from the model."""
        return vars(self) | {"_engine": None}

    @property
    def model(self) -> Model:
        if self._model is None:
            raise CommandError("There are no zones. Read a grid with zone import.")
        return self._model

    def start(self, model: Model) -> None:
        if self._model is not None:
            raise CommandError("The stub holds one grid at a time. Use model new first.")
        self._model = model

    def edit(self) -> Model:
        """The model, for changing: the next cycle lays it out again."""
        self._engine = None
        return self.model

    def set_gravity(self, words: Words) -> None:
        first = words.number()
        x, y, z = (first, words.number(), words.number()) if words else (0.0, 0.0, -first)
        words.finish()
        if y:
            raise CommandError("The stub solves plane strain in x and z: gravity cannot act in y.")
        self.gravity, self._engine = np.array([x, z]), None

    def set_damping(self, words: Words) -> None:
        words.keyword("damping")
        words.keyword("local")
        damping = words.number() if words else 0.8
        words.finish()
        if not 0 <= damping < 1:
            raise CommandError("Local damping must lie in [0, 1).")
        self.damping, self._engine = damping, None

    def cycle(self, words: Words) -> str:
        """`model cycle`; returns the table to print."""
        steps = words.count()
        words.finish()
        return self.advance(steps, [0.0, 0.0, 0.0])

    def solve(self, words: Words) -> str:
        """`model solve`; returns the table to print."""
        steps, limits = math.inf, [0.0, 0.0, 0.0]
        stages = [False]  # whether each is elastic
        while words:
            if read_ratio(words, limits):
                continue
            keyword = words.keyword(*_LIMITS, "cycles", "cycles-total", "elastic", "or")
            if keyword == "elastic":
                stages = [True] if words.accept("only") else [True, False]
            elif keyword != "or":
                steps = min(steps, words.count() - (self.step if keyword == "cycles-total" else 0))
        if steps == math.inf and not any(limits):
            limits[at.AVERAGE] = _DEFAULT_RATIO
        return "".join(self.advance(steps, limits, elastic) for elastic in stages)

    def advance(self, steps: float, limits: list[float], elastic: bool = False) -> str:
        """Cycle up to `steps` or any of the limits; returns the table to print."""
        if not self.strain_mode_stated:
            raise CommandError("The strain mode must be stated first: model large-strain off.")
        engine = None if elastic else self._engine
        engine = engine or Engine(self.model, self.gravity, self.damping, elastic)
        self._engine = None if elastic else engine
        started = time.monotonic()
        taken = engine.cycle(steps, limits)
        self.step += taken
        if taken:
            self.ratios = engine.ratios.tolist()

        clock = time.strftime("00:%H:%M:%S", time.gmtime(time.monotonic() - started))
        watched = [(name, kind) for name, kind in list(_LIMITS.items())[:3] if limits[kind]]
        columns = [
            ("Cycle", f"{taken:9}"),
            ("Total", f"{self.step:10}"),
            ("Timestep", "1.00000e+00"),
        ]
        columns += [(name.capitalize()[:10], f"{self.ratios[kind]:.4e}") for name, kind in watched]
        columns.append(("Clock", clock))
        met = [
            f"--- Limit {name} of {limits[kind]:.4e} met in process(es): "
            f"mech Zone Main ({self.ratios[kind]:.4e})"
            for name, kind in watched
            if self.ratios[kind] < limits[kind]
        ]
        rows = [
            " ".join(heading.rjust(len(cell)) for heading, cell in columns),
            " ".join("-" * len(cell) for _, cell in columns),
            " ".join(cell for _, cell in columns),
            *(met or [f"--- Global cycle limit of {taken} met."]),
        ]
        return "\n".join(rows) + "\n"
