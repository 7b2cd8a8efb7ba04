"""What a report is made of."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from relframe.report.wording import shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame


@dataclass(frozen=True)
class Table:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: Sequence[bool]
    """For each column."""
    left_out: int = 0
    source: str = "result.json"
    """Where the rows that are left out can be found."""

    @classmethod
    def of(
        cls, frame: "DataFrame", most: int, digits: int = 4, to_hundredths: Sequence[str] = ()
    ) -> "Table":
        """The first `most` rows. An index with a name is a column like the others."""
        head = frame.head(most).reset_index(drop=not frame.index.name)
        columns = [
            [f"{x:z.2f}" if name in to_hundredths and math.isfinite(x) else x for x in column]
            for name, column in head.items()
        ]
        return cls(
            header=[str(name) for name in head.columns],
            rows=[[shown(cell, digits) for cell in row] for row in zip(*columns, strict=True)],
            numeric=[kind.kind in "iuf" for kind in head.dtypes],
            left_out=len(frame) - len(head),
        )


@dataclass(frozen=True)
class Section:
    name: str
    """Its anchor in the page, and its key among the figures."""
    heading: str
    caption: str
    """How to read it."""
    draw: "Callable[[], Figure] | None" = None
    table: Table | None = None
    facts: dict[str, str] = field(default_factory=dict)
    listing: Sequence[str] = ()
    """The lines of a file."""

    @property
    def is_long(self) -> bool:
        """Whether it may run over the end of a printed page."""
        rows = self.table.rows if self.table else ()
        return len(rows) + len(self.facts) // 2 + len(self.listing) > 12
