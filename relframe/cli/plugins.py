"""``relframe plugins``."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

from relframe.cli.terminal import console, say
from relframe.contracts.errors import InputError
from relframe.contracts.registry import KINDS, Registry, registry
from relframe.study.study import load_plugins


def plugins(
    study: Annotated[
        Path | None, typer.Argument(help="Include this study's local plugins.", metavar="[STUDY]")
    ] = None,
) -> None:
    """List the plugins and what each one registers."""
    with warnings.catch_warnings(action="ignore"):  # The broken ones are listed below.
        found = registry()
    if study is not None:
        from relframe.study.schema import validated
        from relframe.study.toml_file import read_toml

        load_plugins(validated(read_toml(study), study).plugins, study)
    for name, plugin in sorted(found.manager.list_name_plugin(), key=lambda pair: pair[0]):
        _describe(found, name, plugin)
    for name, reason in found.broken.items():
        say(name, f"broken, and skipped. {reason}", "bold red")
    clashes = []
    for kind in KINDS:
        for name in found.names(kind):
            try:
                found.factory(kind, name)
            except InputError as error:
                if sum((entry.kind, entry.name) == (kind, name) for entry in found.entries) > 1:
                    clashes.append(str(error))
                else:
                    say("Warning", error, "bold yellow")
    if clashes:
        raise InputError("\n".join(clashes))


def _describe(found: Registry, name: str, plugin: object) -> None:
    entries = [entry for entry in found.entries if entry.plugin == name and entry.listed]
    rows = {kind: [entry.name for entry in entries if entry.kind == kind] for kind in KINDS}
    hooks = found.manager.get_hookcallers(plugin) or []
    observing = {hook.name for hook in hooks if hook.spec and not hook.spec.opts["firstresult"]}
    rows["observes"] = list(observing - set(KINDS.values()))
    console().print(name, style="bold")
    for kind, names in rows.items():
        if names:
            console().print(f"  {kind:14}{', '.join(sorted(names))}")
