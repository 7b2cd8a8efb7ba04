"""Units of inputs and outputs: text to show. None is converted, and no run depends on one."""

import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from relframe.contracts.errors import InputError, suggest


def checked_unit(unit: object) -> str:
    if not isinstance(unit, str):
        raise InputError(f'A unit must be text, such as "kPa", not {unit!r:.60}.')
    return " ".join(unit.split())


def labelled(name: str, units: Mapping[str, str], remark: str = "") -> str:
    """Such as ``c (kPa)``. The members of a vector, such as ``c[2]``, have its unit."""
    unit = units.get(name) or units.get(re.sub(r"\[-?\w+\]$", "", str(name)))
    return f"{name}{remark} ({unit})" if unit else f"{name}{remark}"


def with_unit(make: Callable[[Mapping[str, Any]], Any], options: Mapping[str, Any]) -> Any:
    """Any distribution takes a unit, without its factory seeing it."""
    made = make(_without_unit(options))
    if options.get("unit") is not None:  # Through `vars`, for it may be a frozen dataclass.
        vars(made)["shown_unit"] = checked_unit(options["unit"])
    return made


def with_output_units(make: Callable[[Mapping[str, Any]], Any], options: Mapping[str, Any]) -> Any:
    """Any adapter's outputs take a unit, which it never sees and so cannot put in a fingerprint."""
    outputs = options.get("outputs")
    outputs = outputs if isinstance(outputs, Mapping) else {}
    stated = {
        n: keys for n, keys in outputs.items() if isinstance(keys, Mapping) and "unit" in keys
    }
    try:  # For some adapters the key has a meaning of its own, such as Fortran's file number.
        return make(options)
    except InputError:
        if not stated:
            raise
    plain = {name: _without_unit(keys) for name, keys in stated.items()}
    made = make({**options, "outputs": {**outputs, **plain}})
    vars(made)["output_units"] = {name: checked_unit(keys["unit"]) for name, keys in stated.items()}
    return made


def _without_unit(keys: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key != "unit"}


def merged_units(
    stated: Mapping[str, str | None], further: object, names: Sequence[str] | None
) -> dict[str, str]:
    """`names` is None if the model does not name its outputs before it has run."""
    if further is not None and not isinstance(further, Mapping):
        raise InputError('units must map names to text, as in {"span": "m"}.')
    units = dict(stated)
    for name, unit in (further or {}).items():
        if names is not None and name not in names:
            raise InputError(
                f"'{name}' has a unit, but is no input and no output. {suggest(name, names)}"
            )
        if units.get(name) not in (None, checked_unit(unit)):
            raise InputError(f"'{name}' has two units, '{units[name]}' and '{unit}'. Keep one.")
        units[name] = checked_unit(unit)
    return {name: unit for name, unit in units.items() if unit}
