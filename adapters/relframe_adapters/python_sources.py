"""A model's Python source, with the modules beside it that it imports, held in memory.

They are imported under a package name of their own. So two studies can each have a model.py, an
edit takes effect without a new interpreter, and a worker needs no copy of the files.
"""

import ast
import builtins
import hashlib
import importlib
import importlib.abc
import importlib.util
import sys
import threading
import traceback
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import metadata
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType
from typing import Any

from relframe import InputError
from relframe.plugin import suggest

_registering = threading.Lock()


@dataclass(frozen=True)
class _Module:
    path: Path
    source: bytes
    is_package: bool


@dataclass(frozen=True)
class Sources:
    main: str
    root: Path
    modules: dict[str, _Module]
    installed: bool
    """An installed package is imported as usual; its source only goes into the digest."""

    @classmethod
    def find(cls, place: str, base_dir: Path) -> "Sources":
        base_dir = base_dir.absolute()
        if place.lower().endswith(".py"):
            path = base_dir / place.replace("\\", "/")
            if not path.is_file():
                others = [other.name for other in path.parent.glob("*.py")]
                raise InputError(f"The model '{path}' was not found. {suggest(path.name, others)}")
            main = path.stem.replace(".", "_")
            first = {main: _Module(path, path.read_bytes(), is_package=False)}
            return cls(main, path.parent, _collected(first, path.parent, None), installed=False)
        if not all(part.isidentifier() for part in place.split(".")):
            raise InputError(f"'{place}' is neither a .py file nor the name of a module.")
        top = place.partition(".")[0]
        first = dict(_on_the_way(place, base_dir))
        if place in first:
            return cls(place, base_dir, _collected(first, base_dir, None), installed=False)
        spec = _installed_spec(top)
        if spec is None:
            raise InputError(f"The module '{place}' is neither in {base_dir} nor installed.")
        root = _root_of(spec)
        first = dict(_on_the_way(place, root))
        if _is_library(root):
            return cls(place, root, _collected(first, root, top), installed=True)
        # An editable install or a folder on PYTHONPATH: the user's own code, edited as they go.
        return cls(place, root, _collected(first, root, None), installed=place not in first)

    def borrowed_digests(self) -> list[str]:
        """Of the user's code that is imported from elsewhere on ``sys.path``. Call after `load`."""
        names = {name for item in self.modules.items() for name in _imports(*item)}
        digests = []
        for name in sorted(names):
            top = name.partition(".")[0]
            if top in self.modules or top.startswith("relframe"):
                continue
            spec = _installed_spec(top)
            if spec and (spec.has_location or spec.submodule_search_locations):
                root = _root_of(spec)
                if not _is_library(root):
                    modules = _collected(dict(_on_the_way(name, root)), root, None)
                    digests.append(Sources(name, root, modules, installed=True).digest)
        return digests

    def checksums(self) -> dict[str, str]:
        """The SHA-256 of each file, by its path from the root."""
        return {
            module.path.relative_to(self.root).as_posix(): hashlib.sha256(module.source).hexdigest()
            for module in self.modules.values()
            if module.source and not self.installed
        }

    def libraries(self) -> list[str]:
        """The installed packages that it imports, with their versions. Call after `load`."""
        names = {name for item in self.modules.items() for name in _imports(*item)}
        tops = {name.partition(".")[0] for name in names} - self.modules.keys()
        tops = (tops | {self.main.partition(".")[0]}) if self.installed else tops
        found = []
        for top in sorted(tops - sys.stdlib_module_names - {"", "relframe"}):
            try:
                found.append(f"{top} {metadata.version(top)}")
            except metadata.PackageNotFoundError:  # It is installed under another name.
                if version := getattr(sys.modules.get(top), "__version__", None):
                    found.append(f"{top} {version}")
        return found

    @property
    def digest(self) -> str:
        sources = sorted((name, module.source) for name, module in self.modules.items())
        # A checkout on Windows may differ in its line ends alone.
        same_anywhere = [(name, source.replace(b"\r\n", b"\n")) for name, source in sources]
        return hashlib.sha256(repr((self.main, same_anywhere)).encode()).hexdigest()

    def mention(self, word: str) -> bool:
        """Whether they have the word as a text, an attribute or the name of an argument."""
        return any(
            getattr(node, key, None) == word
            for module in self.modules.values()
            if word.encode() in module.source
            for node in ast.walk(ast.parse(module.source))
            for key in ("value", "attr", "arg")
        )

    def load(self) -> ModuleType:
        try:
            if self.installed:
                return importlib.import_module(self.main)
            return importlib.import_module(f"{self._registered()}.{self.main}")
        except (Exception, SystemExit) as error:
            files = {str(module.path) for module in self.modules.values()}
            frames = [f for f in traceback.extract_tb(error.__traceback__) if f.filename in files]
            place = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else self.main
            raise InputError(
                f"The model cannot be imported. {place}: {type(error).__name__}: {error}"
            ) from error

    def _registered(self) -> str:
        identity = hashlib.sha256(repr((self.digest, self.root)).encode()).hexdigest()
        package = f"_relframe_model_{identity[:16]}"
        with _registering:
            if package not in sys.modules:
                sys.meta_path.insert(0, _Importer(package, self.modules))
                spec = ModuleSpec(package, None, is_package=True)
                sys.modules[package] = importlib.util.module_from_spec(spec)
        return package


