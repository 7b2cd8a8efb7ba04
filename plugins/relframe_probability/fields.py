"""Normal and lognormal random fields, at given points."""

import copy
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from relframe import InputError
from relframe.plugin import Array, Caveat, Distribution, Inputs
from relframe_probability.hierarchical import Hierarchical, with_constants
from relframe_probability.marginal import LOG_ROOT_TWO_PI
from relframe_probability.normal import lognormal, normal
from relframe_probability.parameters import Number
from relframe_probability.spatial import doubts, geometry, pointwise
from relframe_probability.spatial.autocorrelation import Kind, autocorrelation_of
from relframe_probability.spatial.crossed import Crossing
from relframe_probability.spatial.layout import Layout, shared_layout
from relframe_probability.spatial.measurements import Measurements, Readings, measurements_of
from relframe_probability.spatial.pointwise import Pointwise, PointwiseGivenParents
from relframe_probability.spatial.source import Source

_MOST_POINT_BY_POINT = 10_000
_NO_CORRELATION = 0.01
_SAME_SKEW = 0.02  # Within this, a linear coefficient is the same to about three digits.


@dataclass(frozen=True, eq=False)
class Site:
    """Where a field lies, and what was measured there."""

    axes: geometry.Axes
    places: Array
    frame: geometry.Frame
    layout: Layout
    measurements: Measurements | None

    @cached_property
    def coverage(self) -> doubts.Coverage | None:
        if self.measurements is None:
            return None
        return doubts.coverage(
            self.measurements.places, self.places, self.axes, self.frame, self.layout
        )


class Field(Distribution):
    """A distribution at each point, whose normal scores are correlated in space."""

    size: int

    def __init__(
        self, is_log: bool, options: pointwise.Options, site: Site, is_by_scale: bool
    ) -> None:
        self.is_log, self.site, self.size = is_log, site, site.layout.size
        self.options = {
            key: pointwise.per_point(key, given, self.size) if key in pointwise.MOMENTS else given
            for key, given in options.items()
            if given is not None
        }
        self.varies = any(isinstance(given, np.ndarray) for given in self.options.values())
        """Whether its mean or its spread differs from point to point."""
        self.average = pointwise.average_point(
            lognormal if is_log else normal, self.options, self.size
        )
        self.support, self.parents = self.average.support, self.average.parents
        is_pointwise = self.varies and not self.parents
        self.marginal = Pointwise(is_log, self.options) if is_pointwise else self.average
        self.source = Source(site.layout, is_by_scale, None if self.parents else self._readings())

    def _readings(self) -> Readings | None:
        site, measured = self.site, self.site.measurements
        if measured is None:
            return None
        local = {
            key: measured.local(given, site.places) if isinstance(given, np.ndarray) else given
            for key, given in self.options.items()
        }
        self._at_measurements = Pointwise(self.is_log, local)
        scores = measured.as_scores(self._at_measurements)
        return Readings(site.frame(measured.places), *scores)

    def from_normal(self, u: Array) -> Array:
        return self.marginal.from_normal(self.source.scores.from_normal(u))

    def to_normal(self, x: Array) -> Array:
        return self.source.scores.to_normal(self.marginal.to_normal(x))

    def log_density(self, x: Array) -> Array:
        scores = self.marginal.to_normal(x)
        inside = np.isfinite(scores).all(axis=1)
        scores = np.where(np.isfinite(scores), scores, 0.0)
        independent = (-0.5 * scores * scores - LOG_ROOT_TWO_PI).sum(axis=1)
        joint = self.marginal.log_density(x) + self.source.scores.log_density(scores) - independent
        return np.where(inside, joint, -np.inf)

    def pull_back(self, u: Array, gradient: Array) -> Array:
        scores = self.source.scores
        return scores.pull_back(u, self.marginal.pull_back(scores.from_normal(u), gradient))

    def pull_to_parents(
        self, values: Mapping[str, Any], u: Array, gradient: Array
    ) -> dict[str, Array]:
        if not self.parents:
            return {}
        return self.marginal.pull_to_parents(values, self.source.scores.from_normal(u), gradient)

    def describe(self) -> tuple[str, float, float]:
        name, mean, std = self.marginal.describe()
        kind, given, parents = name.partition(" given ")
        return f"{kind} field{given}{parents}", mean, std

    def quantiles(self, u: Array) -> Array:
        return self.marginal.quantiles(u)

    def places(self) -> dict[str, Array]:
        return dict(zip(self.site.axes, self.site.places.T, strict=True))

    def measured(self) -> dict[str, Array] | None:
        if (found := self.site.measurements) is None:
            return None
        return dict(zip(self.site.axes, found.places.T, strict=True), value=found.values)

    def caveats(self) -> tuple[Caveat, ...]:
        measured, readings = self.site.measurements, self.source.readings
        if measured is None or readings is None or self.site.coverage is None:
            return ()
        medians = self.source.alone.from_normal(np.zeros((1, self.size)))
        found = (
            doubts.of_place(self.site.coverage),
            doubts.of_values(measured, self._at_measurements),
            doubts.of_swing(measured, readings, medians[0], self.marginal.from_normal(medians)[0]),
        )
        return tuple(caveat for caveat in found if caveat)

    def remarks(self) -> tuple[str, ...]:
        remarks = []
        if self.varies:
            remarks.append(
                "Its mean or spread differs from point to point; the inputs' table has averages."
            )
        if (coverage := self.site.coverage) is not None:
            remarks.append(
                f"It is conditioned on {coverage.count:,} measurement(s), of which "
                f"{coverage.inside:,} lie within it and {coverage.bearing:,} are near enough to "
                "bear on it. The table of inputs describes it without them."
            )
        if self.source.is_by_scale and not self.site.layout.is_exact:
            checked, variance, correlation = self.site.layout.errors
            remarks.append(
                "It is approximated: each point depends on the nearest of the coarser points "
                f"(Vecchia's method). At {checked} points that were checked, the variance is "
                f"within {math.ceil(1000 * variance) / 10:g} % of the model's, and the correlation "
                f"with every other point within {math.ceil(1000 * correlation) / 1000:g}."
            )
        return tuple(remarks)

    def relevance(self) -> Array:
        return self.source.alone.relevance()

    def by_scale(self) -> "Field":
        if self.source.is_by_scale:
            return self
        return self._with(source=replace(self.source, is_by_scale=True))

    def crossed(self, crossing: Crossing) -> "Field":
        """As one of several fields that are conditioned together."""
        source = replace(self.source, layout=crossing.layout, is_by_scale=True, crossing=crossing)
        return self._with(source=source)

    def has_one_shape(self) -> bool:
        """Whether its points' distributions differ in no more than their origin and unit."""
        if not isinstance(self.marginal, Pointwise):
            return True
        low, middle, high = self.marginal.quantiles(np.array([-2.0, 0.0, 2.0]))
        return bool(np.ptp((high - middle) / (middle - low)) < _SAME_SKEW)

    def bind(self, ancestors: Inputs) -> "Field":
        options = {
            key: ancestors.constants.get(given, given) if isinstance(given, str) else given
            for key, given in self.options.items()
        }
        options = with_constants(options, ancestors)
        has_arrays = any(isinstance(given, np.ndarray) for given in options.values())
        bound = Field(self.is_log, options, self.site, self.source.is_by_scale or has_arrays)
        if not bound.parents:
            return bound
        if self.site.measurements is not None:
            raise InputError(
                f"a field with measurements cannot take a parameter from '{bound.parents[0]}', "
                "which is random: they would tell of that input too. Give it a number."
            )
        bound.marginal = bound.average = bound.average.bind(ancestors)
        if bound.varies:
            assert isinstance(bound.average, Hierarchical)
            bound.marginal = PointwiseGivenParents(bound.average, self.is_log, bound.options)
        bound.support, bound.parents = bound.average.support, bound.average.parents
        return bound

    def given(self, values: Mapping[str, Any]) -> "Field":
        return (
            self._with(marginal=self.marginal.given(values), parents=()) if self.parents else self
        )

    def varied(self, mean_factor: float, cov_factor: float) -> "Field | None":
        marginal = self.marginal.varied(mean_factor, cov_factor)
        average = self.average.varied(mean_factor, cov_factor) or self.average
        return None if marginal is None else self._with(marginal=marginal, average=average)

    def _with(self, **changes: Any) -> "Field":
        field = copy.copy(self)
        vars(field).update(changes)
        return field


