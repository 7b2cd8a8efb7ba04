"""Sections on what measurements taught."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from relframe.contracts.sampler import Array
from relframe.contracts.units import labelled
from relframe.report.canvas import BLUE, GREY, INK, legend, panels
from relframe.report.section import Section, Table
from relframe.report.shifts import divergences, largest_first, moments
from relframe.report.wording import label, printable
from relframe.sampling.weights import effective_count

_MOST_PANELS = 6
_MOST_ROWS = 15
_MOST_OBSERVATIONS = 200


def observations(tables: Mapping[str, pd.DataFrame], units: Mapping[str, str]) -> Section | None:
    if "observations" not in tables:
        return None
    named = tables["observations"].rename(columns={"std": "error"}).rename(columns=label)
    named = named.map(lambda cell: labelled(cell, units) if isinstance(cell, str) else cell)
    table = Table.of(named, _MOST_OBSERVATIONS)
    caption = "Each reading beside the updated model's mean and 95 % range; they should agree."
    return Section("observations", "Observations", caption, table=table)


def prior_against_posterior(
    samples: pd.DataFrame | None, tables: Mapping[str, pd.DataFrame], units: Mapping[str, str]
) -> Section | None:
    if samples is None or not len(samples):
        return None
    prior = tables.get("prior")
    mean, std = moments(list(samples), tables.get("inputs"), prior)
    order = largest_first(divergences(samples, mean, std))[:_MOST_ROWS]
    chosen, mean, std = samples.iloc[:, order], mean[order], std[order]
    summary = pd.DataFrame(
        {
            "Prior mean": mean,
            "Prior deviation": std,
            "Posterior mean": chosen.mean(),
            "Posterior deviation": chosen.std(),
            "2.5 %": chosen.quantile(0.025),
            "97.5 %": chosen.quantile(0.975),
        },
        index=chosen.columns,
    ).rename_axis("Input")
    summary = summary.rename(index=lambda name: labelled(name, units))
    table = Table.of(summary, _MOST_ROWS)

    def draw() -> Figure:
        count = min(len(order), _MOST_PANELS)
        columns = 2 if count == 4 else min(count, 3)
        figure, all_axes = panels(count, columns, 2.5 if count <= 3 else 4.0, 0.3)
        for index, axes in enumerate(all_axes):
            name = chosen.columns[index]
            draws = None if prior is None else prior[name].to_numpy()
            _panel(axes, chosen[name].to_numpy(), draws, mean[index], std[index])
            axes.set_xlabel(printable(labelled(name, units), 26))
        legend(all_axes[0])
        return figure

    caption = "Where the posterior has moved or narrowed, the data have told something."
    if len(order) < samples.shape[1]:
        caption += f" Of {samples.shape[1]:,} inputs, those that changed most."
    return Section("posterior", "Prior against posterior", caption, draw, table)


def _panel(axes: Axes, posterior: Array, prior: Array | None, mean: float, std: float) -> None:
    if prior is not None:
        axes.stairs(*_density(prior), fill=True, color=GREY, alpha=0.55, label="Prior")
    heights, edges = _density(posterior)
    axes.stairs(heights, edges, fill=True, color=BLUE, alpha=0.75, label="Posterior")
    if prior is None and np.isfinite([mean, std]).all():
        words = "Prior mean \N{PLUS-MINUS SIGN} one deviation"
        top = 1.12 * heights.max()
        axes.errorbar(mean, top, xerr=std, fmt="D", ms=5, color=INK, capsize=3, label=words)
    axes.set_yticks([])
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.ticklabel_format(axis="x", scilimits=(-3, 5))


def _density(values: Array) -> tuple[Array, Array]:
    values = values[np.isfinite(values)]
    low, high = np.quantile(values, [0.002, 0.998])  # One far draw would flatten the rest.
    room = max(abs(high) * 1e-9, 0.0 if high > low else 1e-9)
    # Resampled runs repeat, and fine bins would show each as a peak of the posterior.
    distinct = effective_count(np.unique(values, return_counts=True)[1].astype(float))
    edges = np.linspace(low - room, high + room, int(np.clip(np.sqrt(distinct), 8, 25)) + 1)
    return np.histogram(values, edges)[0] / (len(values) * np.diff(edges)), edges
