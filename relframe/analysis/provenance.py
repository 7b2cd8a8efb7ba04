"""What a checker needs to know of a result besides its numbers. None of it costs a run."""

import math
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

from relframe.analysis.common import FinishedRun
from relframe.analysis.medians import outputs_at_the_medians
from relframe.contracts.adapter import Adapter
from relframe.contracts.errors import RelframeError
from relframe.contracts.plain_json import encode
from relframe.contracts.redaction import redacted

if TYPE_CHECKING:
    from relframe.external.program import Program


def provenance(run: FinishedRun) -> dict[str, Any]:
    problem, paperwork = run.problem, run.problem.paperwork
    distributions = problem.inputs.distributions
    found = {
        "project": {name: redacted(text, False) for name, text in paperwork.project.items()},
        "sources": {name: redacted(text, False) for name, text in paperwork.sources.items()},
        "bounds": {
            name: [float(end) if math.isfinite(end) else None for end in own.support]
            for name, own in distributions.items()
            if any(map(math.isfinite, own.support))
            and not (problem.swept and name == problem.swept.name)
        },
        "test_results": {
            name: own.test_results for name, own in distributions.items() if own.test_results
        },
        "medians": outputs_at_the_medians(problem, run.task.stored),
        "solver_versions": _solver_versions(run),
        "checksums": _checksums((problem.cheap or problem).model)
        | _checksums(problem.model)
        | dict(paperwork.checksums),
        "study_text": paperwork.study_text,
        "command": _command(run),
        "stored": run.task.stored is not None,
        "by_hand": run.task.by_hand,
    }
    return encode(found)


def _programs(model: Adapter) -> "list[Program]":
    if not model.external:
        return []
    from relframe.external.program import programs_of

    return programs_of(model)


def _checksums(model: Adapter) -> dict[str, str]:
    found = dict(model.file_checksums)
    for program in _programs(model):
        found |= program.checksums()
    return found


def _command(run: FinishedRun) -> str | None:
    flags, study = run.problem.paperwork.flags, run.problem.study_file
    if flags is None or study is None:
        return None
    words = ["relframe run", study if shlex.quote(study) == study else f'"{study}"']
    for name, value in {**flags, "seed": run.task.seed}.items():
        words.append(f"--{name.replace('_', '-')} {value}")
    return " ".join(words)


def _versions_that_ran(run: FinishedRun) -> list[str]:
    """What is installed here tells nothing of stored runs, or of those on other machines."""
    model = run.problem.model
    if not run.task.solver_runs or run.policy.is_remote:
        return []
    told = [model.solver_version, *(program.banner for program in _programs(model))]
    return [redacted(text) for text in told if text and isinstance(text, str)][:1]


def _solver_versions(run: FinishedRun) -> list[str]:
    found: list[str] = []
    if stored := run.task.stored:
        for model in stored.versions.family:
            found += stored.versions.store.note(f"solver of {model}") or []
    return list(dict.fromkeys(found + _versions_that_ran(run)))


@contextmanager
def noting_the_solver(run: FinishedRun) -> Iterator[None]:
    """Keeps its version beside its runs, even if they are interrupted."""
    try:
        yield
    finally:
        if (stored := run.task.stored) and _versions_that_ran(run):
            with suppress(RelframeError):  # The disk may be full, which the run itself reports.
                name = f"solver of {stored.versions.model}"
                stored.versions.store.set_note(name, _solver_versions(run))
