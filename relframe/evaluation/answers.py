"""From a model's named outputs to the one number that a sampler sees."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from relframe.contracts.adapter import Outcome
from relframe.contracts.errors import InputError, suggest
from relframe.contracts.sampler import Array
from relframe.problem.problem import Problem


def needed_outputs(problem: Problem) -> frozenset[str]:
    observed = problem.observations.names.difference(problem.inputs.names)
    if problem.condition is None:
        return observed | {problem.returns}
    return observed | problem.condition.names.difference(problem.inputs.names)


def named_inputs(problem: Problem) -> frozenset[str]:
    """Those that the failure condition or an observation reads."""
    in_condition = frozenset() if problem.condition is None else problem.condition.names
    return (in_condition | problem.observations.names).intersection(problem.inputs.names)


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
        known = _variables(problem, problem.condition.names, values, outputs, count)
        found = np.array(problem.condition.margin(known, count), dtype=float)
        if "failed" in outputs:  # The inputs alone cannot clear a collapse that gave no outputs.
            found[(found > 0) & (outputs["failed"] == 1) & _left_out(problem, outputs)] = np.nan
    elif problem.returns == "failed":
        found = _verdicts(outputs["failed"])
    else:
        found = np.array(outputs[problem.returns], dtype=float)
    if "failed" in outputs and problem.returns != "log_likelihood":
        collapsed = np.isnan(found) & (outputs["failed"] == 1)
        found[collapsed] = -np.inf if problem.returns == "margin" else -1.0
    if problem.observations:  # Only a collapse excuses a run from giving what was observed.
        found[(found > 0) & np.isnan(compared(problem, values, outputs, count)[1])] = np.nan
    return found


def _left_out(problem: Problem, outputs: Mapping[str, Any]) -> Any:
    """Which runs lack an output that the failure condition reads."""
    assert problem.condition is not None
    read = [outputs[name] for name in problem.condition.names.difference(problem.inputs.names)]
    return np.any([np.isnan(value).reshape(len(value), -1).any(axis=1) for value in read], axis=0)


def overruled(problem: Problem, outputs: Mapping[str, Any], found: Array) -> int:
    """How many runs with ``failed`` true count as stable, by an answer that never reads it."""
    condition = problem.condition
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
    return f"'{problem.failure or problem.returns}'" + " or an observed output" * bool(
        problem.observations
    )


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
