"""A digest of a Python function and of all that it reads, stable between processes."""

import functools
import hashlib
import sys
import sysconfig
import types
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePath
from typing import Any

import numpy as np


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
        if _is_users(value.__name__) and value.__file__:
            yield Path(value.__file__).read_bytes()
    else:
        for child in _children(value):
            yield from _parts(child, seen)


def _children(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, list | tuple):
        return list(value)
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
        members = {name: item for name, item in vars(value).items() if not name.startswith("__")}
        own = [members, vars(value).get("__call__"), value.__bases__]
        return own if _is_users(value.__module__) else [value.__qualname__]
    if hasattr(value, "__wrapped__"):
        return [value.__wrapped__]
    if isinstance(value, np.random.Generator | np.random.RandomState):
        return []  # Frozen SciPy distributions carry the global generator.
    try:
        return [type(value), value.__reduce_ex__(2)]
    except Exception:  # Locks, open files and the like hold no part of a model.
        return [type(value)]


def _function_children(function: types.FunctionType) -> list[Any]:
    cells = [cell.cell_contents for cell in function.__closure__ or () if cell != types.CellType()]
    if not _is_users(function.__module__):
        return [function.__module__, function.__qualname__, cells]
    names = sorted(_names_in(function.__code__) & function.__globals__.keys())
    used = [function.__globals__[name] for name in names]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, cells, used]


def _names_in(code: types.CodeType) -> set[str]:
    inner = [_names_in(item) for item in code.co_consts if isinstance(item, types.CodeType)]
    return set(code.co_names).union(*inner)


@functools.cache
def _is_users(module_name: str | None) -> bool:
    module = sys.modules.get(module_name or "")
    if module is None or module_name == "__main__":
        return True
    file = getattr(module, "__file__", None)
    if file is None or module.__name__.partition(".")[0] == "relframe":
        return False
    libraries = (sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    return not any(Path(file).is_relative_to(folder) for folder in libraries)
