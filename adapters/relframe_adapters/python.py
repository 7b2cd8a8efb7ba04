"""A Python function that a study names by its file or module."""

import hashlib
import os
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from relframe import Function, InputError
from relframe.plugin import PersistentAdapter, quietly, suggest
from relframe_adapters.python_sources import Sources


def python_model(
    *,
    function: str,
    base_dir: Path,
    returns: Literal["margin", "failed", "log_likelihood", "outputs"] = "margin",
    vectorized: bool = False,
    gradient: str | None = None,
    cache: bool | None = None,
    reads: Sequence[str] | None = None,
    files: Sequence[str | Path] = (),
    timeout: float | None = None,
    environment: Mapping[str, Any] | None = None,
) -> "PythonModel":
    """The ``python`` adapter. Its keys are described in docs/reference/adapters.md."""
    options = {"returns": returns, "vectorized": vectorized, "cache": cache, "reads": reads}
    definition = (function, gradient, base_dir, files, options)
    if timeout is None and not environment:
        return PythonModel({}, *definition)
    return _ModelInItsOwnProcess(definition, timeout, environment)


class PythonModel(Function):
    def __init__(
        self,
        environment: Mapping[str, str],
        function: str,
        gradient: str | None,
        base_dir: Path,
        files: Sequence[str | Path],
        options: Mapping[str, Any],
    ) -> None:
        model = _NamedFunction(function, base_dir, environment)
        slopes = None if gradient is None else _NamedFunction(gradient, base_dir, environment)
        super().__init__(model, gradient=slopes, **options)
        self.solver = f"Python function {function}"
        self._named = [model] if slopes is None else [model, slopes]
        parts: list[object] = [model.identity, slopes and slopes.identity]
        parts += [self.returns, self.vectorized]
        checksums = {k: v for one in self._named for k, v in one.sources.checksums().items()}
        for name in files:
            try:
                checksums[str(name)] = hashlib.sha256((base_dir / name).read_bytes()).hexdigest()
                parts.append(checksums[str(name)])
            except OSError as error:
                raise InputError(
                    f"The model's file '{base_dir / name}' cannot be read: {error.strerror}."
                ) from None
        self.file_checksums = checksums
        self.solver_version = ", ".join(model.sources.libraries()) or None
        parts += sorted(environment.items())
        self._fingerprint = hashlib.sha256(repr(parts).encode()).hexdigest()

    def fingerprint(self) -> str:
        return self._fingerprint

    def _mentions(self, name: str) -> bool:
        return self._named[0].sources.mention(name)


class _ModelInItsOwnProcess(PythonModel, PersistentAdapter):
    """Only a process can be stopped at any moment, or be given variables of its own."""

    def __init__(
        self, definition: tuple[Any, ...], timeout: float | None, environment: Any
    ) -> None:
        PersistentAdapter.__init__(self, timeout=timeout, environment=environment)
        super().__init__(self.environment, *definition)

    def open(self, folder: Path) -> None:
        for function in self._named:  # A slow import is no part of the first run's time.
            function.load()


@contextmanager
def _as_in_a_worker(environment: Mapping[str, str]) -> Iterator[None]:
    """A module may read its variables while it is imported."""
    before = {name: os.environ.get(name) for name in environment}
    folders = [folder for folder in environment.get("PYTHONPATH", "").split(os.pathsep) if folder]
    os.environ.update(environment)
    if "PATH" in environment:
        os.environ["PATH"] += os.pathsep + (before["PATH"] or os.defpath)
    sys.path[:0] = folders
    try:
        yield
    finally:
        for folder in set(folders).intersection(sys.path):
            sys.path.remove(folder)
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


class _NamedFunction:
    """Pickled as its source, and loaded again where it is called."""

    def __init__(self, reference: str, base_dir: Path, environment: Mapping[str, str]) -> None:
        place, _, self._name = reference.rpartition(":")
        if not place or not all(part.isidentifier() for part in self._name.split(".")):
            raise InputError(
                f"'{reference}' does not name a function. "
                'Write "model.py:margin" or "package.module:margin".'
            )
        self._place = place
        # A library's banner is no part of any run. A worker loads it again, into the run's log.
        with _as_in_a_worker({**environment, "RELFRAME_SLOT": "0"}), quietly():
            self.sources = Sources.find(place, base_dir)
            try:
                self.load()
            except InputError as error:
                # The system reads its library path only when a process starts, as a worker will.
                has_own_libraries = any(name.endswith("LIBRARY_PATH") for name in environment)
                if not (has_own_libraries and isinstance(error.__cause__, ImportError | OSError)):
                    raise
            self.identity = (self.sources.digest, self.sources.borrowed_digests(), self._name)

    def load(self) -> None:
        if not callable(self._function):
            raise InputError(f"'{self._place}:{self._name}' is not a function.")

    def __call__(self, inputs: Mapping[str, Any]) -> Any:
        return self._function(inputs)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_function"}

    @cached_property
    def _function(self) -> Any:
        found: Any = self.sources.load()
        for name in self._name.split("."):
            if not hasattr(found, name):
                known = [key for key in dir(found) if key[0] != "_"]
                raise InputError(f"{self._place} has no '{name}'. {suggest(name, known)}")
            found = getattr(found, name)
        return found
