"""A result without passwords and licence keys, wherever it quotes the study or the solver."""

from dataclasses import replace
from typing import Any, TypeVar

from relframe.contracts.caveat import Caveat
from relframe.contracts.redaction import HIDDEN, redacted, secrets_of
from relframe.results.caveats import coded
from relframe.results.posterior import Posterior
from relframe.results.result import Result
from relframe.results.sweep import Sweep

_Result = TypeVar("_Result", bound=Result | Posterior | Sweep)


def without_secrets(result: _Result) -> _Result:
    changes: dict[str, Any] = {
        kind: tuple(
            Caveat(text.code, redacted(text)) for text in coded(getattr(result, kind), kind)
        )
        for kind in ("warnings", "notes")
    }
    options = {
        name: HIDDEN if any(secrets_of(value, name)) else value
        for name, value in (result.setup.get("options") or {}).items()
    }
    setup = {**result.setup, "options": options} if options else result.setup
    return replace(result, solver=redacted(result.solver), setup=setup, **changes)
