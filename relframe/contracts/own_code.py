"""Telling the user's own Python code, which changes and must travel, from installed libraries."""

import sysconfig
from functools import cache
from pathlib import Path


@cache
def is_installed(path: str) -> bool:
    """Whether a file or folder belongs to Python itself, or to a package installed in it."""
    if {"site-packages", "dist-packages"} & set(Path(path).parts):
        return True
    libraries = (sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    return any(Path(path).is_relative_to(folder) for folder in libraries)
