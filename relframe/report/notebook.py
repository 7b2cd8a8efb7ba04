"""A result in a notebook: the report's opening and one table, without the cost of figures."""

from typing import TYPE_CHECKING

from relframe.report import design, failures, opening, sweep, sweep_opening, updating
from relframe.report.templates import render

if TYPE_CHECKING:
    from relframe.results.posterior import Posterior
    from relframe.results.result import Result
    from relframe.results.sweep import Sweep


def of_result(result: "Result") -> str:
    section = design.design_values(result) or failures.likeliest_failure(result)
    return render("notebook", opening=opening.of_result(result), section=section)


def of_sweep(result: "Sweep") -> str:
    return render("notebook", opening=sweep_opening.of_sweep(result), section=sweep.curve(result))


def of_posterior(posterior: "Posterior") -> str:
    section = updating.prior_against_posterior(posterior.samples, posterior.tables, posterior.units)
    return render("notebook", opening=opening.of_posterior(posterior), section=section)
