"""The cheap model's own problem: the same inputs and question, put to a quicker model."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from relframe.contracts.adapter import Adapter
from relframe.contracts.errors import InputError, suggest

if TYPE_CHECKING:
    from relframe.problem.problem import Problem

_KEYS = ("model", "constants", "when")
_OWN_ANSWERS = {"margin": "margin <= 0", "failed": "failed"}


def cheap_arguments(given: object, main: "Problem", inputs: Mapping[str, Any]) -> dict[str, Any]:
    """The keywords of its `Problem`. `inputs` are the main problem's, as they were given."""
    keys = _checked_keys(given)
    _refuse_other_questions(main)
    model, constants = keys.get("model", main.model), keys.get("constants", {})
    if not isinstance(model, Adapter):
        raise InputError("The cheap model must be rf.Function(your_function) or rf.adapter(...).")
    _check_constants(constants, main)
    failure = keys["when"] if "when" in keys else _failure_for(model, main)
    has_hint = main.hint is not None and _gives(model, main.hint.names, main)
    return {
        "inputs": {**inputs, **constants},
        "model": model,
        "family": main.family,
        "failure": failure,
        "hint": main.hint.text if main.hint and has_hint else None,
    }


def _checked_keys(given: object) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        return {"model": given}
    for key in given.keys() - _KEYS:
        raise InputError(f"cheap_model has no key '{key}'. {suggest(str(key), _KEYS)}")
    if not (given.get("constants") or "model" in given):
        raise InputError(
            "Say what makes the cheap model cheap: another model, or other constants, such as "
            "constants = { mesh_size = 2.0 }."
        )
    if not isinstance(given.get("when", ""), str):
        raise InputError("The cheap model's 'when' must be a condition, such as \"fos < 1\".")
    return given


def _refuse_other_questions(main: "Problem") -> None:
    asked = {
        "observations": bool(main.observations),
        "quantiles": bool(main.quantiles),
        "several years": main.period is not None,
        "a log-likelihood": main.returns == "log_likelihood",
    }
    for name in (name for name, is_asked in asked.items() if is_asked):
        raise InputError(
            f"A cheap model cannot be combined with {name}. Remove one of the two, or ask in a "
            "study of its own."
        )


def _check_constants(constants: object, main: "Problem") -> None:
    if not isinstance(constants, Mapping):
        raise InputError(
            f"The cheap model's constants must map names to values, as in {{ mesh_size = 2.0 }}, "
            f"not {constants!r:.60}."
        )
    inputs = main.inputs
    for name, value in constants.items():
        if name in inputs.random:
            raise InputError(
                f"'{name}' is random, and the cheap model must get the same random inputs as the "
                "main one. It can only have other constants."
            )
        if name not in inputs.constants:
            raise InputError(
                f"The cheap model sets '{name}', which is no constant among the inputs. "
                f"{suggest(str(name), inputs.constants)}"
            )
        if np.asarray(value).dtype.kind not in "biuf":
            raise InputError(f"The cheap model's '{name}' must be a number, not {value!r:.60}.")
        if name in inputs.with_ancestors(frozenset(inputs.random)):
            raise InputError(
                f"A distribution depends on '{name}', so the cheap model cannot have another value "
                "of it. Give the model a constant of its own."
            )


def _gives(model: Adapter, names: frozenset[str], main: "Problem") -> bool:
    return model.outputs is None or names <= {*model.outputs, *main.inputs.names}


def _failure_for(model: Adapter, main: "Problem") -> str | Mapping[str, str] | None:
    """The main model's condition if it has the outputs for that, and otherwise its own answer."""
    if main.condition is not None and _gives(model, main.condition.names, main):
        return main.failure
    if model.outputs is None:
        return _OWN_ANSWERS[main.returns]
    if "margin" in model.outputs:
        return None
    if "failed" in model.outputs:
        return None if main.condition is None and model.outputs == main.model.outputs else "failed"
    raise InputError(
        f"The cheap model gives only {', '.join(model.outputs) or 'no outputs'}, which does not "
        'say whether it has failed. Give it a condition of its own, such as when = "fos < 1".'
    )