class _Importer(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    def __init__(self, package: str, modules: dict[str, _Module]) -> None:
        self._package = package
        self._modules = {f"{package}.{name}": module for name, module in modules.items()}

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        held = self._modules.get(fullname)
        if held is None:
            return None
        spec = ModuleSpec(fullname, self, origin=str(held.path), is_package=held.is_package)
        spec.has_location = True
        return spec

    def exec_module(self, module: ModuleType) -> None:
        held = self._modules[module.__name__]
        vars(module)["__builtins__"] = {**vars(builtins), "__import__": self._import}
        exec(compile(held.source, held.path, "exec", dont_inherit=True), vars(module))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        """What ``import`` does in the held modules: their siblings come first."""
        top = f"{self._package}.{name.partition('.')[0]}"
        if level or top not in self._modules:
            return builtins.__import__(name, globals, locals, fromlist, level)
        module = builtins.__import__(f"{self._package}.{name}", globals, locals, fromlist)
        return module if fromlist else sys.modules[top]


def _collected(first: dict[str, _Module], root: Path, only: str | None) -> dict[str, _Module]:
    """These modules, and all under `root` that they import, directly or not."""
    modules = dict(first)
    unread = list(first)
    while unread:
        name = unread.pop()
        for imported in _imports(name, modules[name]):
            if imported in modules or only not in (None, imported.partition(".")[0]):
                continue
            for found, module in _on_the_way(imported, root):
                if found not in modules:
                    modules[found] = module
                    unread.append(found)
    return modules


def _on_the_way(name: str, root: Path) -> Iterator[tuple[str, _Module]]:
    """The packages that lead to a dotted name, and its module, as far as they are under `root`."""
    parts = name.split(".")
    for depth in range(1, len(parts) + 1):
        dotted, folder = ".".join(parts[:depth]), root.joinpath(*parts[:depth])
        package, file = folder / "__init__.py", folder.parent / f"{folder.name}.py"
        if package.is_file():
            yield dotted, _Module(package, package.read_bytes(), is_package=True)
        elif file.is_file():
            yield dotted, _Module(file, file.read_bytes(), is_package=False)
            return
        elif folder.is_dir() and (depth > 1 or not _is_regular_module(dotted)):
            yield dotted, _Module(package, b"", is_package=True)
        else:
            return


def _installed_spec(name: str) -> ModuleSpec | None:
    try:
        return importlib.util.find_spec(name)
    except (ImportError, ValueError):
        return None


def _root_of(spec: ModuleSpec) -> Path:
    """The entry of ``sys.path`` that a top-level module comes from."""
    return Path(next(iter(spec.submodule_search_locations or [spec.origin or "."]))).parent


def _is_library(root: Path) -> bool:
    in_packages = bool({"site-packages", "dist-packages"} & set(root.parts))
    return in_packages or root.is_relative_to(sys.base_prefix)


def _is_regular_module(name: str) -> bool:
    """Python prefers such a module to a folder without ``__init__.py``."""
    spec = _installed_spec(name)
    return spec is not None and spec.origin is not None


def _imports(name: str, module: _Module) -> Iterator[str]:
    """Every dotted name that the module may import, also inside its functions."""
    try:
        tree = ast.parse(module.source, module.path)
    except (SyntaxError, ValueError):
        return  # Importing it says what is wrong.
    package = name.split(".") if module.is_package else name.split(".")[:-1]
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = package[: len(package) - node.level + 1] if node.level else []
            start = [*start, node.module] if node.module else start
            yield from (".".join([*start, alias.name]) for alias in node.names)
