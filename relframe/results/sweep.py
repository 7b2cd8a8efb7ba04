"""Pf over the values of a constant, and its form as ``result.json``."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from relframe.contracts.errors import InputError
from relframe.contracts.plain_json import encode
from relframe.results.caveats import give_codes, saved_codes
from relframe.results.result import FORMAT_VERSION, read_versioned, restored
from relframe.results.runs_file import loaded_runs, saved_runs

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep:
    """The failure probability against a constant. Fields not described are those of `Result`."""

    constant: str
    is_range: bool
    """False for a list of alternatives."""
    curve: "DataFrame" = field(repr=False)
    """The constant, ``pf``, ``low`` and ``high``. Where `pf` is 0, ``high`` is a bound."""
    estimates: "DataFrame" = field(repr=False)
    """The rows of `curve` at which the solver ran, with the number of ``runs`` at each."""
    target_pf: float | None = None
    required: float | None = None
    """The value at which Pf meets the target. None if the range holds none, or several."""
    required_interval: tuple[float, float] | None = None
    """95 %."""
    crossings: tuple[float, ...] = ()
    """Every value of a range at which Pf crosses the target."""
    method: str
    seed: int
    budget: int
    calls: int
    solver: str
    solver_runs: int
    cache_hits: int
    crashes: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    audit: Mapping[str, Any] | None = None
    units: Mapping[str, str] = field(default_factory=dict, repr=False)
    modes: "DataFrame | None" = field(default=None, repr=False)
    """By named failure mode: the constant, ``pf``, ``low`` and ``high``, where the solver ran.

    With targets by mode it also has ``target_pf`` and ``verdict``, and `required` meets them all.
    """
    watched: "DataFrame | None" = field(default=None, repr=False)
    """The same for each watched condition."""
    runs: "DataFrame | None" = field(default=None, repr=False)
    """As in `Result`. The weights of the failed runs at one value sum to its Pf."""
    tables: "Mapping[str, DataFrame]" = field(default_factory=dict, repr=False)
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    setup: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        give_codes(self)

    def figures(self) -> "dict[str, Figure]":
        """The report's figures by name: ``curve``, and maybe ``modes`` and ``histories``."""
        from relframe.report import contents

        return contents.figures(contents.of_sweep(self, {}))

    def _repr_html_(self) -> str:
        from relframe.report import notebook

        return notebook.of_sweep(self)

    def to_json(self) -> str:
        content: dict[str, Any] = {"format_version": FORMAT_VERSION, "kind": "sweep"}
        content |= {item.name: getattr(self, item.name) for item in fields(self)}
        content["runs"] = saved_runs(self.runs)
        return json.dumps(encode(content | saved_codes(self)), allow_nan=False)

    @classmethod
    def load(cls, path: str | Path) -> "Sweep":
        """Read a ``result.json``, or the one in an output folder."""
        content = read_versioned(path)
        if content.get("kind") != "sweep":
            reader = "Posterior" if content.get("kind") == "posterior" else "Result"
            raise InputError(f"{path} holds no sweep. Read it with rf.{reader}.load.")
        sweep = restored(cls, content, path)
        return replace(sweep, runs=loaded_runs(sweep.runs, Path(path)))
