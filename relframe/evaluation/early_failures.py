"""The runs that were ended early as failures, and the same runs made in full."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from relframe.contracts.adapter import Adapter, Outcome
from relframe.contracts.sampler import Array
from relframe.evaluation.batches import row_of
from relframe.evaluation.run_log import Rows
from relframe.evaluation.store import digest_of
from relframe.evaluation.task import ModelTask
from relframe.evaluation.versions import Versions
from relframe.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class EarlyFailure:
    key: bytes | int
    """In the store, or else its row among the failed calls."""
    outputs: Mapping[str, Any]
    in_full: Adapter
    share: float = 0.0
    """Of Pf."""


class Audited(NamedTuple):
    early: EarlyFailure
    inputs: Mapping[str, Any]
    outcome: Outcome
    """Of the run in full."""


class EarlyFailures:
    """Those among a task's failed calls, whose `shares` of Pf are given in the order called."""

    def __init__(self, problem: Problem, task: ModelTask, rows: Rows, shares: Array) -> None:
        self._problem, self._task = problem, task
        self._rows = rows[np.argsort(rows.calls)]
        self._versions = task.stored.versions if task.stored else None
        self.found: dict[bytes | int, EarlyFailure] = {}
        for row, (key, share) in enumerate(zip(self._rows.keys, shares.tolist(), strict=True)):
            name = row if key is None else key
            if early := self.found.get(name) or self._early(name, self._outputs(row)):
                self.found[name] = replace(early, share=early.share + share)

    def _early(self, key: bytes | int, outputs: Mapping[str, Any]) -> EarlyFailure | None:
        in_full = self._problem.model.in_full(outputs) if outputs.get("failed") else None
        return None if in_full is None else EarlyFailure(key, outputs, in_full)

    def _outputs(self, row: int) -> Mapping[str, Any]:
        if self._versions is None:
            columns = self._rows.outputs.items()
            return {name: values[row].tolist() for name, values in columns if _given(values[row])}
        stored = self._versions.store.get(self._rows.keys[row])
        return stored.outcome.outputs if stored else {}

    @property
    def can_be_repeated(self) -> bool:
        """Without a store, the inputs that are long vectors have not been kept."""
        return bool(self._versions) or self._rows.inputs.keys() >= set(self._problem.inputs.random)

    def _inputs(self, key: bytes | int) -> dict[str, Any]:
        inputs = self._problem.inputs
        if isinstance(key, int):
            return row_of(inputs.constants | self._rows.inputs, inputs.random, key)
        assert self._versions
        # A constant that only the failure condition reads may have been edited since.
        return self._versions.store.inputs_of(key) | inputs.constants

    @property
    def quota_met(self) -> int:
        """The number of audits with which this model's last audit was completed."""
        if self._versions is None:
            return 0
        met = self._versions.store.note("audit quotas") or {}
        return next((met[model] for model in self._versions.family if model in met), 0)

    @quota_met.setter
    def quota_met(self, count: int) -> None:
        if self._versions is not None:
            self._add_to_note("audit quotas", self._versions.model, count)

    def run_in_full(self, chosen: Sequence[EarlyFailure]) -> list[Audited]:
        audited: list[Audited] = []
        by_model: dict[str, list[EarlyFailure]] = {}
        for early in chosen:
            by_model.setdefault(early.in_full.fingerprint(), []).append(early)
        for fingerprint, group in by_model.items():
            if self._versions is not None:
                self._add_to_note("audited models", digest_of(fingerprint), self._versions.model)
            inputs = [self._inputs(early.key) for early in group]
            audited += map(Audited, group, inputs, self._task.run_aside(group[0].in_full, inputs))
        return audited

    def stored_audits(self) -> list[Audited]:
        """Of this model or a relative, as far as the present one ends their runs early too."""
        if (versions := self._versions) is None:
            return []
        store, audits = versions.store, {}
        audited_models = store.note("audited models") or {}
        query = "SELECT key, model FROM runs WHERE origin = 'audit' ORDER BY finished"
        for audit, full_model in store.execute(query):
            if (model := audited_models.get(full_model)) not in versions.family:
                continue
            inputs, stored = store.inputs_of(audit), store.get(audit)
            key = next(versions.keys(inputs))
            short = versions.find(key, inputs)
            early = self.found.get(key) or (short and self._early(key, short.outputs))
            if early and stored and (outcome := _reread(stored.outcome, model, early, versions)):
                audits[key] = Audited(early, self._inputs(key), outcome)
        return list(audits.values())

    def _add_to_note(self, note: str, name: str, value: Any) -> None:
        assert self._versions
        store = self._versions.store
        store.set_note(note, (store.note(note) or {}) | {name: value})


def _reread(
    outcome: Outcome, model: str, early: EarlyFailure, versions: Versions
) -> Outcome | None:
    """An audit of the version `model`, as the present one would have it."""
    if model == versions.model or early.in_full.split_fingerprint() is None:
        return outcome
    reading = versions.relatives[model].reading
    return early.in_full.reread_outcome(replace(outcome, folder=None), reading)


def _given(value: Any) -> bool:
    return np.ndim(value) > 0 or not math.isnan(value)
