"""Check a user's options against the signature of a plugin's factory."""

import inspect
import typing
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

from relframe.contracts.errors import InputError, suggest


def checked_options(
    factory: Callable[..., Any], options: Mapping[str, Any], owner: str, only_slips: bool = False
) -> dict[str, Any]:
    """The options, converted to their annotated types. `owner` names the factory in messages."""
    parameters, takes_any = _parameters(factory)
    offered = [name for name in parameters if name != "base_dir"]
    for name in options:
        if name not in parameters and not takes_any:
            hint = suggest(name, offered, only_slips=only_slips)
            raise InputError(f"{owner} has no option '{name}'. {hint}")
    for name, parameter in parameters.items():
        if parameter.default is parameter.empty and name not in options:
            raise InputError(f"{owner} needs the option '{name}'.")
    return {
        name: _converted(value, parameters[name].annotation, name, owner)
        if name in parameters
        else value
        for name, value in options.items()
    }


def accepts(factory: Callable[..., Any], option: str) -> bool:
    return option in _parameters(factory)[0]


def accepts_any(factory: Callable[..., Any]) -> bool:
    return _parameters(factory)[1]


@cache
def _parameters(factory: Callable[..., Any]) -> tuple[dict[str, inspect.Parameter], bool]:
    try:
        signature = inspect.signature(factory, eval_str=True)
    except NameError:  # Annotated with names that exist for type checkers only.
        signature = inspect.signature(factory)
    everything = signature.parameters.values()
    named = {p.name: p for p in everything if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}
    return named, any(p.kind is p.VAR_KEYWORD for p in everything)


def _converted(value: Any, annotation: Any, name: str, owner: str) -> Any:
    if annotation in (inspect.Parameter.empty, Any) or isinstance(annotation, str):
        return value
    is_union = typing.get_origin(annotation) in (typing.Union, type(int | None))
    choices = typing.get_args(annotation) if is_union else (annotation,)
    if type(value) in choices:
        return value
    if isinstance(value, bool) and (int in choices or float in choices):
        raise InputError(f"{owner}: '{name}' must be a number, not {value!r}.")
    return _validated(value, annotation, name, owner)


def _validated(value: Any, annotation: Any, name: str, owner: str) -> Any:
    import pydantic

    try:
        # The tuple lets one configuration serve classes that bring their own, too.
        checker: pydantic.TypeAdapter[Any] = pydantic.TypeAdapter(
            tuple[annotation], config=pydantic.ConfigDict(arbitrary_types_allowed=True)
        )
    except (pydantic.PydanticUserError, TypeError):
        return value
    try:
        return checker.validate_python((value,))[0]
    except pydantic.ValidationError as error:
        first = max(error.errors(), key=lambda found: len(found["loc"]))
        # A location also names the member of a union that was tried, which is not a key.
        keys = [str(key) for key in first["loc"][1:] if "[" not in str(key)]
        keys = [key for key in keys if key not in ("int", "float", "str", "bool")]
        place = ".".join([name, *keys])
        raise InputError(f"{owner}: '{place}' is {first['input']!r:.80}. {first['msg']}.") from None
