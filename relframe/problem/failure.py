"""What a user says of failure: the condition or the named modes, a hint, and how to judge it."""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Real

from relframe.contracts.errors import InputError, suggest
from relframe.problem.expressions import Condition, Expression
from relframe.problem.observations import check_names

_MOST_MODES = 64
_USUAL_CHARACTERISTIC = 0.05  # As in EN 1990.
# Below the first it is more likely a probability; beyond the second Pf is no longer a float.
_BETAS = (0.2, 37.0)


def named_modes(failure: object, variables: Sequence[str]) -> dict[str, Condition]:
    if not isinstance(failure, Mapping):
        return {}
    if not 0 < len(failure) <= _MOST_MODES:
        raise InputError(
            f"There are {len(failure)} failure modes. Give 1 to {_MOST_MODES}, each a name and a "
            'condition, such as sliding = "fos < 1".'
        )
    modes = {}
    for name, text in failure.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{name!r:.60} cannot name a failure mode. Use text.")
        try:
            modes[name] = Condition(text, variables)
        except InputError as error:
            raise InputError(f"The failure mode '{name}': {error}") from None
    return modes


def watched_conditions(
    watch: object, inputs: Sequence[str], outputs: Sequence[str] | None
) -> dict[str, Condition]:
    if watch is None:
        return {}
    if not isinstance(watch, Mapping) or len(watch) > _MOST_MODES:
        raise InputError(
            f'watch must map up to {_MOST_MODES} names to conditions, such as uplift = "head > 2".'
        )
    watched = {}
    for name, text in watch.items():
        if not isinstance(name, str) or not name.strip():
            raise InputError(f"{name!r:.60} cannot name a watched condition. Use text.")
        try:
            watched[name] = Condition(text, [*inputs, *(outputs or ())])
            check_names(watched[name], inputs, outputs)
        except InputError as error:
            raise InputError(f"The watched condition '{name}': {error}") from None
    return watched


def any_of(modes: Mapping[str, Condition]) -> str:
    # Nothing binds more loosely than `or`, so no brackets are needed.
    return " or ".join(mode.text for mode in modes.values())


def checked_hint(
    text: str | None, inputs: Sequence[str], outputs: Sequence[str] | None
) -> Expression | None:
    """`outputs` is None for a model that does not name them before it has run."""
    if text is None:
        return None
    try:
        hint = Expression(text, [*inputs, *(outputs or ())])
        check_names(hint, inputs, outputs)
    except InputError as error:
        raise InputError(
            f'The hint: {error} A hint is a number that rises toward failure, such as "sag".'
        ) from None
    return hint


def checked_targets(
    target_pf: object, target_beta: object, modes: Collection[str]
) -> tuple[float | None, dict[str, float]]:
    """The target for failure of any kind, and those of single modes."""
    given = target_pf if target_beta is None else target_beta
    if not isinstance(given, Mapping) or (target_pf is not None and target_beta is not None):
        return _checked_target(target_pf, target_beta), {}
    key, found = "target_pf" if target_beta is None else "target_beta", {}
    for name, own in given.items():
        if name not in modes:
            advice = suggest(str(name), modes) if modes else "Name the modes, or give one number."
            raise InputError(f"{key} names {name!r:.60}, which is no failure mode. {advice}")
        try:
            target = _checked_target(**{"target_pf": None, key: own})
        except InputError as error:
            raise InputError(f"The target of the mode '{name}': {error}") from None
        if target is not None:
            found[name] = target
    return None, {name: found[name] for name in modes if name in found}


def _checked_target(target_pf: object, target_beta: object = None) -> float | None:
    """The largest acceptable failure probability, however it was given."""
    if target_beta is not None:
        if target_pf is not None:
            raise InputError("Give target_pf or target_beta, not both.")
        least, most = _BETAS
        if (
            isinstance(target_beta, bool)
            or not isinstance(target_beta, Real)
            or not least <= float(target_beta) <= most
        ):
            raise InputError(
                f"target_beta must be a reliability index from {least:g} to {most:g}, such as 3.8, "
                f"not {target_beta!r:.60}. For a probability, use target_pf."
            )
        return math.erfc(float(target_beta) / math.sqrt(2)) / 2
    if target_pf is None:
        return None
    if not isinstance(target_pf, Real) or not 0 < float(target_pf) < 1:
        raise InputError(
            f"target_pf must be a probability between 0 and 1, such as 1e-5, not {target_pf!r:.60}."
            " For a reliability index, use target_beta."
        )
    return float(target_pf)


Characteristic = float | Mapping[str, float] | None


def checked_characteristic(given: Characteristic, random: Sequence[str]) -> Characteristic:
    for name in given if isinstance(given, Mapping) else ():
        if name not in random:
            raise InputError(
                f"characteristic names {name!r:.60}, which is no random input. "
                f"{suggest(name, random)}"
            )
    for quantile in given.values() if isinstance(given, Mapping) else [given]:
        if given is not None and not (isinstance(quantile, Real) and 0 < float(quantile) < 1):
            raise InputError(
                f"A characteristic quantile must lie between 0 and 1, such as 0.05 for 5 %, not "
                f"{quantile!r:.60}."
            )
    return dict(given) if isinstance(given, Mapping) else given


def characteristic_quantiles(given: Characteristic, name: str) -> tuple[float, float]:
    """Of one input, if it turns out to be a resistance, and if a load."""
    if isinstance(given, Mapping) and name in given:
        return given[name], given[name]
    tail = _USUAL_CHARACTERISTIC if given is None or isinstance(given, Mapping) else given
    return min(tail, 1 - tail), max(tail, 1 - tail)
