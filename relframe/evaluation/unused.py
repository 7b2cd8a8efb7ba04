"""Saying which stored runs go unused, and why, before a new run is spent."""

import warnings
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from relframe.contracts.caveat import Caveat
from relframe.evaluation.store import Origin
from relframe.evaluation.versions import Versions

_DIVERGED = (
    "this method asks for other points than before, as it may after a change of the inputs, the "
    "failure condition, its options or the budget, or on another processor"
)


class _Row(NamedTuple):
    key: bytes
    model: str
    kind: str
    method: str | None
    seed: str | None
    call: int | None


class UnusedRuns:
    """Follows which of the runs that were stored at the start have been asked for.

    Without an `asker` it follows none.
    """

    def __init__(self, versions: Versions, asker: Origin | None, prefix: str = "") -> None:
        self.said: list[Caveat] = []
        self.why_diverged = _DIVERGED
        self.can_teach = False
        """Whether the method has been given the runs that only teach."""
        self._versions, self._asker = versions, asker or Origin("audit")
        query = (
            "SELECT key, model, origin, method, seed, call FROM runs "
            "WHERE source ISNULL AND crash ISNULL AND origin != 'audit' ORDER BY call DESC"
        )
        self._rows = {
            row[0]: _Row(*row) for row in (versions.store.execute(query) if asker else ())
        }
        self._stored, self._prefix = len(self._rows), prefix
        self._own = [row for row in self._rows.values() if self._is_own(row)]
        self._is_first_run = True

    def _is_own(self, row: _Row) -> bool:
        asker = self._asker
        return (row.method, row.seed) == (
            asker.method,
            asker.seed,
        ) and row.model in self._versions.family

    def expect(self, runs: Iterable[Mapping[str, Any]]) -> None:
        """Runs with these inputs are about to be asked for."""
        if self._rows:
            for inputs in runs:
                self.use(self._versions.keys(inputs))

    def use(self, keys: Iterable[bytes]) -> None:
        for key in keys:
            self._rows.pop(key, None)

    def before_a_run(self, call: int) -> None:
        if self._is_first_run:
            self._is_first_run = False
            self._say_of_others()
            self._say_of_unsettled()
        while self._own and self._own[-1].key not in self._rows:
            self._own.pop()
        # A gap that a kill has left is followed by stored runs too, but none holds its place.
        if self._own and (self._own[-1].call or 0) <= call:
            count = sum(row.key in self._rows for row in self._own)
            self._say(f"{self._counted(count)} not used: {self.why_diverged}.")
            self._own, self._rows = [], {}

    def _say_of_others(self) -> None:
        others = [row for row in self._rows.values() if not self._is_own(row)]
        for reason, count in Counter(map(self._reason, others)).items():
            if reason is not None:
                self._say(f"{self._counted(count)} not used: {reason}.")
            else:
                self._say(
                    f"The model has changed, so the {count:,} stored runs are not used. Undo the "
                    "edit to use them. If it changes no result, as a comment or other line ends "
                    "do not, stop and run with --harmless-edit (harmless_edit=True in Python)."
                )
        self.use(row.key for row in others)

    def _reason(self, row: _Row) -> str | None:
        if row.model not in self._versions.family:
            return None
        if row.kind in ("imported", "format 1") and self.can_teach:
            return "they do not fit the present inputs, or lack an output that is needed"
        if row.kind == "imported":
            return "they were imported, and this method cannot learn from them as the default does"
        if row.kind == "format 1":
            return "they are from an earlier version of relframe, and this method has not met them"
        if row.method != self._asker.method:
            return f"they were made by another method ({row.method})"
        return f"they were made with another seed ({row.seed}), and each seed starts afresh"

    def _say_of_unsettled(self) -> None:
        versions = self._versions
        if not versions.relatives:
            return
        query = "SELECT key FROM runs WHERE origin = 'format 1' AND model = ? AND crash ISNULL"
        keys = [row.key for row in self._own]
        if not self.can_teach:
            keys += [
                key
                for model in versions.relatives
                for (key,) in versions.store.execute(query, model)
            ]
        unsettled = set()
        for stored in keys:
            inputs = versions.store.inputs_of(stored)
            key = next(versions.keys(inputs))
            if versions.find(key, inputs) is None:
                unsettled.add(key)
        if unsettled:
            self._say(
                f"{self._counted(len(unsettled))} not used and must be made again: the convergence "
                "rule or an output has changed, and neither their stored histories nor kept job "
                "folders give the answer."
            )

    def _counted(self, count: int) -> str:
        return f"{count:,} of the {self._stored:,} stored runs {'is' if count == 1 else 'are'}"

    def _say(self, text: str) -> None:
        self.said.append(Caveat("unused_runs", text := self._prefix + text))
        warnings.warn(text, stacklevel=1)
