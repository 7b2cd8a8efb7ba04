"""The filled lines of a model's templates, in which a wrong sign or unit shows before any run."""

from collections.abc import Mapping
from typing import Any

from relframe.cli.terminal import console
from relframe.contracts.adapter import Adapter

_MOST_FROM_A_LOOP, _MOST_LINES, _WIDEST_LINE = 2, 200, 300


def print_filled_lines(model: Adapter, inputs: Mapping[str, Any]) -> None:
    from relframe.external.program import programs_of

    for program in programs_of(model):
        for name, lines in program.filled_lines(inputs).items():
            if not lines:
                continue
            console().print(f"\nFilled in at the medians: {name}", style="bold")
            shown = [line for line in lines if line.earlier < _MOST_FROM_A_LOOP][:_MOST_LINES]
            width = len(str(shown[-1].number))
            for number, text, _ in shown:
                cut = text if len(text) <= _WIDEST_LINE else f"{text[:_WIDEST_LINE]} ..."
                console().print(f"  {number:>{width}} | {cut}")
            if len(shown) < len(lines):
                console().print(
                    f"  and {len(lines) - len(shown):,} more; --keep keeps the whole file"
                )
