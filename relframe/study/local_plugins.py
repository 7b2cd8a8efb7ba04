"""Plugins that lie beside a study as plain Python files."""

import re
import sys
import traceback
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from relframe.contracts.errors import InputError
from relframe.contracts.registry import register_plugin, registry

# Also keeps a file called, say, random.py from replacing a real module.
_PREFIX = "relframe_local_"


def use_local_plugins(modules: Mapping[str, ModuleType]) -> None:
    """Put one study's plugins in the place of any other study's."""
    for name, plugin in registry().manager.list_name_plugin():
        if isinstance(plugin, ModuleType) and plugin.__name__.startswith(_PREFIX):
            registry().remove(name)
    for name, module in modules.items():
        sys.modules[module.__name__] = module
        register_plugin(module, name)


def load_local_plugin(name: str, base_dir: Path) -> ModuleType:
    """Run the file afresh and register it under `name`, its path as the study gives it."""
    import cloudpickle

    path = base_dir / name
    if not path.is_file():
        raise InputError(f"The file '{name}' does not exist (sought at {path}).")
    module = ModuleType(_PREFIX + re.sub(r"\W", "_", name.removesuffix(".py")))
    module.__file__ = str(path)
    sys.modules[module.__name__] = module
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
        register_plugin(module, name)
    except (Exception, SystemExit) as error:
        del sys.modules[module.__name__]
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(path)]
        place = f" at line {lines[-1]}" if lines else ""
        raise InputError(f"'{name}' is broken{place}. {type(error).__name__}: {error}") from error
    if not registry().manager.get_hookcallers(module):
        raise InputError(f"'{name}' implements no hook. Mark each one with @relframe.hookimpl.")
    # Workers cannot import the file, so its classes travel with their code.
    cloudpickle.register_pickle_by_value(module)
    return module
