"""`model factor-of-safety`: strength reduction, as Itasca's manual describes it.

Each trial starts from the present state, with cohesion and the tangent of friction divided by a
factor. It cycles in blocks of as many steps as the elastic model needs to recover from a jolt.
"""

import copy
from collections.abc import Callable

import numpy as np

from . import layout as at
from .errors import CommandError
from .simulation import Simulation, read_ratio
from .words import Words

_SETTINGS = ("characteristic-steps", "step-limit", "perturbation", "resolution")
_RESOLUTION = 0.005  # of the factor
_MOST_BLOCKS = 6
_STEADY = 0.1  # a ratio that changes by less over a block will not reach its limit
_WIDEST = 1024.0  # the search gives up at this factor, and at its inverse


class Search:
    def __init__(self, start: Simulation, words: Words, write: Callable[[str], object]) -> None:
        self._start, self._write = start, write
        self._limits = [0.0, 0.0, 0.0]
        self._settings = {"step-limit": 50_000.0, "perturbation": 2.0}
        self._bracket: list[float] = []
        self._associated = False
        self.prefix = "FOS"
        self.states = {"Init": start}
        while words:
            if not read_ratio(words, self._limits):
                self._read_setting(words)
        if not any(self._limits):
            self._limits[at.AVERAGE] = 1e-5

    def _read_setting(self, words: Words) -> None:
        name = words.keyword(*_SETTINGS, "associated", "bracket", "filename")
        if name == "associated":
            self._associated = True
        elif name == "filename":
            self.prefix = words.string()
        elif name == "bracket":
            self._bracket = sorted([words.number(), words.number()])
        else:
            self._settings[name] = words.count(1) if "step" in name else words.number()
        if min(*self._settings.values(), *self._bracket) <= 0:
            raise CommandError(f"The {name} must be positive.")

    def factor(self) -> float:
        """The highest factor that was found stable; 0 if it lies outside the bracket."""
        block = int(self._settings.get("characteristic-steps") or self._characteristic_steps())
        self._write(f"--- Characteristic steps: {block}\n")
        if self._bracket:
            low, high = self._bracket
            if not self._stands(low, block) or (high > low and self._stands(high, block)):
                return 0.0
        else:
            low, high = 0.0, np.inf
            while not low or high == np.inf:
                trial = 2 * low if low else min(high / 2, 1.0)
                if not 1 / _WIDEST <= trial <= _WIDEST:
                    return 0.0
                low, high = (trial, high) if self._stands(trial, block) else (low, trial)
        while high - low > self._settings.get("resolution", _RESOLUTION * (low + high) / 2):
            if (trial := (low + high) / 2) in (low, high):
                break
            low, high = (trial, high) if self._stands(trial, block) else (low, trial)
        return low

    def _characteristic_steps(self) -> int:
        jolted = copy.deepcopy(self._start)
        jolted.model.stresses *= self._settings["perturbation"]
        jolted.advance(self._settings["step-limit"], self._limits, elastic=True)
        return jolted.step - self._start.step

    def _stands(self, factor: float, block: int) -> bool:
        trial = copy.deepcopy(self._start)
        values = trial.model.properties
        values["cohesion"] /= factor
        friction = np.degrees(np.arctan(np.tan(np.radians(values["friction"])) / factor))
        dilation = friction if self._associated else np.minimum(values["dilation"], friction)
        values["friction"], values["dilation"] = friction, dilation
        watched, before = int(np.flatnonzero(self._limits)[0]), np.inf
        for _ in range(_MOST_BLOCKS):
            trial.advance(block, self._limits)
            stands = bool(np.less(trial.ratios[: at.UNBALANCED], self._limits).any())
            if stands or abs(trial.ratios[watched] / before - 1) < _STEADY:
                break
            before = trial.ratios[watched]
        verdict = "Stable" if stands else "Unstable"
        self._write(f"--- Factor {factor:.4f}: {verdict.lower()} at step {trial.step}\n")
        self.states[verdict] = trial
        return stands
