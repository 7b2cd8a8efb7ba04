"""``relframe init``. A new plugin is an example package under another name."""

import ast
import keyword
import os
import re
import shlex
import subprocess
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from relframe.cli.example_files import examples, files_of
from relframe.cli.terminal import console
from relframe.contracts.errors import InputError, suggest
from relframe.contracts.registry import registry

_FIRST_STUDY = "beam"
_EXAMPLE_OF = {"sampler": "line_sampling", "adapter": "toy_solver"}


def init(
    folder: Annotated[
        Path | None,
        typer.Argument(
            help="Default: a folder with the example's or plugin's name.", metavar="DIR"
        ),
    ] = None,
    example: Annotated[
        str | None,
        typer.Option(help=f"Such as tunnel or slope. Default: {_FIRST_STUDY}.", metavar="NAME"),
    ] = None,
    sampler: Annotated[
        str | None, typer.Option(help="Start a package with this method.", metavar="NAME")
    ] = None,
    adapter: Annotated[
        str | None, typer.Option(help="Start a package with this adapter.", metavar="NAME")
    ] = None,
) -> None:
    """Write a working study, or a plugin with its tests."""
    if sum(name is not None for name in (example, sampler, adapter)) > 1:
        raise InputError("Give only one of --example, --sampler and --adapter.")
    if sampler is not None:
        name, files = _plugin("sampler", sampler)
    elif adapter is not None:
        name, files = _plugin("adapter", adapter)
    else:
        name = _FIRST_STUDY if example is None else example
        files = _example(name)
    folder = folder or Path(name)
    _write(files, folder)
    console().print(f"Wrote {', '.join(files)} in {folder}. Next:")
    for command in _next_commands(folder, is_package="pyproject.toml" in files):
        join = subprocess.list2cmdline if os.name == "nt" else shlex.join
        console().print(f"  {join(command)}")


def _example(name: str) -> dict[str, bytes]:
    known = examples()
    if name not in known:
        raise InputError(f"Unknown example '{name}'. {suggest(name, known)}")
    return files_of(known[name])


def _plugin(kind: str, name: str) -> tuple[str, dict[str, bytes]]:
    if not re.fullmatch(r"[a-z][a-z0-9]*([_-][a-z0-9]+)*", name) or len(name) > 40:
        raise InputError(
            f"{name!r:.60} cannot name the {kind}. Use up to 40 lower-case letters, digits and "
            f"single underscores, starting with a letter, such as my_{kind}."
        )
    name, old = name.replace("-", "_"), _EXAMPLE_OF[kind]
    files = _example(old)
    if name in registry().names(kind) or find_spec(f"relframe_{name}"):
        raise InputError(f"The name '{name}' is taken by something installed. Choose another.")
    class_name = _spellings(name)[-1]
    code = ast.walk(ast.parse(files[f"relframe_{old}.py"]))
    used = {node.id for node in code if isinstance(node, ast.Name)} - set(_spellings(old))
    if class_name in used or keyword.iskeyword(class_name):
        raise InputError(
            f"The {kind}'s class would be {class_name}, a name that its code needs for something "
            "else. Choose another name."
        )
    new = dict(zip(_spellings(old), _spellings(name), strict=True))

    def renamed(text: str) -> str:
        return re.sub("|".join(new), lambda match: new[match[0]], text)

    return name, {renamed(file): renamed(text.decode()).encode() for file, text in files.items()}


def _spellings(name: str) -> tuple[str, str, str]:
    """For a module, a package on an index, and a class."""
    return name, name.replace("_", "-"), "".join(map(str.capitalize, name.split("_")))


def _write(files: dict[str, bytes], folder: Path) -> None:
    for parent in {parent for name in files for parent in (folder / name).parents}:
        if os.path.lexists(parent) and not parent.is_dir():
            raise InputError(f"'{parent}' is not a folder. Name another one.")
    if present := [name for name in files if os.path.lexists(folder / name)]:
        raise InputError(
            f"'{folder}' already holds {', '.join(present)}, so nothing was written. "
            "Name another folder."
        )
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        with (folder / name).open("xb") as file:
            file.write(content)


def _next_commands(folder: Path, is_package: bool) -> list[list[str]]:
    study = str(folder / "study.toml")
    if not is_package:
        return [["relframe", "check", study], ["relframe", "run", study]]
    # pip takes a bare name for a package on its index.
    path = str(folder) if folder.is_absolute() else f"{os.curdir}{os.sep}{folder}"
    return [["pip", "install", "-e", f"{path}[test]"], ["pytest", path], ["relframe", "run", study]]
