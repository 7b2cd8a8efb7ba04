"""The versions of a model in one store, and which of their runs serve the present one."""

import json
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from relframe.contracts.adapter import Adapter, Outcome, SplitFingerprint
from relframe.contracts.errors import InputError
from relframe.evaluation.answers import needed_outputs
from relframe.evaluation.folder import job_folder
from relframe.evaluation.store import Store, StoredRun, digest_of, key_of
from relframe.problem.dependence import reachable
from relframe.problem.problem import Problem

_CHEAP_MODELS = "cheap_models"


def note_roles(store: Store, main: Adapter, cheap: Adapter | None) -> None:
    """Keep track of the versions that last ran as a cheap model."""
    before = store.note(_CHEAP_MODELS) or []
    if cheap or before:
        now = {*before, digest_of((cheap or main).fingerprint())} - {digest_of(main.fingerprint())}
        store.set_note(_CHEAP_MODELS, sorted(now))


def label_of(model: str) -> str:
    """A version's name for people. Without a letter, 1234e567 would be read as a number."""
    return f"v{model[:8]}"


class _Relative(NamedTuple):
    reading: Any
    is_declared: bool
    """True if only the user's word says that it computes the same."""


class Versions:
    """The present model, and its relatives: versions that compute the same.

    `reads` are the inputs that reach the solver, or None for all. A stored run is of use only if
    it gives the outputs that the problem's question needs.
    """

    def __init__(
        self, store: Store, adapter: Adapter, reads: frozenset[str] | None, problem: Problem | None
    ) -> None:
        self.store, self.reads = store, reads
        self.input_names = problem.inputs.names if problem else ()
        self.needed = needed_outputs(problem) if problem else frozenset[str]()
        self._needed_of_a_collapse = _needed_of_a_collapse(problem) if problem else self.needed
        self.model = digest_of(adapter.fingerprint())
        self.relatives: dict[str, _Relative] = {}
        self._adapter = adapter
        split = adapter.split_fingerprint() or SplitFingerprint(self.model, {})
        self._computation = digest_of(split.computation)
        self._reading = json.loads(json.dumps(split.reading))
        self._earlier = {digest_of(name): reading for name, reading in split.earlier.items()}

    def enter(self) -> None:
        """Note the present model in the store, and find its relatives."""
        store = self.store
        self._note(self.model, self._computation, self._reading, self._reads_text)
        store.execute(
            "UPDATE models SET computation = ?, reading = ?, reads = ?, used = ? WHERE model = ?",
            *(self._computation, json.dumps(self._reading), self._reads_text, time.time()),
            self.model,
        )
        for (model,) in store.execute("SELECT DISTINCT model FROM runs WHERE origin = 'format 1'"):
            if model in self._earlier:
                self._note(model, self._computation, self._earlier[model], self._reads_text)
        self._find_relatives()

    @property
    def _reads_text(self) -> str:
        return json.dumps(None if self.reads is None else sorted(self.reads))

    def _note(self, model: str, computation: str, reading: Any, reads: str) -> None:
        row = (model, computation, json.dumps(reading), reads)
        self.store.execute("INSERT OR IGNORE INTO models VALUES (?,?,?,?,NULL,0)", *row)

    def _find_relatives(self) -> None:
        rows = self.store.execute(
            "SELECT model, computation, reading, same_as FROM models ORDER BY used DESC, model"
        )
        links: dict[str, list[str]] = {}
        for _, computation, _, same_as in rows:
            if same_as:
                links.setdefault(computation, []).append(same_as)
                links.setdefault(same_as, []).append(computation)
        same = reachable([self._computation], links)
        self.relatives = {
            model: _Relative(self.store.decoded(reading), computation != self._computation)
            for model, computation, reading, _ in rows
            if computation in same and model != self.model
        }

    @property
    def family(self) -> list[str]:
        return [self.model, *self.relatives]

    @property
    def declared(self) -> list[str]:
        """The versions that count as the same on the user's word."""
        return sorted(label_of(name) for name, found in self.relatives.items() if found.is_declared)

    def declare_harmless(self) -> str | None:
        """Take the version that ran last for the same as this one. Returns it, if that is news."""
        query = (
            "SELECT model, reads, computation FROM runs LEFT JOIN models USING (model) "
            "WHERE model != ? AND origin != 'audit' GROUP BY model "
            "ORDER BY max(max(finished), coalesce(used, 0)) DESC"
        )
        cheap = self.store.note(_CHEAP_MODELS) or []
        for model, reads, computation in self.store.execute(query, self.model):
            if (model in cheap) != (self.model in cheap):  # Neither is an edit of the other.
                continue
            if model in self.relatives:
                return None
            if reads not in (None, self._reads_text):
                raise InputError(
                    "The edit of the model cannot be harmless: it changes which inputs the solver "
                    f"reads, from {reads} to {self._reads_text}. Run without --harmless-edit."
                )
            if computation is None:  # Format 1 did not keep how a model was read.
                computation = model
                reading = next(iter(self._earlier.values()), self._reading)
                self._note(model, computation, reading, self._reads_text)
            statement = "UPDATE models SET same_as = ? WHERE model = ?"
            self.store.execute(statement, computation, self.model)
            self._find_relatives()
            return str(model)
        return None

    def withdraw_declarations(self) -> None:
        with self.store.transaction():
            for model in self.family:
                self.store.execute("UPDATE models SET same_as = NULL WHERE model = ?", model)
                self.store.execute(
                    "DELETE FROM runs WHERE model = ? AND origin = 'harmless'", model
                )
        self._find_relatives()

    def keys(self, inputs: Mapping[str, Any]) -> Iterator[bytes]:
        """Those of a run with these inputs, in the order of `family`."""
        read = read_by_solver(inputs, self.reads)
        return (key_of(model, read) for model in self.family)

    def find(self, key: bytes, inputs: Mapping[str, Any]) -> Outcome | None:
        """The stored answer. One that another version gives is stored for this one too."""
        own = self.store.get(key)
        # Where the solver itself left out a needed output, another run would do so again.
        if own is not None and own.origin.kind in ("run", "format 1"):
            return own.outcome
        if own is not None and (outcome := self.usable(own.outcome)):
            return outcome
        read = read_by_solver(inputs, self.reads)
        for model, relative in self.relatives.items():
            stored = self.store.get(source := key_of(model, read))
            if stored is None or (now := self.reread(model, stored)) is None:
                continue
            if outcome := self.usable(now):
                declared = relative.is_declared or stored.origin.kind == "harmless"
                origin = stored.origin._replace(
                    kind="harmless" if declared else "reread", source=stored.origin.source or source
                )
                self.store.put(key, self.model, self._adapter.solver, inputs, now, origin)
                return outcome
        return None

    def reread(self, model: str, stored: StoredRun) -> Outcome | None:
        """A run of this or a related version, as the present one sees it."""
        outcome = stored.outcome
        if model == self.model or self.relatives[model].reading == self._reading:
            return outcome
        kept = job_folder(self.store.folder, outcome.folder) if outcome.folder else None
        outcome = replace(outcome, folder=str(kept) if kept and kept.is_dir() else None)
        return self._adapter.reread_outcome(outcome, self.relatives[model].reading)

    def usable(self, outcome: Outcome) -> Outcome | None:
        """Without its unknown outputs. None if the question needs one that it lacks."""
        known = {name: value for name, value in outcome.outputs.items() if value is not None}
        lacking = self.needed - known.keys()
        if outcome.crash is not None or known.get("failed") is True:
            # It may have given none at all, which is another thing than one that is unknown.
            lacking &= self._needed_of_a_collapse & outcome.outputs.keys()
        return None if lacking else replace(outcome, outputs=known)


def _needed_of_a_collapse(problem: Problem) -> frozenset[str]:
    """In ``failed or sag > 4``, the sag of a run that has failed decides nothing."""
    collapsed = {"failed": np.ones(1)}
    settles = not (problem.modes or problem.watch) and any(
        part.names == {"failed"} and np.all(part.margin(collapsed, 1) <= 0)
        for part in problem.parts
    )
    return (
        problem.observations.names.union(problem.quantiles) if settles else needed_outputs(problem)
    )


def read_by_solver(inputs: Mapping[str, Any], reads: frozenset[str] | None) -> Mapping[str, Any]:
    return inputs if reads is None else {n: value for n, value in inputs.items() if n in reads}
