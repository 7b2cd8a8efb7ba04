"""What a reader must see first: the answer, the verdict, and the reasons to doubt them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

from relframe.contracts.caveat import APPROXIMATION, BORDERLINE
from relframe.contracts.registry import registry
from relframe.contracts.units import labelled
from relframe.report.wording import (
    counted,
    estimate,
    index_range,
    mode_targets,
    over,
    percent,
    printable,
    probability,
    quantile,
    reliability_index,
    shown,
)
from relframe.results.caveats import has_code
from relframe.results.targets import MET, NOT_MET, TOO_CLOSE, judged

if TYPE_CHECKING:
    from relframe.results.posterior import Posterior
    from relframe.results.result import Result
    from relframe.results.sweep import Sweep

_LONGEST_QUESTION = 300
_MOST_QUANTILES = 3
_HOUSEKEEPING = ("reweighted", "teachers", "unused_runs")
_SCOPE = (
    "The interval covers {} alone. It does not cover errors in the model, or in the distributions "
    "of the inputs."
)
_FAILS_WITHOUT_A_CONDITION = {
    "margin": "the model's margin is 0 or less",
    "failed": "the model says that it has failed",
}


class Headline(NamedTuple):
    label: str
    value: str
    remark: str = ""
    in_a_line: tuple[str, str] | None = None
    """The label and the text for the console, if they are worded otherwise there."""

    @property
    def line(self) -> tuple[str, str]:
        return self.in_a_line or (self.label, _remarked(self.value, self.remark))


def _remarked(value: str, remark: str) -> str:
    return f"{value} ({remark})" if remark else value


class Banner(NamedTuple):
    tone: str
    """``good``, ``bad`` or ``doubtful``."""
    heading: str
    text: str


@dataclass(frozen=True)
class Opening:
    title: str
    byline: str
    headlines: Sequence[Headline]
    solver: str
    banner: Banner | None = None
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    question: str = ""
    project: Mapping[str, str] = field(default_factory=dict)
    scope: str = ""
    """What the interval covers."""

    @property
    def stand_in(self) -> str | None:
        return _stand_in(self.solver)


def of_result(result: "Result") -> Opening:
    return Opening(
        title=result.setup.get("title")
        or ("Quantiles" if math.isnan(result.pf) else "Failure probability"),
        **common_to_all(result),
        headlines=[*_answer(result), *_before_the_observations(result)],
        banner=verdict(result),
    )


def of_posterior(posterior: "Posterior") -> Opening:
    logs, interval = posterior.log_interval, posterior.interval
    headlines = [
        Headline(
            "Log-evidence",
            f"{posterior.log_evidence:.2f}",
            "95 % interval {:.2f} to {:.2f}".format(*logs) if logs else "the method gives no error",
        ),
        Headline("Posterior samples", f"{len(posterior.samples):,}"),
    ]
    if 0 < posterior.evidence < math.inf:
        remark = "95 % interval {:.2e} to {:.2e}".format(*interval) if interval else ""
        headlines.insert(0, Headline("Evidence", f"{posterior.evidence:.2e}", remark))
    return Opening(
        title=posterior.setup.get("title") or "Inputs updated with data",
        **common_to_all(posterior),
        headlines=headlines,
    )


def common_to_all(result: "Result | Posterior | Sweep") -> dict[str, Any]:
    """The fields of an opening that every kind of result fills alike."""
    project = provenance_of(result).get("project", {})
    error = "the approximation's own spread" if is_approximate(result) else "the sampling error"
    aside = housekeeping(result)
    return {
        "byline": _byline(result),
        "question": _question(result),
        "project": {
            name[:1].upper() + name[1:].replace("_", " "): project[name] for name in project
        },
        "scope": _SCOPE.format(error),
        "solver": result.solver,
        "warnings": result.warnings,
        "notes": [*(note for note in result.notes if note not in aside), *_borderline_note(result)],
    }


def provenance_of(result: "Result | Posterior | Sweep") -> Mapping[str, Any]:
    """Empty for a result from before 0.3.0."""
    return result.setup.get("provenance", {})


def housekeeping(result: "Result | Posterior | Sweep") -> list[str]:
    """The notes on what became of stored runs, which belong with how to repeat the study."""
    return [note for note in result.notes if any(has_code([note], code) for code in _HOUSEKEEPING)]


def verdict(result: "Result") -> Banner | None:
    """Judged on the interval. Whatever casts doubt on the interval is named in the heading."""
    found = []
    if result.target_pf is not None:
        found.append(_against(result.pf, *result.interval, result.target_pf, over(result.setup)))
    for name, target in mode_targets(result.modes).items():
        assert result.modes is not None
        pf, low, high = result.modes.loc[name, ["pf", "low", "high"]]
        word, text = _against(pf, low, high, target, over(result.setup))
        found.append((word, f"The mode '{name}': {word}. {text}"))
    if not found:
        return None
    words, text = {word for word, _ in found}, " ".join(text for _, text in found)
    if TOO_CLOSE in words and NOT_MET not in words:
        remedy = "A sampling method" if is_approximate(result) else "A larger budget"
        return Banner("doubtful", "Too close to tell", f"{text} {remedy} may settle it.")
    met = words == {MET}
    heading = "Target met" if met else "Target not met"
    doubts = _doubts(result)
    if doubts:
        heading += f", {'but ' * met}{' and '.join(doubts)}"
    if doubts and met:
        text += " That alone does not show that the structure is safe enough."
    return Banner("bad" if not met else "doubtful" if doubts else "good", heading, text)


def _against(pf: float, low: float, high: float, target: float, period: str) -> tuple[str, str]:
    """The verdict, and a sentence that gives its reason."""
    word = judged(low, high, target)
    goal = f"the target of {probability(target)} (\N{GREEK SMALL LETTER BETA} = "
    goal += f"{reliability_index(target)}{period})"
    if word == TOO_CLOSE:
        return (
            word,
            f"{'The interval includes' if pf else 'The bound on Pf is still above'} {goal}.",
        )
    subject = "Pf" if low == high else "The whole interval" if pf else "The bound on Pf"
    return word, f"{subject} lies {'below' if word == MET else 'above'} {goal}."


def _doubts(result: "Result") -> list[str]:
    doubts = {
        f"with {counted(len(result.warnings), 'warning')}": bool(result.warnings),
        "by an approximation": is_approximate(result),
        "without an error estimate": result.interval[0] == result.interval[1],
        "on a stand-in solver": bool(_stand_in(result.solver)),
    }
    return [words for words, holds in doubts.items() if holds]


def is_approximate(result: "Result | Posterior | Sweep") -> bool:
    """A method whose error does not shrink with the budget, such as FORM, says so in a note."""
    return has_code(result.notes, APPROXIMATION)


def _stand_in(solver: str) -> str | None:
    """What a plugin says of a solver that only imitates a real one."""
    return registry().manager.hook.relframe_stand_in(solver=solver)


def _question(result: "Result | Posterior | Sweep") -> str:
    """Which study this answers, and what it calls failure."""
    study, condition = result.setup.get("study"), fails_when(result)
    sentences = [
        study and f"From {study}.",
        condition and f"Failure condition: {printable(condition, _LONGEST_QUESTION)}.",
    ]
    return " ".join(filter(None, sentences))


def fails_when(result: "Result | Posterior | Sweep") -> str | None:
    setup = result.setup
    return setup.get("failure") or _FAILS_WITHOUT_A_CONDITION.get(setup.get("returns", ""))


def method_of(result: "Result | Posterior | Sweep") -> str:
    chosen = result.details.get("chosen")
    return f"{result.method} ({chosen})" if chosen else result.method


def _byline(result: "Result | Posterior | Sweep") -> str:
    method = method_of(result)
    crashed = f", of which {result.crashes:,} crashed" if result.crashes else ""
    return f"Method {method}, {counted(result.calls, 'run')}{crashed}. Solver: {result.solver}."


def _quantiles(result: "Result") -> list[Headline]:
    """The first few. Their sections have them all."""
    headlines = []
    for row in () if result.quantiles is None else result.quantiles.itertuples():
        value, interval = quantile(row.value, row.low, row.high)
        label = f"{percent(row.probability)} quantile of {labelled(row.output, result.units)}"
        headlines.append(Headline(label, value, f"95 % interval {interval}"))
    return headlines[:_MOST_QUANTILES]


def _answer(result: "Result") -> list[Headline]:
    if math.isnan(result.pf):
        return _quantiles(result)
    low, high = result.interval
    pf, interval, index = estimate(result.pf, low, high)
    name, given = "Failure probability Pf", ""
    if result.prior_pf is not None:
        name, given = "Pf given the observations", ", given the observations"
    bound, ends = ("", _index_remark(result)) if result.pf else (_never_seen(high), "")
    period = over(result.setup)
    line = "Failure probability", _remarked(pf + period, bound) + given
    first = Headline(name + period, pf, bound or _odds(result.pf), line)
    line = "Reliability index", _remarked(f"beta {index}{period}", ends)
    last = Headline("Reliability index \N{GREEK SMALL LETTER BETA}" + period, index, ends, line)
    if result.pf == 0:
        return [first, last]
    if is_approximate(result):
        kind, remark = "Interval", "of an approximation; see the notes"
    else:
        kind, remark = "95 % interval", "" if result.cov is None else f"CoV {result.cov:.1%}"
    return [first, Headline(kind, interval, remark), last]


def with_interval(label: str, pf: float, low: float, high: float, suffix: str = "") -> Headline:
    value, interval, _ = estimate(pf, low, high)
    return Headline(
        label, value, (f"95 % interval {interval}" if pf else _never_seen(high)) + suffix
    )


def _never_seen(high: float) -> str:
    return f"{'a 95 % bound' if high < 1 else 'too few runs for a bound'}: failure was never seen"


def _index_remark(result: "Result") -> str:
    """Beta's interval, and why it is open if it is."""
    low, high = result.interval
    if result.pf >= 1:
        return "a Pf of 1 gives no value"
    reached = " and ".join(str(end) for end in (0, 1) if end in (low, high))
    reason = f", as the interval of Pf reaches {reached}" if reached else ""
    return f"{'interval ' * bool(reached)}{index_range(low, high)}{reason}"


def _odds(pf: float) -> str:
    return f"about 1 in {float(f'{1 / pf:.2g}'):,.0f}" if 1e-12 <= pf <= 0.5 else ""


def _before_the_observations(result: "Result") -> list[Headline]:
    headlines = []
    if (pf := result.prior_pf) is not None:
        label, interval = "Pf before the observations", result.prior_interval
        prior = (
            with_interval(label, pf, *interval) if interval else Headline(label, probability(pf))
        )
        headlines.append(prior._replace(in_a_line=("Without them", prior.line[1])))
    if result.log_evidence is not None:
        value = shown(result.log_evidence)
        headlines.append(
            Headline("Log-evidence of the observations", value, "", ("Log-evidence", value))
        )
    return headlines


def _borderline_note(result: "Result | Posterior | Sweep") -> list[str]:
    share = getattr(result, "borderline_share", None)
    if share is None or has_code(result.warnings, BORDERLINE):
        return []
    return [f"Failures in doubt, close to the convergence tolerance, make up {share:.1%} of Pf."]
