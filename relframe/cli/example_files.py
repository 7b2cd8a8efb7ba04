"""Where the examples are, and which files belong to them. The build runs this file on its own."""

from fnmatch import fnmatch
from pathlib import Path

IN_THE_WHEEL = "example-files"  # With a hyphen, so that it is no package.
_LEFT_BY_USE = (".*", "__pycache__", "*-results", "*.egg-info", "build", "dist", "venv")


def examples() -> dict[str, Path]:
    """The folder of each: in the wheel, or in the checkout of an editable install."""
    here = Path(__file__).resolve().parent
    root = here / IN_THE_WHEEL if (here / IN_THE_WHEEL).is_dir() else here.parents[1] / "examples"
    return {path.name: path for path in _own(root) if path.is_dir()}


def files_of(folder: Path) -> dict[str, bytes]:
    """The contents by relative name, without what running or installing an example leaves."""
    files: dict[str, bytes] = {}
    for path in _own(folder):
        if path.is_dir():
            files |= {f"{path.name}/{name}": content for name, content in files_of(path).items()}
        else:
            files[path.name] = path.read_bytes()
    return files


def _own(folder: Path) -> list[Path]:
    return [
        path
        for path in sorted(folder.iterdir())
        if not any(fnmatch(path.name, pattern) for pattern in _LEFT_BY_USE)
        and not (path.is_dir() and any(path.glob("*.sqlite*")))  # Results under another name.
    ]
