"""What ``relframe check`` shows of random fields."""

from pathlib import Path

import numpy as np

from relframe.cli.terminal import say
from relframe.problem.problem import Problem

_DOTS_PER_INCH = 130


def show_fields(problem: Problem, folder: Path) -> None:
    """State each approximation, and draw a few realisations to a file in the folder."""
    names = [name for name, found in problem.inputs.distributions.items() if found.places()]
    if not names:
        return
    from relframe.analysis.fields import field_views
    from relframe.report.canvas import styled
    from relframe.report.fields import field_figure

    inputs = problem.inputs.by_scale()  # As the default method has them.
    tables = field_views(inputs, np.empty((0, inputs.dimension)), np.empty(0))
    folder.mkdir(parents=True, exist_ok=True)
    for index, name in enumerate(names):
        # Windows would take the files of 'E' and 'e' for one.
        twins = sum(other.casefold() == name.casefold() for other in names[:index])
        path = folder / f"field-{name}{f'-{twins + 1}' if twins else ''}.png"
        with styled():
            field_figure(name, problem.units.get(name), tables[name]).savefig(
                path, dpi=_DOTS_PER_INCH
            )
        remarks = inputs.distributions[name].remarks()
        say(f"Field {name}", " ".join([*remarks, f"Realisations are drawn in {path}"]), "bold")
