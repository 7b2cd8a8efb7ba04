"""The answer of a sweep in a few lines, for the report and the console."""

from typing import TYPE_CHECKING

from relframe.report.opening import Headline, Opening, common_to_all, with_interval
from relframe.report.wording import mode_targets, over, probability, reliability_index, shown

if TYPE_CHECKING:
    from relframe.results.sweep import Sweep


def of_sweep(sweep: "Sweep") -> Opening:
    return Opening(
        title=sweep.setup.get("title") or f"Failure probability against {sweep.constant}",
        **common_to_all(sweep),
        headlines=_headlines(sweep),
    )


def _headlines(sweep: "Sweep") -> list[Headline]:
    """The required value; or without a target, Pf at both ends."""
    name, unit = sweep.constant, f" {sweep.units.get(sweep.constant, '')}".rstrip()
    given = ", given the observations" if sweep.setup.get("observed") else ""
    given = over(sweep.setup) + given
    targets = {f"Target Pf of {name}": own for name, own in mode_targets(sweep.modes).items()}
    if sweep.target_pf is not None:
        targets["Target Pf"] = sweep.target_pf
    if not targets:
        return [
            with_interval(f"Pf at {name} = {shown(value, 6)}{unit}", pf, low, high, given)
            for value, pf, low, high in sweep.curve.iloc[[0, -1]].to_numpy().tolist()
        ]
    if sweep.required is None or sweep.required_interval is None:
        value, remark = "several" if sweep.crossings else "none found", "see the warnings"
    else:
        low, high = sweep.required_interval
        # Enough digits to tell the ends apart, as for a water level of 1,203.4 m.
        digits = next((n for n in range(3, 9) if high - low > abs(high) * 10 ** (1 - n)), 5) + 1
        value = f"{shown(sweep.required, digits)}{unit}"
        remark = f"95 % interval {shown(low, digits)} to {shown(high, digits)}{unit}"
    return [
        Headline(f"Required {name}", value, remark),
        *(
            Headline(label, probability(target), f"beta {reliability_index(target)}{given}")
            for label, target in targets.items()
        ),
    ]
