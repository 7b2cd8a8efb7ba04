"""One self-contained page."""

import base64
from collections.abc import Iterator, Sequence

import numpy as np

from relframe.report.canvas import styled, svg
from relframe.report.contents import Builder
from relframe.report.opening import Opening
from relframe.report.section import Section
from relframe.report.templates import render


def page(opening: Opening, builders: Sequence[Builder]) -> str:
    with styled(), np.errstate(all="ignore"):
        return render("page", opening=opening, sections=list(_drawn(builders)))


def _drawn(builders: Sequence[Builder]) -> Iterator[tuple[Section, str | None]]:
    """Each section with its image. As an image, no SVG can affect the page or another figure."""
    for index, build in enumerate(builders):
        section = image = None
        try:
            section = build()
            if section and section.draw:
                image = base64.b64encode(svg(section.draw())).decode()
        except Exception as error:  # A plugin's odd table must not cost the other sections.
            heading = section.heading if section else "A missing section"
            reason = f"It could not be drawn ({type(error).__name__}: {error})."
            section = Section(f"fault-{index}", heading, f"{reason} Its data are in result.json.")
        if section:
            yield section, image
