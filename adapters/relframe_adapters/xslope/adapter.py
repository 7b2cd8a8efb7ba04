"""The adapter's keys, and its life in a worker."""

import hashlib
import io
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout, suppress
from importlib import import_module, metadata
from pathlib import Path
from typing import Any, Literal

from relframe import InputError
from relframe.plugin import Caveat, Crash, Job, PersistentAdapter
from relframe_adapters.xslope.section import Description

_FINITE_ELEMENTS = "finite_elements"
_ANALYSES = "relframe_adapters.xslope.analyses"
_INSTALL = "Install relframe with its 'xslope' extra, or: pip install \"xslope[fem]\""


class Xslope(PersistentAdapter):
    """The ``xslope`` adapter. Its keys are described in docs/guides/xslope.md."""

    def __init__(
        self,
        *,
        ground: Any,
        layers: Sequence[Mapping[str, Any]],
        analysis: Literal["bishop", "spencer", "finite_elements"] = "bishop",
        water_table: Any = None,
        water_weight: Any = 9.81,
        circles: Sequence[Mapping[str, Any]] = (),
        slices: int | None = None,
        element_size: float | None = None,
        timeout: float | None = None,
        environment: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(timeout=timeout, environment=environment)
        self._analysis = analysis
        self._element_size, self._slices = element_size or 0.0, 40 if slices is None else slices
        if analysis == _FINITE_ELEMENTS:
            if not self._element_size > 0:
                raise InputError("Finite elements need an 'element_size' above 0.")
            if circles or slices is not None:
                raise InputError("'circles' and 'slices' belong to limit equilibrium. Remove them.")
            self.outputs = ("failed", "borderline", "iterations")
        else:
            if element_size is not None:
                raise InputError(f"'element_size' needs analysis = \"{_FINITE_ELEMENTS}\".")
            if self._slices < 5:
                raise InputError(f"'slices' is {slices}. Give 5 or more.")
            self.outputs = ("fos", "failed", "lost_circles")
        self._description = Description(
            ground, layers, water_table, water_weight, circles, analysis == _FINITE_ELEMENTS
        )
        # Only Bishop's method on given circles computes what it did up to release 0.2.0.
        self._revision = 1 if analysis == "bishop" and circles else 2
        self.solver = f"xslope, {analysis.replace('_', ' ')}"
        with suppress(metadata.PackageNotFoundError):
            self.solver_version = f"xslope {metadata.version('xslope')}"

    def fingerprint(self) -> str:
        settings = (self._analysis, self._slices, self._element_size)
        environment = sorted(self.environment.items())
        parts = ("xslope", self._revision, self._description, settings, environment)
        return hashlib.sha256(repr(parts).encode()).hexdigest()

    def check(self, inputs: Mapping[str, Any]) -> frozenset[str]:
        names = self._description.names(inputs)
        try:
            self._description.section(inputs)
        except Crash as crash:
            raise InputError(f"{crash.reason}.") from None
        return names

    def caveats_of(self, outputs: Mapping[str, Any]) -> tuple[Caveat, ...]:
        if not outputs.get("lost_circles"):
            return ()
        what_then = (
            "Bishop's method took its place where it could, so 'fos' mixes the two methods"
            if self._analysis == "spencer"
            else "It was left out, so 'fos' may be too high and Pf too low"
        )
        text = (
            f"{self._analysis.capitalize()}'s method could not solve a slip circle. {what_then}. "
            "The output 'lost_circles' in relframe export shows these runs; check one in xslope."
        )
        return (Caveat("lost_circles", text),)

    def open(self, folder: Path) -> None:
        try:
            self._xslope = import_module(_ANALYSES)
            if self._analysis == _FINITE_ELEMENTS:
                import_module("gmsh")
        except (ImportError, OSError) as error:
            raise InputError(f"xslope cannot be loaded ({error}). {_INSTALL}") from None

    def run(self, inputs: Mapping[str, Any], job: Job) -> Mapping[str, Any]:
        section = self._description.section(inputs)
        with redirect_stdout(io.StringIO()) as printed:
            try:
                if self._analysis == _FINITE_ELEMENTS:
                    return self._xslope.equilibrium(section, self._element_size)
                fos, lost = self._xslope.least_safety_factor(section, self._analysis, self._slices)
                return {"fos": fos, "failed": fos < 1, "lost_circles": lost}
            except Crash as crash:
                crash.log = printed.getvalue()
                raise
