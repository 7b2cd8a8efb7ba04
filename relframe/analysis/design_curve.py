"""From Pf at a few values of a constant to a curve, and to the value that a target requires."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from relframe.contracts.caveat import Caveat
from relframe.contracts.sampler import Array
from relframe.contracts.units import labelled
from relframe.problem.swept import Swept

_STEPS_OF_THE_SEARCH = 4096
# Where one mechanism takes over from another in the middle of a cell, the curve is off by up to
# this many times its miss at a value that is left out. Where beta is smooth, that miss is small.
_AT_A_KINK = 2.0
_FAR_WIDER = 2.0  # Only then does an interval give way, so that no lucky neighbour narrows it.
_FARTHEST_BETA = 37.0  # Stands for a probability of 0.
_CERTAIN_BETA = -8.0  # From here down Pf is 1 to the last digit.


@dataclass(frozen=True)
class Curve:
    """Of a range, beta is a monotone cubic between the values (Fritsch and Butland, 1984)."""

    swept: Swept
    places: NDArray[np.intp]
    """Among the constant's values, in rising order."""
    estimates: Array
    """``(places, 3)``: Pf, and the ends of its interval."""

    @property
    def values(self) -> Array:
        return self.swept.values[self.places]

    def supported(self) -> "Curve":
        """A value that few runs have tested is known as well as any between its neighbours."""
        from scipy.special import ndtr

        nodes, estimates = self.swept.coordinates[self.places], self.estimates.copy()
        for row in range(1, len(nodes) - 1) if self.swept.is_range else ():
            if not estimates[row - 1 : row + 2, 0].all():
                continue
            others = Curve(self.swept, np.delete(self.places, row), np.delete(estimates, row, 0))
            own, borrowed = _betas(estimates[row]), _betas(others.at(nodes[[row]])[0])
            above, below = abs(own[0] - borrowed[0]) + np.abs(borrowed[1:] - borrowed[0])
            if _FAR_WIDER * (above + below) < own[1] - own[2]:
                ends = np.clip([own[0] + above, own[0] - below], own[2], own[1])
                estimates[row, 1:] = ndtr(-ends)
        return replace(self, estimates=estimates)

    def at(self, coordinates: Array) -> Array:
        """As `estimates`. Beside a value that has only a bound, so has the curve."""
        from scipy.special import ndtr

        nodes, (pf, _, high) = self.swept.coordinates[self.places], self.estimates.T
        cell = (np.searchsorted(nodes, coordinates) - 1).clip(0, len(nodes) - 2)
        found = np.zeros((len(coordinates), 3))
        found[:, 2] = np.maximum(high[cell], high[cell + 1])
        betas = _betas(self.estimates.T)
        known = np.flatnonzero(pf > 0)
        for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1):
            rows = np.isin(cell, run[:-1])
            if rows.any():
                found[rows] = ndtr(-_between(nodes[run], betas[:, run], coordinates[rows]))
        on_a_node, own = np.nonzero(np.abs(coordinates[:, None] - nodes) < 1e-9)
        found[on_a_node] = self.estimates[own]
        return found


@dataclass(frozen=True)
class Governing(Curve):
    """Of several modes, at each value the one that is furthest above its own target."""

    modes: Sequence[tuple[Curve, float]]
    """Each with the factor that takes its target to the least of them."""

    @classmethod
    def of(cls, goals: Sequence[tuple[Curve, float]]) -> tuple["Governing", float]:
        """From curves with their targets. It meets the target that is returned if they all do."""
        (first, _), least = goals[0], min(target for _, target in goals)
        modes = [(curve, least / target) for curve, target in goals]
        estimates = _worst([factor * curve.estimates for curve, factor in modes])
        return cls(first.swept, first.places, estimates, modes), least

    def at(self, coordinates: Array) -> Array:
        return _worst([factor * curve.at(coordinates) for curve, factor in self.modes])


def _worst(estimates: Sequence[Array]) -> Array:
    """Where a mere bound lies above the others' intervals, there is only that bound."""
    each = np.array(estimates)
    found, highest = each.max(axis=0), each[:, :, 2].argmax(axis=0)
    found[each[highest, np.arange(len(found)), 0] == 0, 0] = 0
    return found


def _betas(probabilities: Array) -> Array:
    from scipy.special import ndtri

    return np.clip(-ndtri(probabilities), _CERTAIN_BETA, _FARTHEST_BETA)


def _between(nodes: Array, betas: Array, places: Array) -> Array:
    """Beta and the ends of its interval, which also allows for the interpolation's own error."""
    from scipy.interpolate import PchipInterpolator

    beta = PchipInterpolator(nodes, betas[0])(places)
    # How far the curve would miss each value without it, beyond that value's standard error.
    misses = np.zeros(len(nodes))
    for index in range(1, len(nodes) - 1):
        without = PchipInterpolator(np.delete(nodes, index), np.delete(betas[0], index))
        misses[index] = abs(without(nodes[index]) - betas[0, index])
    misses = _AT_A_KINK * np.maximum(misses - np.abs(betas[2] - betas[0]) / 2, 0)
    if len(nodes) == 2:
        misses[:] = np.ptp(betas[0]) / 2
    cell = (np.searchsorted(nodes, places) - 1).clip(0, len(nodes) - 2)
    share = (places - nodes[cell]) / np.diff(nodes)[cell]
    error = 4 * share * (1 - share) * np.maximum(misses[cell], misses[cell + 1])
    # Neighbours share a surrogate, so their errors are not taken to average out.
    above, below = (np.interp(places, nodes, np.abs(end - betas[0])) for end in betas[1:])
    return np.column_stack([beta, beta + np.hypot(above, error), beta - np.hypot(below, error)])