def at_a_point(distribution: Distribution) -> Distribution:
    """For a field, the distribution at an average point."""
    return distribution.average if isinstance(distribution, Field) else distribution


def _factory(is_log: bool) -> Callable[..., Field]:
    def field(
        *,
        points: Any,
        mean: Any,
        std: Any = None,
        cov: Any = None,
        lower: Number = None,
        upper: Number = None,
        correlation_length: Any = None,
        scale_of_fluctuation: Any = None,
        autocorrelation: Kind = "exponential",
        smoothness: Number = None,
        dip: Number = None,
        dip_direction: Number = None,
        measurements: Any = None,
    ) -> Field:
        """A random field on points, by mean with cov or std, and a length for each direction."""
        axes, places = geometry.places_of(points)
        geometry.refuse_twins(places)
        model = autocorrelation_of(autocorrelation, smoothness)
        if (correlation_length is None) == (scale_of_fluctuation is None):
            raise InputError(
                "A field needs exactly one of 'correlation_length' and 'scale_of_fluctuation'."
            )
        turn = geometry.bedding_axes(dip, dip_direction, axes)
        varying = geometry.varying_axes(axes, places, turn)
        if scale_of_fluctuation is None:
            lengths = geometry.lengths_of("correlation_length", correlation_length, axes, varying)
        else:
            scales = geometry.lengths_of(
                "scale_of_fluctuation", scale_of_fluctuation, axes, varying
            )
            lengths = scales / model.scale_of_fluctuation
        frame = geometry.Frame(places[0], lengths, turn)
        measured = None if measurements is None else measurements_of(measurements, axes, places)
        site = Site(axes, places, frame, shared_layout(frame(places), model), measured)
        _refuse_distant_measurements(site)
        # Stored runs may come from the Cholesky factor of such a field, so it keeps that one.
        is_plain = (
            len(places) <= _MOST_POINT_BY_POINT
            and all(given is None for given in (scale_of_fluctuation, smoothness, dip, measured))
            and all(given is None or np.isscalar(given) for given in (mean, std, cov))
        )
        options = {"mean": mean, "std": std, "cov": cov, "lower": lower, "upper": upper}
        return Field(is_log, options, site, is_by_scale=not is_plain)

    return field


normal_field = _factory(is_log=False)
lognormal_field = _factory(is_log=True)


def _refuse_distant_measurements(site: Site) -> None:
    if site.measurements is None:
        return
    measured, points = site.frame(site.measurements.places), site.layout.points
    gaps = measured - np.clip(measured, points.min(axis=0), points.max(axis=0))
    if site.layout.model.of_squares((gaps**2).sum(axis=1)).max() < _NO_CORRELATION:
        raise InputError(
            "The field's measurements all lie too far from its points to tell anything: the first "
            f"is at {tuple(site.measurements.places[0].tolist())}, and the first point at "
            f"{tuple(site.places[0].tolist())}. Give both in the same coordinates."
        )
