"""Saved states, in a format of the stub's own. FLAC3D cannot read them, nor the stub FLAC3D's."""

import pickle
from pathlib import Path
from typing import Any

from .errors import CommandError

_START = b"flac3d-stub state 1\n"
# A state holds nothing but these, so that restoring one cannot run code.
_OWN = {
    "fish_expressions": ("Constant", "Name", "Operation"),
    "fish_statements": ("Assign", "Commands", "Function", "If", "Jump", "Loop"),
    "grid": ("Grid",),
    "intrinsics": ("Pointer",),
    "model": ("Model",),
    "simulation": ("Simulation",),
    "supports": ("Element", "Supports"),
}
_ALLOWED = {(f"{__package__}.{module}", name) for module in _OWN for name in _OWN[module]} | {
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
}


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        if (module, name) not in _ALLOWED:
            raise pickle.UnpicklingError(f"{module}.{name}")
        return super().find_class(module, name)


def save(path: Path, state: Any) -> None:
    try:
        path.write_bytes(_START + pickle.dumps(state, protocol=4))
    except (OSError, ValueError) as error:
        raise unable_to_open(path, error) from None


def restore(path: Path) -> Any:
    try:
        file = path.open("rb")
    except (OSError, ValueError) as error:
        raise unable_to_open(path, error) from None
    with file:
        try:
            if file.read(len(_START)) == _START:
                return _Reader(file).load()
        except Exception:  # a damaged pickle can raise nearly anything
            raise CommandError(f"The saved state {path} is damaged.") from None
    raise CommandError(f"{path} was not saved by the stub, which cannot read FLAC3D's states.")


def unable_to_open(path: Path, error: Exception) -> CommandError:
    return CommandError(f"Unable to open the file {path}: {getattr(error, 'strerror', error)}.")