class Requirement(NamedTuple):
    value: float | None = None
    interval: tuple[float, float] | None = None
    crossings: tuple[float, ...] = ()
    warnings: tuple[Caveat, ...] = ()


def requirement(curve: Curve, target: float | None, units: Mapping[str, str]) -> Requirement:
    if target is None:
        return Requirement()
    name = labelled(curve.swept.name, units)
    if not curve.swept.is_range:
        return _among_alternatives(curve, target, name)
    ends = curve.swept.coordinates
    fine = np.union1d(np.linspace(ends[0], ends[-1], _STEPS_OF_THE_SEARCH + 1), ends[curve.places])
    values, (pf, low, high) = curve.swept.value_at(fine), curve.at(fine).T
    # A bound that lies above the target does not meet it.
    meets, in_doubt = np.where(pf > 0, pf, high) <= target, (low <= target) & (target < high)
    known = np.flatnonzero((pf > 0) | ~in_doubt)
    changes = np.flatnonzero(np.diff(meets[known]))
    sides = np.column_stack([known[changes], known[changes + 1]])
    if not len(sides):
        return Requirement(warnings=(_none(values, meets[known], in_doubt, name),))
    safe = np.where(meets[sides[:, 0]], sides[:, 0], sides[:, 1])
    crossings = tuple(values[safe].tolist())
    clear = np.flatnonzero(~in_doubt)
    # Noise may cross the target to and fro. With no clear value between, that is one crossing.
    if len(sides) % 2 == 0 or ((clear > sides.min()) & (clear < sides.max())).any():
        return Requirement(crossings=crossings, warnings=(_several(crossings, meets[0], name),))
    first = clear[clear <= sides.min()].max(initial=0)
    last = clear[clear >= sides.max()].min(initial=len(values) - 1)
    warnings = []
    if in_doubt[first] or in_doubt[last]:
        text = (
            f"The interval of the required {name} reaches the end of the range, and the true value "
            "may lie beyond it. Raise the budget, and widen the range if that does not settle it."
        )
        warnings.append(Caveat("required_at_end", text))
    required = crossings[0 if meets[sides[0, 0]] else -1]
    interval = float(values[first]), float(values[last])
    return Requirement(required, interval, (required,), tuple(warnings))


def _none(
    values: Array, meets: NDArray[np.bool_], in_doubt: NDArray[np.bool_], name: str
) -> Caveat:
    whole = f"{name} from {values[0]:.6g} to {values[-1]:.6g}"
    if not len(meets):
        text = f"The runs do not yet tell which {whole} meets the target. Raise the budget."
        return Caveat("no_required_value", text)
    text = f"{'Every' if meets.all() else 'No'} {whole} meets the target"
    advice = "Widen the range, and raise the budget"
    if in_doubt.any():
        doubted = values[in_doubt]
        text += f" as far as the runs tell (they leave doubt between {doubted[0]:.4g} and "
        text += f"{doubted[-1]:.4g})"
    text += f", so the range holds no required value. {advice}: the stored runs still teach."
    return Caveat("no_required_value", text)


def _several(crossings: tuple[float, ...], starts_safe: bool, name: str) -> Caveat:
    text = (
        f"Pf crosses the target {len(crossings)} times, at {name} = "
        f"{', '.join(f'{value:.4g}' for value in crossings)}, so there is no single required "
        f"value. The target is {'met' if starts_safe else 'not met'} below the first of these. "
        "Look at the curve. To settle one crossing, narrow the range and raise the budget."
    )
    return Caveat("several_required_values", text)


def _among_alternatives(curve: Curve, target: float, name: str) -> Requirement:
    """The one that meets the target with the least to spare."""
    values, (pf, low, high) = curve.values, curve.estimates.T
    judged = np.where(pf > 0, pf, high)
    in_doubt = (low <= target) & (target < high)

    def tightest(among: NDArray[np.bool_]) -> list[float]:
        return [float(values[among][judged[among].argmax()])] if among.any() else []

    meets, doubted = judged <= target, ", ".join(f"{value:.6g}" for value in values[in_doubt])
    if not meets.any():
        text = f"None of the alternatives for {name} meets the target"
        text += f", though it is too close to tell for {doubted}. Raise the budget" * bool(doubted)
        return Requirement(warnings=(Caveat("no_required_value", f"{text}."),))
    (required,), warnings = tightest(meets), []
    if np.count_nonzero(np.diff(meets)) > 1:
        text = (
            f"The alternatives for {name} that meet the target are "
            f"{', '.join(f'{value:.6g}' for value in values[meets])}, so neither all larger nor "
            f"all smaller ones than {required:.6g} do. Look at each one's Pf."
        )
        warnings.append(Caveat("several_required_values", text))
    if not (high <= target).any():
        text = f"It is too close to tell whether {name} = {doubted} meets the target."
        warnings.append(Caveat("required_at_end", f"{text} Raise the budget, or add a safer one."))
    possible = [required, *tightest(high <= target), *values[in_doubt].tolist()]
    return Requirement(required, (min(possible), max(possible)), (), tuple(warnings))
