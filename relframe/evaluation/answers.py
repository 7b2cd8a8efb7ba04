"""From a model's named outputs to what a sampler sees: the answer, its parts, and hints."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.adapter import Outcome
from relframe.contracts.errors import InputError, suggest
from relframe.contracts.history import hint_of
from relframe.contracts.sampler import Array
from relframe.problem.expressions import Condition, Expression
from relframe.problem.problem import Problem


def needed_outputs(problem: Problem) -> frozenset[str]:
    asked = problem.observations.names | _watched_names(problem)
    asked = asked.difference(problem.inputs.names).union(problem.quantiles)
    if problem.condition is None:
        return asked | {problem.returns} if problem.has_failure else asked
    return asked | problem.condition.names.difference(problem.inputs.names)


def learned_outputs(problem: Problem) -> list[str]:
    """Those of `WeightedRuns.outputs`."""
    used = problem.condition.names if problem.condition else frozenset[str]()
    used |= _watched_names(problem)
    return sorted(used.difference(problem.inputs.names, ["failed"]).union(problem.quantiles))


def _watched_names(problem: Problem) -> frozenset[str]:
    return frozenset[str]().union(*(condition.names for condition in problem.watch.values()))


def watch_key(name: str) -> str:
    """Among `WeightedRuns.outputs`. No condition can name an output that has a space."""
    return f"watched {name}"


def optional_outputs(problem: Problem) -> frozenset[str]:
    """Those that only the hint reads."""
    if problem.hint is None:
        return frozenset()
    return problem.hint.names.difference(needed_outputs(problem), problem.inputs.names, ["failed"])


def named_inputs(problem: Problem) -> frozenset[str]:
    """Those that a condition, the hint or an observation reads."""
    read = [formula.names for formula in (problem.condition, problem.hint) if formula is not None]
    read.append(_watched_names(problem))
    return problem.observations.names.union(*read).intersection(problem.inputs.names)


def refuse_namesakes(inputs: frozenset[str], outputs: Mapping[str, Any]) -> None:
    """For a model that names its outputs only by giving them."""
    for name in sorted(inputs.intersection(outputs)):
        raise InputError(f"'{name}' is both an input and an output of the model. Rename one.")


def stacked(outcomes: Sequence[Outcome], names: frozenset[str]) -> dict[str, Array]:
    """The named outputs with runs on the first axis; NaN where a crash or collapse left none."""
    columns = {}
    for name in names:
        for outcome in outcomes:
            excused = outcome.crash is not None or outcome.outputs.get("failed") is True
            if name not in outcome.outputs and not excused:
                raise _no_such_output(name, outcome.outputs)
        given = [outcome.outputs.get(name) for outcome in outcomes]
        shapes: set[tuple[int, ...]] = {np.shape(v) for v in given if isinstance(v, list)}
        if len(shapes) > 1:
            raise InputError(f"The output '{name}' changes its length from run to run.")
        missing = np.full(shapes.pop() if shapes else (), np.nan)
        columns[name] = np.array([missing if value is None else value for value in given], float)
    if "failed" not in columns:
        columns["failed"] = np.array([o.outputs.get("failed") is True for o in outcomes], float)
    return columns


def answers(
    problem: Problem, values: Mapping[str, Any], outputs: Mapping[str, Any], count: int
) -> Array:
    """Margins, verdicts as -1 and +1, or log-likelihoods; NaN where there is no answer."""
    for name in needed_outputs(problem) - outputs.keys():
        raise _no_such_output(name, outputs)
    if problem.condition is not None:
        found = _margins(problem, problem.condition, values, outputs, count)
    else:
        found = _own_answers(problem, outputs)
    if "failed" in outputs and problem.returns != "log_likelihood":
        collapsed = np.isnan(found) & (outputs["failed"] == 1)
        found[collapsed] = -np.inf if problem.returns == "margin" else -1.0
    if problem.observations:  # Only a collapse excuses a run from giving what was observed.
        found[(found > 0) & np.isnan(compared(problem, values, outputs, count)[1])] = np.nan
    for name in problem.quantiles:
        found[(found > 0) & _left_out(name, outputs)] = np.nan
    return found


def _left_out(name: str, outputs: Mapping[str, Any]) -> NDArray[np.bool_]:
    """The runs that lack an output whose quantiles are asked, and have not collapsed."""
    if outputs[name].ndim > 1:
        raise InputError(
            f"Quantiles are asked of '{name}', which is several numbers. Let the model give the "
            "one that you need, such as the largest, as an output of its own."
        )
    return np.isnan(outputs[name]) & (outputs.get("failed", 0) != 1)


def _own_answers(problem: Problem, outputs: Mapping[str, Any]) -> Array:
    if not problem.has_failure:
        return np.ones(len(outputs[next(iter(problem.quantiles))]))
    if problem.returns == "failed":
        return _verdicts(outputs["failed"])
    return np.array(outputs[problem.returns], dtype=float)


def _margins(
    problem: Problem,
    condition: Condition,
    values: Mapping[str, Any],
    outputs: Mapping[str, Any],
    count: int,
) -> Array:
    known = _variables(problem, condition.names, values, outputs, count)
    found = np.array(condition.margin(known, count), dtype=float)
    if "failed" in outputs:  # The inputs alone cannot clear a collapse that gave no outputs.
        for name in condition.names.difference(problem.inputs.names):
            left_out = np.isnan(outputs[name]).any(axis=tuple(range(1, outputs[name].ndim)))
            found[(found > 0) & (outputs["failed"] == 1) & left_out] = np.nan
    return found


def parts(
    problem: Problem,
    values: Mapping[str, Any],
    outputs: Mapping[str, Any],
    count: int,
    outcomes: Sequence[Outcome] = (),
) -> Array:
    """`WeightedRuns.modes`, from what `answers` takes. A crash leaves them all unknown."""
    columns = [_margins(problem, part, values, outputs, count) for part in problem.parts]
    found = np.column_stack(columns or [_own_answers(problem, outputs)])
    found[[row for row, outcome in enumerate(outcomes) if outcome.crash is not None]] = np.nan
    return found


def watched_margins(
    problem: Problem, values: Mapping[str, Any], outputs: Mapping[str, Any], found: Array
) -> dict[str, Array]:
    """By `watch_key`. `found` are the answers: a failure counts for each that it left unknown."""
    margins = {}
    for name, condition in problem.watch.items():
        own = _margins(problem, condition, values, outputs, len(found))
        margins[watch_key(name)] = np.where(np.isnan(own) & (found <= 0), -np.inf, own)
    return margins


def part_count(problem: Problem) -> int:
    return max(len(problem.parts), 1)


def hint_count(problem: Problem) -> int:
    return int(problem.hint is not None or _follows_a_rule(problem))


def hints(
    problem: Problem,
    values: Mapping[str, Any],
    outputs: Mapping[str, Any],
    count: int,
    outcomes: Sequence[Outcome] = (),
) -> Array:
    """`WeightedRuns.hints`. Only a vectorised call has no `outcomes`."""
    found, hint = np.full((count, hint_count(problem)), np.nan), problem.hint
    finished = [(row, run.outputs) for row, run in enumerate(outcomes) if run.crash is None]
    if hint is None:
        for row, given in finished if found.size else ():
            found[row] = hint_of(given)
        return found
    inputs = _variables(problem, hint.names, values, {}, count)
    if not outcomes:
        return _hinted(hint, {**outputs, **inputs}, count)[:, None]
    for row, given in finished:  # One by one, for a hint may read a list whose length varies.
        known = {name: [given[name]] for name in hint.names & given.keys()}
        known |= {name: value[row : row + 1] for name, value in inputs.items()}
        found[row] = _hinted(hint, known, 1)
    return found


def _hinted(hint: Expression, known: Mapping[str, Any], count: int) -> Array:
    """A hint never stops a study. The result says so if no run gave it."""
    try:
        found = hint.evaluate(known, count)
    except (InputError, ValueError):
        return np.full(count, np.nan)
    return np.where(np.isfinite(found), found, np.nan)


def _follows_a_rule(problem: Problem) -> bool:
    return {"failed", "steps", "ratio", "history"} <= set(problem.model.outputs or ())


def overruled(problem: Problem, outputs: Mapping[str, Any], found: Array) -> int:
    """How many runs with ``failed`` true count as stable, by an answer that never reads it."""
    condition = problem.condition
    if not problem.has_failure:
        return 0
    if "failed" not in outputs or (condition is not None and "failed" in condition.names):
        return 0
    return int(np.count_nonzero((outputs["failed"] == 1) & (found > 0)))


def compared(
    problem: Problem, values: Mapping[str, Any], outputs: Mapping[str, Any], count: int
) -> tuple[Array, Array]:
    """The runs against the observations: see `Observations.compared`."""
    observations = problem.observations
    known = _variables(problem, observations.names, values, outputs, count)
    return observations.compared(known, count)


def _variables(
    problem: Problem,
    names: frozenset[str],
    values: Mapping[str, Any],
    outputs: Mapping[str, Any],
    count: int,
) -> dict[str, Any]:
    """The outputs and the named inputs, all with runs on the first axis."""
    known = dict(outputs)
    for name in names & values.keys():
        value, constant = values[name], name in problem.inputs.constants
        known[name] = np.broadcast_to(value, (count, *np.shape(value))) if constant else value
    return known


def undefined(problem: Problem) -> str:
    """What a run without an answer has left undefined."""
    answer = problem.returns if problem.condition is None else problem.condition.text
    names = dict.fromkeys([*[answer] * problem.has_failure, *problem.quantiles])
    listed = " or ".join(f"'{name}'" for name in names)
    return listed + " or an observed output" * bool(problem.observations)


def answers_of_runs(
    problem: Problem,
    values: Mapping[str, Any],
    outputs: Mapping[str, Any],
    outcomes: Sequence[Outcome],
) -> Array:
    """`answers` for `stacked` outputs. A crash is NaN even where the inputs alone would decide."""
    found = answers(problem, values, outputs, len(outcomes))
    found[[outcome.crash is not None for outcome in outcomes]] = np.nan
    return found


def answer_of(problem: Problem, inputs: Mapping[str, Any], outcome: Outcome) -> float:
    refuse_namesakes(named_inputs(problem), outcome.outputs)
    return float(answers_of_runs(problem, *as_batch(problem, inputs, outcome), [outcome])[0])


def as_batch(
    problem: Problem, inputs: Mapping[str, Any], outcome: Outcome
) -> tuple[Mapping[str, Any], Mapping[str, Any]]:
    """One run's inputs and outputs, with a first axis."""
    values = {
        name: value if name in problem.inputs.constants else np.asarray(value)[None]
        for name, value in inputs.items()
    }
    return values, stacked([outcome], needed_outputs(problem))


def _verdicts(failed: Array) -> Array:
    verdicts = 1.0 - 2.0 * failed
    if failed.dtype.kind != "b" and (odd := np.abs(np.abs(verdicts) - 1) > 0).any():
        raise InputError(
            f"The model gave {failed[odd][0]:g} where true or false was expected. "
            'If that is a margin, say returns = "margin".'
        )
    return verdicts


def _no_such_output(name: str, outputs: Mapping[str, Any]) -> InputError:
    return InputError(f"The model gave no output '{name}'. {suggest(name, outputs)}")
