"""The page of an output folder, from its files alone."""

from pathlib import Path
from typing import Any

from relframe.contracts.errors import RelframeError
from relframe.contracts.files import RESULT_FILE
from relframe.evaluation.database import STORE_FILE
from relframe.evaluation.status import read_status
from relframe.report import contents, opening, sweep_opening
from relframe.report.page import page
from relframe.report.unfinished import unfinished_page
from relframe.results.posterior import Posterior
from relframe.results.result import Result, read_versioned
from relframe.results.secrets import without_secrets
from relframe.results.sweep import Sweep


def page_of_result(result: Result | Posterior | Sweep, folder: Path) -> str:
    """The store adds the crashes' reasons. A result stands without it."""
    result = without_secrets(result)  # One from before 0.3.0 may hold some.
    status: dict[str, Any] = {"folder": folder.resolve().name}
    try:
        if (folder / STORE_FILE).is_file():
            status |= read_status(folder)
    except RelframeError as error:
        status["unread"] = f"This report was made without the store. {error}"
    if isinstance(result, Posterior):
        start, builders = opening.of_posterior(result), contents.of_posterior(result, status)
    elif isinstance(result, Sweep):
        start, builders = sweep_opening.of_sweep(result), contents.of_sweep(result, status)
    else:
        start, builders = opening.of_result(result), contents.of_result(result, status)
    return page(start, builders)


def page_of_folder(folder: Path) -> str:
    if not (folder / RESULT_FILE).is_file():
        return unfinished_page(folder / STORE_FILE, read_status(folder))
    kind = read_versioned(folder).get("kind")
    reader = Posterior if kind == "posterior" else Sweep if kind == "sweep" else Result
    return page_of_result(reader.load(folder), folder)
