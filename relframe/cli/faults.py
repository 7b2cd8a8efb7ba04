"""A bug in a user's own plugin, told by its place and without relframe's own frames."""

import traceback
from importlib import metadata

from relframe.contracts.own_code import is_installed


def fault_of_a_plugin(error: Exception) -> str | None:
    """None if the error passed through no code but relframe's and its libraries'."""
    built_in = {"relframe"} | {
        entry.module.partition(".")[0] for entry in metadata.distribution("relframe").entry_points
    }
    plugins = {entry.module.partition(".")[0] for entry in metadata.entry_points(group="relframe")}
    places = traceback.extract_tb(error.__traceback__)
    for (frame, _), place in reversed(
        list(zip(traceback.walk_tb(error.__traceback__), places, strict=True))
    ):
        package = str(frame.f_globals.get("__name__")).partition(".")[0]
        is_library = place.filename.startswith("<") or is_installed(place.filename)
        if package not in built_in and (package in plugins or not is_library):
            return (
                f"{place.filename}, line {place.lineno}, in {place.name}: "
                f"{type(error).__name__}: {error}\n    {place.line}\n"
                "The fault is in this code, or in what it passed on. Finished runs stay in the "
                "store. For the whole traceback, run the study from Python with rf.load_study."
            )
    return None
