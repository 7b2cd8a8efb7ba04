"""A Python function that a study names by its file or module."""

import hashlib
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from relframe import Function, InputError
from relframe.plugin import suggest
from relframe_adapters.python_sources import Sources


class PythonModel(Function):
    """The ``python`` adapter. Its keys are described in docs/own-solver.md."""

    def __init__(
        self,
        *,
        function: str,
        base_dir: Path,
        returns: Literal["margin", "failed", "log_likelihood", "outputs"] = "margin",
        vectorized: bool = False,
        gradient: str | None = None,
        cache: bool | None = None,
        files: Sequence[str | Path] = (),
    ) -> None:
        model = _NamedFunction(function, base_dir)
        slopes = None if gradient is None else _NamedFunction(gradient, base_dir)
        super().__init__(
            model, returns=returns, vectorized=vectorized, gradient=slopes, cache=cache
        )
        self.solver = f"Python function {function}"
        parts: list[object] = [model.identity, slopes and slopes.identity, returns, vectorized]
        for name in files:
            try:
                parts.append(hashlib.sha256((base_dir / name).read_bytes()).hexdigest())
            except OSError as error:
                raise InputError(
                    f"The model's file '{base_dir / name}' cannot be read: {error.strerror}."
                ) from None
        self._fingerprint = hashlib.sha256(repr(parts).encode()).hexdigest()

    def fingerprint(self) -> str:
        return self._fingerprint


class _NamedFunction:
    """Pickled as its source, and loaded again where it is called."""

    def __init__(self, reference: str, base_dir: Path) -> None:
        place, _, self._name = reference.rpartition(":")
        if not place or not all(part.isidentifier() for part in self._name.split(".")):
            raise InputError(
                f"'{reference}' does not name a function. "
                'Write "model.py:margin" or "package.module:margin".'
            )
        self._place = place
        self._sources = Sources.find(place, base_dir)
        if not callable(self._function):
            raise InputError(f"'{reference}' is not a function.")
        self.identity = (self._sources.digest, self._sources.borrowed_digests(), self._name)

    def __call__(self, inputs: Mapping[str, Any]) -> Any:
        return self._function(inputs)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_function"}

    @cached_property
    def _function(self) -> Any:
        found: Any = self._sources.load()
        for name in self._name.split("."):
            if not hasattr(found, name):
                known = [key for key in dir(found) if key[0] != "_"]
                raise InputError(f"{self._place} has no '{name}'. {suggest(name, known)}")
            found = getattr(found, name)
        return found
