"""What comes back, and its form as ``result.json``."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, TypeVar

from relframe.contracts.errors import InputError
from relframe.contracts.files import RESULT_FILE
from relframe.contracts.plain_json import decode, encode
from relframe.results.caveats import give_codes, restored_caveats, saved_codes
from relframe.results.runs_file import loaded_runs, saved_runs

if TYPE_CHECKING:
    from _typeshed import DataclassInstance
    from matplotlib.figure import Figure
    from pandas import DataFrame

FORMAT_VERSION = 1
_Saved = TypeVar("_Saved", bound="DataclassInstance")


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """A failure probability, with what is needed to judge it and to repeat it."""

    pf: float
    """NaN, like `interval` and `beta`, if only quantiles were asked."""
    interval: tuple[float, float]
    """95 %. When failure was never seen, `pf` is 0 and the top is a bound."""
    cov: float | None
    """The estimated relative standard error of `pf`."""
    method: str
    seed: int
    budget: int
    calls: int
    """All evaluations of the model, stored or not."""
    solver: str
    solver_runs: int
    """Calls that ran the model this time."""
    cache_hits: int
    """Calls that the store answered."""
    crashes: int
    warnings: tuple[str, ...]
    """Each is a `Caveat`, a string with a ``code``, and so is each note."""
    notes: tuple[str, ...] = ()
    crash_share: float | None = None
    """The share of `pf` that rests on crashed runs counted as failures."""
    borderline_share: float | None = None
    """The share of `pf` from failures that are in doubt. The rest is from clear ones."""
    audit: Mapping[str, Any] | None = None
    """What became of the early failures that were run in full. None if there are none.

    It has the counts ``audited``, ``overturned`` and ``crashed``; the audit's ``solver_runs`` this
    time and its ``steps``; the shares of Pf ``early_share`` and ``overturned_share``; and the
    ``pf`` that it suggests.
    """
    cheap_pf: float | None = None
    """The cheap model's own failure probability. None without one, like `cheap_model`."""
    cheap_calls: int = 0
    """Its evaluations, stored or not. All other counts are the main model's."""
    cheap_model: Mapping[str, Any] | None = field(default=None, repr=False)
    """Its ``solver``, its other ``constants``, what it ``returns``, the ``interval`` of `cheap_pf`,
    its ``crashes``, whether it ``has_steered``, and ``calls_without``: about how many main runs
    the same `cov` would have taken. ``tables["cheap_model"]`` has both models' margins."""
    target_pf: float | None = None
    prior_pf: float | None = None
    """With observations, `pf` is the probability given them, and this the one without."""
    prior_interval: tuple[float, float] | None = None
    log_evidence: float | None = None
    """Of the observations."""
    posterior_samples: "DataFrame | None" = field(default=None, repr=False)
    pf_given: "DataFrame | None" = field(default=None, repr=False)
    """By discrete input: each ``value``, its ``probability``, and ``pf``, ``low`` and ``high``."""
    quantiles: "DataFrame | None" = field(default=None, repr=False)
    """Those asked: ``output``, ``probability``, ``value``, and its interval ``low`` to ``high``."""
    sobol: "DataFrame | None" = field(default=None, repr=False)
    """For those outputs: ``output``, ``input``, and the indices ``first`` and ``total``, each with
    its ``_low`` and ``_high``."""
    units: Mapping[str, str] = field(default_factory=dict, repr=False)
    """Of the inputs and outputs that have one."""
    design_point: Mapping[str, Any] | None = field(default=None, repr=False)
    """The likeliest failure, by input name. For most methods it is one run."""
    modes: "DataFrame | None" = field(default=None, repr=False)
    """``pf``, ``low`` and ``high`` of each named failure mode.

    With targets by mode it also has ``target_pf``, and the ``verdict`` of the interval on that.
    """
    watched: "DataFrame | None" = field(default=None, repr=False)
    """``pf``, ``low`` and ``high`` of each watched condition."""
    yearly: "DataFrame | None" = field(default=None, repr=False)
    """For each ``year`` of the period: its ``pf`` given no failure before, with ``low`` and
    ``high``, and the ``cumulative`` probability of a failure in the period up to that year."""
    design_values: "DataFrame | None" = field(default=None, repr=False)
    """By input: ``value``, ``alpha`` and partial factors, for the likeliest mechanism."""
    mechanisms: "DataFrame | None" = field(default=None, repr=False)
    """The same for every mechanism, with its name, its ``share`` of `pf` and its ``beta``."""
    curve: "DataFrame | None" = field(default=None, repr=False)
    """Pf against a safety factor or a threshold."""
    sensitivities: "DataFrame | None" = field(default=None, repr=False)
    """Of ``ln pf`` to the log of each input's ``mean`` and ``cov``, with the standard errors
    ``mean_error`` and ``cov_error``."""
    failure_samples: "DataFrame | None" = field(default=None, repr=False)
    """Equally weighted draws from the failures, so a row may repeat."""
    runs: "DataFrame | None" = field(default=None, repr=False)
    """A row for each call: inputs, outputs, ``failed``, and its ``weight`` in `pf`.

    The failed rows' weights sum to `pf`, and a weight that the method does not give is NaN. Vectors
    of more than 1,000 numbers are left out. Of very many calls that are not stored, it holds an
    even selection. If crashes were left unknown, the column ``crashed`` marks them.
    """
    tables: "Mapping[str, DataFrame]" = field(default_factory=dict, repr=False)
    """``trace`` (the estimate against calls), ``runs``, ``inputs`` and the method's own."""
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """The method's single diagnostics, by name."""
    setup: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """Options, failure condition and versions."""

    def __post_init__(self) -> None:
        give_codes(self)

    @property
    def beta(self) -> float:
        """The reliability index, ``-Phi^-1(pf)``."""
        return beta_of(self.pf)

    def figures(self) -> "dict[str, Figure]":
        """The report's figures by name, drawn anew and unknown to pyplot.

        ``yearly``, ``modes``, ``curve``, ``trace``, ``histogram``, ``runs``, ``sensitivities``,
        ``histories``, ``posterior``, ``cheap_model``, ``field_c`` for a field ``c``, and
        ``distribution_sag`` and ``sobol_sag`` for an output ``sag``, as far as the method gave
        their data.
        """
        from relframe.report import contents

        return contents.figures(contents.of_result(self, {}))

    def _repr_html_(self) -> str:
        from relframe.report import notebook

        return notebook.of_result(self)

    def to_json(self) -> str:
        """Strict JSON: an infinite `beta` is null."""
        content = {"format_version": FORMAT_VERSION, "pf": self.pf, "beta": self.beta}
        content |= {item.name: getattr(self, item.name) for item in fields(self)}
        content["runs"] = saved_runs(self.runs)
        return json.dumps(encode(content | saved_codes(self)), allow_nan=False)

    @classmethod
    def load(cls, path: str | Path) -> "Result":
        """Read a ``result.json``, or the one in an output folder."""
        content = read_versioned(path)
        if (kind := content.get("kind")) in ("posterior", "sweep"):
            raise InputError(f"{path} holds a {kind}. Read it with rf.{kind.title()}.load.")
        if content.get("quantiles") and content.get("pf") is None:
            content |= {"pf": math.nan, "interval": [math.nan, math.nan]}
        result = restored(cls, content, path)
        return replace(result, runs=loaded_runs(result.runs, Path(path)))


def beta_of(pf: float) -> float:
    if math.isnan(pf):
        return math.nan
    if 0 < pf < 1:
        return -NormalDist().inv_cdf(pf)
    return math.inf if pf <= 0 else -math.inf


def restored(kind: type[_Saved], content: Mapping[str, Any], path: str | Path) -> _Saved:
    """The dataclass of a file's content. A list comes back as a tuple."""
    try:
        values = {
            item.name: decode(content[item.name]) for item in fields(kind) if item.name in content
        } | restored_caveats(content)
        return kind(**{name: tuple(v) if isinstance(v, list) else v for name, v in values.items()})
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is not a complete result: {error}") from error


def read_versioned(path: str | Path) -> dict[str, Any]:
    file = Path(path) / RESULT_FILE if Path(path).is_dir() else Path(path)
    try:
        content = json.loads(file.read_bytes())
        newer = content["format_version"] > FORMAT_VERSION
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{file} cannot be read as a result: {error}") from error
    if newer:
        raise InputError(f"{file} was written by a newer relframe. Upgrade to read it.")
    return content
