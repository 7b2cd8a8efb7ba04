"""Which sections a result has, in their order."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from relframe.report import (
    cheap,
    design,
    failures,
    fields,
    outputs,
    probability,
    provenance,
    records,
    sweep,
    updating,
    years,
)
from relframe.report.canvas import styled
from relframe.report.section import Section

if TYPE_CHECKING:
    from relframe.results.posterior import Posterior
    from relframe.results.result import Result
    from relframe.results.sweep import Sweep

Builder = Callable[[], Section | None]
"""Gives None if the result has nothing for the section. Each may fail without the others."""


def of_result(result: "Result", status: records.Status) -> list[Builder]:
    treatment = records.treatment_of_crashes(result.setup.get("on_crash"), result.crash_share)
    if result.prior_pf is not None:
        treatment = "left out of the updated Pf"
    elif math.isnan(result.pf):
        treatment = None
    return [
        lambda: years.yearly(result),
        lambda: design.modes(result),
        lambda: design.watched(result),
        lambda: design.pf_given(result),
        lambda: cheap.two_models(result),
        lambda: design.overview(result),
        *(partial(design.design_values, result, index) for index in range(design.MOST_MECHANISMS)),
        *outputs.builders(result),
        lambda: probability.curve(result),
        lambda: probability.trace(result),
        lambda: probability.histogram(result),
        lambda: failures.runs(fields.averaged(result)),
        lambda: failures.sensitivities(result),
        lambda: failures.likeliest_failure(fields.averaged(result)),
        *fields.builders(result),
        lambda: failures.histories(result.tables.get("histories")),
        lambda: records.crashes(result.crashes, treatment, status),
        lambda: updating.observations(result.tables, result.units),
        lambda: updating.prior_against_posterior(
            result.posterior_samples, result.tables, result.units
        ),
        *_ending(result, status),
    ]


def of_posterior(posterior: "Posterior", status: records.Status) -> list[Builder]:
    return [
        lambda: updating.prior_against_posterior(
            posterior.samples, posterior.tables, posterior.units
        ),
        lambda: records.crashes(posterior.crashes, "given the likelihood zero", status),
        *_ending(posterior, status),
    ]


def of_sweep(result: "Sweep", status: records.Status) -> list[Builder]:
    treatment = records.treatment_of_crashes(result.setup.get("on_crash"))
    return [
        lambda: sweep.curve(result),
        lambda: sweep.modes(result),
        lambda: sweep.watched(result),
        lambda: failures.histories(result.tables.get("histories")),
        lambda: records.crashes(result.crashes, treatment, status),
        *_ending(result, status),
    ]


def _ending(result: "Result | Posterior | Sweep", status: records.Status) -> list[Builder]:
    return [
        *(partial(records.method_table, result, name) for name in result.tables),
        lambda: records.method_details(result),
        lambda: records.inputs(result),
        lambda: provenance.sources(result),
        lambda: provenance.medians(result),
        lambda: records.repeating(result, status),
        lambda: provenance.checking(result, status),
        lambda: provenance.files(result),
        lambda: provenance.study_text(result),
    ]


def figures(builders: list[Builder]) -> dict[str, Figure]:
    with styled():
        sections = [build() for build in builders]
        return {section.name: section.draw() for section in sections if section and section.draw}
