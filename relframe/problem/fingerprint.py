"""A digest of a Python function and of all that it reads, stable between processes."""

import dis
import functools
import hashlib
import importlib.util
import sys
import types
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path, PurePath
from typing import Any

import numpy as np

from relframe.contracts.own_code import is_installed
from relframe.problem.paperwork import Paperwork


def fingerprint_of(value: Any) -> str:
    """Follows code, defaults, closures and globals. Installed libraries count by name alone.

    It reads the code rather than its file, so a script that holds both the model and the call
    to `estimate` keeps its stored runs when only the budget is edited.
    """
    digest = hashlib.sha256()
    for part in _parts(value, {}):
        digest.update(part if isinstance(part, bytes) else part.encode(errors="replace"))
        digest.update(b"\0")
    return digest.hexdigest()


def mentions(value: Any, word: str) -> bool:
    """Whether that same code has the word as a text, an attribute or the name of an argument."""
    seen: dict[int, tuple[int, Any]] = {}
    if repr(word) in [part for part in _parts(value, seen) if isinstance(part, str)]:
        return True
    codes = [code for _, code in seen.values() if isinstance(code, types.CodeType)]
    return any(word in own.co_varnames[: own.co_argcount + own.co_kwonlyargcount] for own in codes)


def _parts(value: Any, seen: dict[int, tuple[int, Any]]) -> Iterator[str | bytes]:
    if isinstance(value, str | bytes | int | float | complex | PurePath | range | None):
        yield repr(value)
        return
    if id(value) in seen:
        yield f"again {seen[id(value)][0]}"
        return
    if not isinstance(value, tuple | frozenset):  # Python shares equal constants as it likes.
        seen[id(value)] = (len(seen), value)  # Held, so that no temporary can take its id.
    yield type(value).__qualname__
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        yield f"{value.dtype}{value.shape}"
        yield value.tobytes()
    elif isinstance(value, set | frozenset):
        yield from sorted(fingerprint_of(item) for item in value)
    elif isinstance(value, types.ModuleType):
        yield value.__name__
        if _is_users(value.__name__) and (file := getattr(value, "__file__", None)):
            yield Path(file).read_bytes()
    else:
        for child in _children(value):
            yield from _parts(child, seen)


def _children(value: Any) -> list[Any]:
    if isinstance(value, Paperwork):
        return []
    if isinstance(value, Mapping | list | tuple):
        items = list(value.items() if isinstance(value, Mapping) else value)
        return [*items, *_own_state(value)]
    if isinstance(value, types.CodeType):
        return [value.co_code, value.co_consts, value.co_names]
    if isinstance(value, types.MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, types.FunctionType):
        return _function_children(value)
    if isinstance(value, property):
        return [value.fget]
    if isinstance(value, type):
        return _class_children(value)
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__, *_own_state(value)]
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return []  # Frozen SciPy distributions carry the global generator.
    try:
        return [type(value), value.__reduce_ex__(2)]
    except Exception:  # Locks, open files and the like hold no part of a model.
        return [type(value)]


def _own_state(value: Any) -> list[Any]:
    """What a class of the user's adds to the container or the function that it wraps."""
    if not _is_users(type(value).__module__):
        return []
    return [type(value), getattr(value, "__dict__", None)]


def _class_children(kind: type) -> list[Any]:
    if not _is_users(kind.__module__):
        return [kind.__qualname__]
    # Of the special names, those that are no methods hold the file's place, or Python's notes.
    members = {
        name: item
        for name, item in vars(kind).items()
        if not name.startswith("__")
        or isinstance(item, types.FunctionType | staticmethod | classmethod)
    }
    return [members, kind.__bases__]


def _function_children(function: types.FunctionType) -> list[Any]:
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    if not _is_users(function.__module__):
        return [function.__module__, function.__qualname__, cells]
    codes = list(_with_inner(function.__code__))
    names = {name for code in codes for name in code.co_names}
    imported = [module for code in codes for module in _imported(code, function.__globals__)]
    used = [*cells, *imported, *_named(function.__globals__, names)]
    defaults = [function.__defaults__, function.__kwdefaults__]
    return [function.__code__, defaults, vars(function), _with_members(used, names)]


def _with_inner(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for item in code.co_consts:
        if isinstance(item, types.CodeType):
            yield from _with_inner(item)


def _named(namespace: Mapping[str, Any], names: set[str]) -> list[Any]:
    return [namespace[name] for name in sorted(names & namespace.keys())]


def _with_members(values: Iterable[Any], names: set[str]) -> list[Any]:
    """The values, and whatever these names may stand for in the user's modules among them."""
    found, opened = list(values), set()
    for value in found:
        if isinstance(value, types.ModuleType) and value not in opened:
            opened.add(value)
            found += _named(vars(value), names) if _is_users(value.__name__) else []
    return found


def _imported(code: types.CodeType, namespace: dict[str, Any]) -> Iterator[types.ModuleType]:
    """The user's modules that the code imports only as it runs."""
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, members, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(Exception):  # The run will meet the same fault, and report it.
                if level.argval or _is_users_to_import(step.argval.partition(".")[0]):
                    yield __import__(step.argval, namespace, None, members.argval, level.argval)


def _is_users_to_import(package: str) -> bool:
    if package in sys.modules:
        return _is_users(package)
    spec = importlib.util.find_spec(package)
    if spec is None:
        return False
    return _is_own([spec.origin] if spec.has_location else spec.submodule_search_locations or ())


def _is_users(module_name: str | None) -> bool:
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return True
    if module.__name__.partition(".")[0] == "relframe":
        return False
    file = getattr(module, "__file__", None)
    return _is_own([file] if file else vars(module).get("__path__", ()))


def _is_own(places: Iterable[str | None]) -> bool:
    return any(place and not is_installed(place) for place in places)
