"""What updating gives back, and its form as ``result.json``."""

import json
import math
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.contracts.errors import InputError
from relframe.contracts.files import SAMPLES_FILE
from relframe.contracts.plain_json import encode
from relframe.contracts.sampler import Array
from relframe.results.caveats import give_codes, saved_codes
from relframe.results.result import FORMAT_VERSION, read_versioned, restored

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

_MOST_NUMBERS_IN_JSON = 250_000


@dataclass(frozen=True, kw_only=True, eq=False)
class Posterior:
    """The inputs given the data, and how likely the data were under the prior."""

    log_evidence: float
    log_interval: tuple[float, float] | None
    """95 %, of `log_evidence`. None if the method gives no error."""
    cov: float | None
    """The estimated relative standard error of `evidence`."""
    method: str
    seed: int
    budget: int
    calls: int
    solver: str
    solver_runs: int
    """Calls that ran the model this time."""
    cache_hits: int
    crashes: int
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    samples: "DataFrame" = field(repr=False)
    """Equally weighted, in physical units. Those from Markov chains are dependent, and repeat."""
    units: Mapping[str, str] = field(default_factory=dict, repr=False)
    """Of the inputs and outputs that have one."""
    tables: "Mapping[str, DataFrame]" = field(default_factory=dict, repr=False)
    """``inputs`` (the prior) and the method's own."""
    details: Mapping[str, Any] = field(default_factory=dict, repr=False)
    setup: Mapping[str, Any] = field(default_factory=dict, repr=False)
    """Options and versions."""

    def __post_init__(self) -> None:
        give_codes(self)

    @property
    def evidence(self) -> float:
        """The prior mean of the likelihood. Beyond the range of a float it is 0 or infinite."""
        return _exp(self.log_evidence)

    @property
    def interval(self) -> tuple[float, float] | None:
        """95 %, of `evidence`."""
        if self.log_interval is None:
            return None
        return _exp(self.log_interval[0]), _exp(self.log_interval[1])

    def figures(self) -> "dict[str, Figure]":
        """The report's figures by name, drawn anew and unknown to pyplot.

        There is one, ``posterior``.
        """
        from relframe.report import contents

        return contents.figures(contents.of_posterior(self, {}))

    def _repr_html_(self) -> str:
        from relframe.report import notebook

        return notebook.of_posterior(self)

    def to_json(self) -> str:
        """Strict JSON. Over 250,000 sampled numbers stay out: an output folder has their file."""
        content = {"format_version": FORMAT_VERSION, "kind": "posterior"} | {
            "evidence": self.evidence,
            "interval": self.interval,
            **{item.name: getattr(self, item.name) for item in fields(self)},
        }
        if has_samples_file(self):
            content["samples"] = {
                "file": SAMPLES_FILE,
                "names": list(self.samples.columns),
                "checksum": _checksum(self.samples.to_numpy()),
            }
        return json.dumps(encode(content | saved_codes(self)), allow_nan=False)

    @classmethod
    def load(cls, path: str | Path) -> "Posterior":
        """Read a ``result.json``, or the one in an output folder."""
        content = read_versioned(path)
        if content.get("kind") == "sweep":
            raise InputError(f"{path} holds a sweep. Read it with rf.Sweep.load.")
        if content.get("kind") != "posterior":
            raise InputError(f"{path} holds no posterior. Read a probability with rf.Result.load.")
        posterior = restored(cls, content, path)
        if isinstance(content["samples"], dict) and "file" in content["samples"]:
            folder = Path(path) if Path(path).is_dir() else Path(path).parent
            return replace(posterior, samples=_read(folder / SAMPLES_FILE, content["samples"]))
        return posterior


def has_samples_file(posterior: Posterior) -> bool:
    return posterior.samples.size > _MOST_NUMBERS_IN_JSON


def _read(file: Path, entry: Mapping[str, Any]) -> "DataFrame":
    from pandas import DataFrame

    try:
        values = np.load(file)
        if _checksum(values) != entry["checksum"]:
            raise ValueError("they are not those of this result")
        return DataFrame(values, columns=entry["names"], copy=False)
    except (OSError, EOFError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"The samples in {file} cannot be read: {error}. Run the update again to write them."
        ) from error


def _checksum(values: Array) -> int:
    return zlib.crc32(np.ascontiguousarray(values).data)


def _exp(exponent: float) -> float:
    try:
        return math.exp(exponent)
    except OverflowError:
        return math.inf
