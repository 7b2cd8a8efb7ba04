"""The command line. Each command has a module, which imports nothing heavy until it is called."""

import atexit
import gc
from collections.abc import Callable

import typer

from relframe.cli.bench import bench
from relframe.cli.check import check
from relframe.cli.export import export
from relframe.cli.import_runs import import_runs
from relframe.cli.init import init
from relframe.cli.plugins import plugins
from relframe.cli.report import report
from relframe.cli.run import run
from relframe.cli.status import status
from relframe.cli.terminal import guarded

app = typer.Typer(
    help="Rare failure probabilities of models run by external simulators.",
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_COMMANDS: tuple[Callable[..., None], ...] = (
    init,
    run,
    check,
    status,
    report,
    export,
    import_runs,
    plugins,
    bench,
)
for command in _COMMANDS:
    app.command(command.__name__.removesuffix("_runs"))(guarded(command))


def main() -> None:
    # SciPy, pandas and Matplotlib load objects that live to the end. Searching those for garbage,
    # again and again as they load and once more at exit, takes a quarter of a short command.
    gc.set_threshold(5000, 10, 50)
    atexit.register(gc.freeze)
    app(prog_name="relframe")
